package experiment

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills/rsd"
)

// The paper describes these sketches, and has no experiment on them.

// weights compares the pairs of example 6 with uniform ones. One Lᵢ in ten is 1,000, and the others are 1.
func (l *rsdLab) weights() error {
	const n = 50
	lipschitz, start := make(rsd.Diagonal, n), testmat.Vector(l.rng, n)
	for j := range lipschitz {
		lipschitz[j] = 1 + 999*indicator(j%10 == 0)
	}
	for _, p := range []*constrained{
		{"the Hessian is M", matrixOf(n, n, func(i, j int) float64 { return lipschitz[i] * indicator(i == j) }), onesRow(n), []float64{0}, start},
		{"the Hessian is I", matrixOf(n, n, func(i, j int) float64 { return indicator(i == j) }), onesRow(n), []float64{0}, start},
	} {
		err := l.compareSketches(p, rsd.Options{Curvature: lipschitz}, map[rsd.Sketch]int{rsd.Sampling: 2, rsd.WeightedSampling: 2})
		if err != nil {
			return err
		}
	}
	return nil
}

// nullSpace gives each sketch the dimension at which a step has two degrees of freedom.
func (l *rsdLab) nullSpace() error {
	const n, free = 60, 2
	root := testmat.WithSpectrum(l.rng, n, n, testmat.Graded(n, math.Sqrt(10)))
	var q mat.Dense
	q.Mul(root.T(), root)
	dense, chain := testmat.Normal(l.rng, n/3, n), mat.NewDense(n/3, n, nil)
	for i := range n / 3 {
		floats.AddConst(1, chain.RawRowView(i)[2*i:2*i+3])
	}
	for k, a := range []*mat.Dense{dense, chain} {
		p := &constrained{[]string{"dense A", "banded A"}[k], &q, a, make([]float64, n/3), testmat.Vector(l.rng, n)}
		err := l.compareSketches(p, rsd.Options{}, map[rsd.Sketch]int{rsd.Sampling: n/3 + free, rsd.Gaussian: n/3 + free, rsd.NullBasis: free, rsd.NullGaussian: free})
		if err != nil {
			return err
		}
	}
	return nil
}

// compareSketches runs RSD and A-RSD with each sketch at its dimension, on a problem whose solution is 0.
func (l *rsdLab) compareSketches(p *constrained, options rsd.Options, dimensions map[rsd.Sketch]int) error {
	panel := convergenceChart(p.name)
	for options.Sketch = 0; options.Sketch <= rsd.NullGaussian; options.Sketch++ {
		options.Dimension = dimensions[options.Sketch]
		if options.Dimension == 0 {
			continue
		}
		for k, name := range []string{"RSD", "A-RSD"} {
			options.Method = []rsd.Method{rsd.RSD, rsd.ARSD}[k]
			t, err := l.trace(p, mat.NewVecDense(len(p.start), nil), fmt.Sprintf("%s, %v", name, options.Sketch), options)
			if err != nil {
				return err
			}
			t.byIteration.Dashed = k == 1
			panel.Curves = append(panel.Curves, t.byIteration)
		}
	}
	l.Charts = append(l.Charts, panel)
	return nil
}
