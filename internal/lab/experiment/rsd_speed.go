package experiment

import (
	"errors"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/lab/timing"
	"github.com/go-skills/lls/skills/rsd"
)

// acceleration compares A-RSD with no tuning to RSD, and to A-RSD with the exact ν and σ.
func (l *rsdLab) acceleration() error {
	const n = 50
	for _, condition := range []float64{1e2, 1e4} {
		root := testmat.WithSpectrum(l.rng, n, n, testmat.Graded(n, math.Sqrt(condition)))
		p := &constrained{fmt.Sprintf("condition %.0e", condition), new(mat.Dense), testmat.Normal(l.rng, 1, n), []float64{0}, testmat.Vector(l.rng, n)}
		p.q.Mul(root.T(), root)
		sigma, nu := p.constants(rsd.Sampling, l.rng)
		panel := convergenceChart(p.name)
		for _, method := range []struct {
			name    string
			options rsd.Options
		}{
			{"RSD", rsd.Options{Method: rsd.RSD}}, {"theorem 16, exact ν", rsd.Options{Method: rsd.ARSDConvex, Nu: nu}},
			{"theorem 17, exact ν and σ", rsd.Options{Nu: nu, Sigma: sigma}}, {"A-RSD, no tuning", rsd.Options{}},
		} {
			method.options.Dimension = 2
			t, err := l.trace(p, mat.NewVecDense(n, nil), method.name, method.options)
			if err != nil {
				return err
			}
			panel.Curves = append(panel.Curves, t.byIteration)
		}
		l.Charts = append(l.Charts, panel)
	}
	return nil
}

// scaling times coordinate iterations under two dense constraints. A run spans
// whole intervals between convergence checks, so the time includes the checks.
func (l *rsdLab) scaling() error {
	l.Goal = "the first check after 8,000 iterations"
	for _, family := range []struct {
		name string
		make func(n int) (rsd.Objective, error)
	}{
		{"separable", func(n int) (rsd.Objective, error) { return l.softPenalties(n), nil }},
		{"sparse quadratic", func(n int) (rsd.Objective, error) { return l.network(n) }},
	} {
		panel := chart.Chart{Title: family.name, X: chart.Axis{Label: "n", Log: true}, Y: chart.Axis{Label: "microseconds an iteration", Log: true}, Curves: []chart.Curve{{Name: "RSD, p = 4"}, {Name: "A-RSD, p = 4"}, {Name: "A-RSD, p = 20"}}}
		for _, n := range []int{10_000, 100_000, 1_000_000} {
			f, err := family.make(n)
			if err != nil {
				return err
			}
			a := testmat.Normal(l.rng, 2, n)
			for k, options := range []rsd.Options{{Method: rsd.RSD, Dimension: 4}, {Dimension: 4}, {Dimension: 20}} {
				run, err := l.timeIterations(f, a, options)
				if err != nil {
					return err
				}
				run.Problem, run.Method = fmt.Sprintf("%s, n = %d", family.name, n), panel.Curves[k].Name
				l.Runs = append(l.Runs, run)
				panel.Curves[k].Add(float64(n), 1e6*run.Seconds/float64(run.Iterations))
			}
		}
		l.Charts = append(l.Charts, panel)
	}
	return nil
}

// timeIterations returns the repeat with the least time per iteration.
func (l *rsdLab) timeIterations(f rsd.Objective, a *mat.Dense, options rsd.Options) (RSDRun, error) {
	var run RSDRun
	var start time.Time
	options.Tolerance, options.Seed, options.Threads = 1e-300, l.seed, l.threads
	options.Progress = func(at rsd.Progress) error {
		if at.Iterations == 0 {
			start = time.Now()
		}
		run = RSDRun{Iterations: at.Iterations, Seconds: time.Since(start).Seconds(), Reached: at.Iterations >= 8000}
		if run.Reached {
			return errReached
		}
		return nil
	}
	// A sample adds up runs until it lasts this long, so that fast and slow methods are
	// equally exposed to noise.
	const leastSeconds = 0.3
	fastest, err := timing.BestOf[RSDRun]{Repeats: l.repeats, Run: func(int) (timing.Sample[RSDRun], error) {
		total := RSDRun{Reached: true}
		for total.Seconds < leastSeconds {
			if _, err := rsd.Minimize(l.ctx, f, a, []float64{1, 0}, nil, &options); !errors.Is(err, errReached) {
				return timing.Sample[RSDRun]{}, fmt.Errorf("a timed run ended early: %w", err)
			}
			total.Iterations += run.Iterations
			total.Seconds += run.Seconds
		}
		return timing.Sample[RSDRun]{Seconds: total.Seconds / float64(total.Iterations), Result: total}, nil
	}}.Measure(1)
	if err != nil {
		return RSDRun{}, err
	}
	return fastest[0].Result, nil
}

// softPenalties is Σ √(1 + (xᵢ − cᵢ)²) + xᵢ²/20.
func (l *rsdLab) softPenalties(n int) rsd.Separable {
	centres := testmat.Vector(l.rng, n)
	return rsd.Separable{Term: func(i int, t float64) (_, _, _ float64) {
		off := t - centres[i]
		root := math.Sqrt(1 + off*off)
		return root + t*t/20, off/root + t/10, 1/(root*root*root) + 0.1
	}}
}

// network has as its Q the Laplacian of a random graph, plus I/100. A row has five entries on
// average, in random places, which is the worst case for the caches.
func (l *rsdLab) network(n int) (rsd.Quadratic, error) {
	builder := csr.NewBuilder(n, n)
	for i := range n {
		builder.Add(i, i, 0.01)
	}
	for range 2 * n {
		i, j := l.rng.IntN(n), l.rng.IntN(n)
		builder.Add(i, i, 1)
		builder.Add(j, j, 1)
		builder.Add(i, j, -1)
		builder.Add(j, i, -1)
	}
	q, err := builder.Build()
	return rsd.Quadratic{Q: q, C: testmat.Vector(l.rng, n)}, err
}
