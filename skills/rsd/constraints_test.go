package rsd

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

func TestAwkwardConstraints(t *testing.T) {
	const n = 18
	p, rng := newProgram(1, 1, n, 10)
	for name, c := range map[string]struct {
		a    *mat.Dense
		rank int
	}{
		"sectors":       {sectors(3, n, rng), 4},
		"low rank":      {testmat.WithSpectrum(rng, 7, n, []float64{1, 1, 1}), 3},
		"tall":          {testmat.WithSpectrum(rng, 40, n, []float64{1, 1}), 2},
		"nearly square": {testmat.Normal(rng, n-1, n), n - 1},
		"square":        {testmat.Normal(rng, n, n), n},
		"zero":          {mat.NewDense(2, n, nil), 0},
		"zero row":      {matrixOf(2, n, func(i, j int) float64 { return float64(i * j) }), 1},
		"fixed":         {picks(n, 0, 1, 2), 3},
	} {
		p.constrain(c.a, random.Rand(1, 1)) // not rng, or b would depend on the order of the map
		for _, stored := range testmat.Storages(c.a) {
			t.Run(name+"/"+stored.Name, func(t *testing.T) {
				result, err := Minimize(t.Context(), p.quadratic(), stored.A, p.b, nil, nil)
				p.check(t, result, err)
			})
			for _, sketch := range []Sketch{Sampling, Gaussian, Partition} {
				t.Run(fmt.Sprint(name, "/", stored.Name, "/", sketch), func(t *testing.T) {
					result, err := Minimize(t.Context(), p.quadratic(), stored.A, p.b, nil, &Options{Sketch: sketch, Dimension: c.rank + 3})
					if p.check(t, result, err); result.Rank != c.rank {
						t.Errorf("the rank is %d, not %d", result.Rank, c.rank)
					}
				})
			}
		}
	}
}

func TestScalesOfRowsAndVariablesDoNotMatter(t *testing.T) {
	const n = 16
	p, rng := newProgram(2, 1, n, 10)
	p.constrain(sectors(3, n, rng), rng)
	x, _ := p.kkt(t)
	plain := p.solve(t, p.quadratic(), Options{Dimension: 7})
	rowScale := []float64{1e-150, 1, 1e150, 1e-8, 1e30}
	for _, spread := range []float64{1, 1e5} {
		unit := floats.LogSpan(make([]float64, n), 1, spread)
		a := matrixOf(len(rowScale), n, func(i, j int) float64 { return rowScale[i] * p.a.At(i, j) * unit[j] })
		q := matrixOf(n, n, func(i, j int) float64 { return p.q.At(i, j) * (unit[i] * unit[j]) })
		f, b := Quadratic{q, floats.MulTo(make([]float64, n), p.c, unit)}, floats.MulTo(make([]float64, len(p.b)), p.b, rowScale)
		result, err := Minimize(t.Context(), f, a, b, floats.DivTo(make([]float64, n), ones(n), unit), &Options{Dimension: 7, Tolerance: 1e-8 * spread})
		if err != nil {
			t.Fatal(err)
		}
		within(t, "the error in x", testmat.Distance(floats.MulTo(make([]float64, n), result.X, unit), x), 1e-6)
		within(t, "the violation", violation(a, b, result.X), 2e-15)
		within(t, "the ratio of iterations", float64(result.Iterations)/float64(plain.Iterations), 2)
		force := times(a.T(), result.Multipliers)
		floats.Add(force, f.C)
		floats.Add(force, times(q, result.X))
		within(t, "the KKT residual", floats.Norm(force, 2), 2e-8*spread)
	}
}

func TestLongRedundantRowsAreConsistent(t *testing.T) {
	n := lessUnderRace(400_000)
	a := matrixOf(3, n, func(i, j int) float64 { return float64(min(1, (i+1)&(j%2+1))) }) // two halves, and the whole
	f := Separable{Term: func(_ int, t float64) (_, _, _ float64) { return t * t, 2 * t, 2 }}
	result, err := Minimize(t.Context(), f, a, []float64{0.3, 0.7, 1}, nil, &Options{Tolerance: 1e-12})
	if err != nil {
		t.Fatal(err)
	}
	within(t, "the violation", result.Violation, 1e-15)
	within(t, "the error in x", math.Abs(result.X[0]/(0.3/float64(n/2))-1), 1e-12)
}

func TestARowInSmallVariablesHoldsBesideLargeOnes(t *testing.T) {
	start := []float64{1e17, 0, 0}
	result, err := Minimize(t.Context(), distanceFrom(start), mat.NewDense(1, 3, []float64{0, 1, 1}), []float64{1}, start, nil)
	if err != nil {
		t.Fatal(err)
	}
	within(t, "the error in x", testmat.Distance(result.X[1:], []float64{0.5, 0.5}), 1e-15)
}

// The rows of a network sum to zero, and its supplies do so only to rounding.
func TestFlowsOfAllSizesAreConsistent(t *testing.T) {
	const nodes, arcs = 12, 20
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		a, flow := mat.NewDense(nodes, arcs, nil), make([]float64, arcs)
		for j := range flow {
			ends := rng.Perm(nodes)
			a.Set(ends[0], j, 1)
			a.Set(ends[1], j, -1)
			flow[j] = math.Pow(10, 16*rng.Float64()-8)
		}
		result, err := Minimize(t.Context(), distanceFrom(flow), a, times(a, flow), nil, nil)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		within(t, "the error in x", testmat.Distance(result.X, flow), 1e-10)
	}
}

func TestNoRowsMeanNoConstraints(t *testing.T) {
	p, _ := newProgram(7, 1, 8, 10)
	none, _ := csr.NewBuilder(0, 8).Build()
	result, err := Minimize(t.Context(), p.quadratic(), none, nil, nil, &Options{Dimension: 1})
	if err != nil {
		t.Fatal(err)
	}
	within(t, "the gradient", floats.Norm(p.gradient(result.X), 2), 1e-8)
}

func TestAFarStartIsProjected(t *testing.T) {
	p, rng := newProgram(3, 3, 12, 10)
	start := times(p.a.T(), testmat.Vector(rng, 3))
	floats.Scale(1e12, start)
	result, err := Minimize(t.Context(), p.quadratic(), p.a, p.b, start, &Options{Progress: func(at Progress) error {
		within(t, "the violation", violation(p.a, p.b, at.X), 2e-15)
		return nil
	}})
	p.check(t, result, err)
}

// Sparse constraints let a sketch move even if it is smaller than their rank.
func TestSmallSketchesMoveWhereTheyCan(t *testing.T) {
	const n = 20
	p, rng := newProgram(4, 1, n, 10)
	p.constrain(mat.DenseCopyOf(sectors(5, n, rng).Slice(0, 6, 0, n)), rng)
	p.solve(t, p.quadratic(), Options{Dimension: 2})

	blocks := make([][]int, 5)
	for j := range n {
		blocks[j%5] = append(blocks[j%5], j)
	}
	p.solve(t, p.quadratic(), Options{Sketch: Partition, Blocks: blocks})

	// Here AS is nothing but rounding errors.
	p.constrain(testmat.Normal(rng, 5, n), rng)
	null := zOf(p.a, diagonal(ones(n)...), diagonal(ones(n)...))
	p.solve(t, p.quadratic(), Options{Draw: func(rng *rand.Rand) ([]int, *mat.Dense) {
		return nil, mat.NewDense(n, 1, times(null, testmat.Vector(rng, n)))
	}})
}

func TestSketchesThatCannotReachTheMinimumSaySo(t *testing.T) {
	p, rng := newProgram(5, 1, 6, 10)
	p.constrain(budget(6), rng)
	_, err := Minimize(t.Context(), p.quadratic(), p.a, p.b, nil, &Options{Sketch: Partition, Blocks: [][]int{{0, 1, 2}, {3, 4, 5}}})
	if _, ok := errors.AsType[*skills.InputError](err); !ok || !strings.Contains(err.Error(), "at most 4 of the 5 dimensions") {
		t.Errorf("got %v", err)
	}
	for _, method := range []Method{RSD, ARSD} {
		result, err := Minimize(t.Context(), p.quadratic(), p.a, p.b, nil, &Options{Method: method, Sketch: Partition, Blocks: [][]int{{0, 1, 2}, {3, 4, 5}, {0, 1}}})
		wantShortfall(t, result, err, subspace.Stalled, "may not span the null space")
	}

	// The rounding in a stiff variable must not excuse the others.
	stiff := Quadratic{diagonal(1, 1, 1, 1, 3e16), []float64{1, 1, 0, 0, -1e16}}
	result, err := Minimize(t.Context(), stiff, mat.NewDense(1, 5, []float64{1, 1, 1, 1, 0}), []float64{1}, nil,
		&Options{Sketch: Partition, Blocks: [][]int{{0, 1}, {2, 3}, {0, 1, 4}}})
	wantShortfall(t, result, err, subspace.Stalled, "may not span the null space")
}

func TestORLibraryPortfolios(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(os.Getenv("SKILLS_DATA"), "portfolio", "port?.txt"))
	if len(paths) == 0 {
		t.Skip("SKILLS_DATA has no portfolio folder")
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		var numbers []float64 // n; n means and deviations; then i, j and their correlation
		for word := range strings.FieldsSeq(string(text)) {
			numbers = append(numbers, 0)
			if _, err := fmt.Sscan(word, &numbers[len(numbers)-1]); err != nil {
				t.Fatal(err)
			}
		}
		n := int(numbers[0])
		p := &program{q: mat.NewDense(n, n, nil), a: sectors(3, n, rand.New(rand.NewPCG(0, 0))), c: make([]float64, n), b: []float64{0.5, 0.3, 0.2, 1, 0.004}}
		for entry := range slices.Chunk(numbers[1+2*n:], 3) {
			i, j := int(entry[0])-1, int(entry[1])-1
			p.q.Set(i, j, entry[2]*numbers[2+2*i]*numbers[2+2*j])
			p.q.Set(j, i, p.q.At(i, j))
			p.a.Set(4, i, numbers[1+2*i])
		}
		p.solve(t, p.quadratic(), Options{})
		p.solve(t, p.quadratic(), Options{Sketched: true})
	}
}

func TestBadInputIsNamed(t *testing.T) {
	const n = 6
	type call struct {
		f        Objective
		a        mat.Matrix
		b, start []float64
		Options
	}
	nan := math.NaN()
	spoiled := func(m *mat.Dense, v float64) *mat.Dense { m = mat.DenseCopyOf(m); m.Set(0, 1, v); return m }
	drawing := func(coordinates []int, weights *mat.Dense) func(*call) {
		return func(c *call) { c.Draw = func(*rand.Rand) ([]int, *mat.Dense) { return coordinates, weights } }
	}
	term := func(value, slope, bend float64) Separable {
		return Separable{Term: func(i int, t float64) (_, _, _ float64) { return t*t + value, 2*t + slope, bend }}
	}
	p, _ := newProgram(6, 2, n, 10)
	for want, spoil := range map[string]func(*call){
		"the objective is nil":                     func(c *call) { c.f = (*Quadratic)(nil) },
		"A is nil":                                 func(c *call) { c.a = (*mat.Dense)(nil) },
		"A has no columns":                         func(c *call) { c.a = new(mat.Dense) },
		"A[0, 1] is NaN":                           func(c *call) { c.a = sparse(spoiled(p.a, nan)) },
		"b has 1 entries, and A has 2 rows":        func(c *call) { c.b = c.b[:1] },
		"b[1] is +Inf":                             func(c *call) { c.b = []float64{0, math.Inf(1)} },
		"start has 2 entries":                      func(c *call) { c.start = c.b },
		"inconsistent":                             func(c *call) { c.a, c.b = mat.NewDense(2, n, ones(2*n)), []float64{1, 1 + 1e-9} },
		"row 1 (from 0) of Ax is 0, and not 1e-20": func(c *call) { c.a, c.b = mat.NewDense(2, n, nil), []float64{0, 1e-20} },
		"of Ax is 1, and not 2":                    func(c *call) { c.a, c.b = picks(n, 0, 1, 1), []float64{1e12, 1, 2} },
		"A has a norm of 1e+300 in row 0":          func(c *call) { c.a = spoiled(p.a, 1e300) },
		"A has rank 1 as it stands, and 2 once": func(c *call) {
			c.a, c.b = matrixOf(2, n, func(i, j int) float64 { return picks(n, 1, 2).At(i, j) + 1e13*picks(n, 0, 0).At(i, j) }), ones(2)
		},
		"Q is nil":                                 func(c *call) { c.f = Quadratic{} },
		"Q is 2×6":                                 func(c *call) { c.f = Quadratic{Q: p.a} },
		"Q[0, 1] is NaN":                           func(c *call) { c.f = Quadratic{Q: spoiled(p.q, nan)} },
		"Q is not symmetric: entry [0, 1] is 9":    func(c *call) { c.f = Quadratic{Q: spoiled(p.q, 9)} },
		"C has 2 entries":                          func(c *call) { c.f = Quadratic{p.q, p.b} },
		"Term is nil":                              func(c *call) { c.f = Separable{} },
		"E has 2 columns":                          func(c *call) { c.f = Separable{p.a.T(), term(0, 0, 2).Term} },
		"the objective is not finite":              func(c *call) { c.f = term(nan, 0, 2) },
		"the gradient[0] is NaN":                   func(c *call) { c.f = term(0, nan, 2) },
		"the curvature of Term[":                   func(c *call) { c.f, c.start = term(0, 0, nan), ones(n) },
		"the curvature of Term":                    func(c *call) { c.f, c.start, c.Sketched = term(0, 0, nan), ones(n), true },
		"takes its weights from a fixed curvature": func(c *call) { c.f, c.Sketch = p.function(), WeightedSampling },
		"Func is nil":                              func(c *call) { c.f = Function{} },
		"Grad[2] is NaN":                           func(c *call) { c.f = Function{Func: p.value, Grad: func(g, _ []float64) { g[2] = nan }} },
		"Curvature is -1":                          func(c *call) { c.Curvature = Scalar(-1) },
		"Curvature[1] is -1, which is negative":    func(c *call) { c.Curvature = Diagonal{1, -1, 1, 1, 1, 1} },
		"Curvature has 2 entries":                  func(c *call) { c.Curvature = Factored{p.f, p.b} },
		"Curvature is nil":                         func(c *call) { c.Curvature = (*Factored)(nil) },
		"the sketched curvature[0, 0] is NaN": func(c *call) {
			c.Curvature = PerSketch(func(dst *mat.SymDense, _ []int, _ *mat.Dense) { dst.SetSym(0, 0, nan) })
		},
		"Dimension is too small":                    func(c *call) { c.Dimension = 2 },
		"A has rank 2, and any dimension above":     func(c *call) { c.Dimension, c.Sketch = 1, Gaussian },
		"if it exceeds the rank, which is 2":        func(c *call) { c.Dimension, c.Sketch = 2, Partition },
		"Dimension is -1":                           func(c *call) { c.Dimension = -1 },
		"Method is 7":                               func(c *call) { c.Method = 7 },
		"Nu is 0.5, and must be at least 1":         func(c *call) { c.Nu = 0.5 },
		"Tolerance is NaN":                          func(c *call) { c.Tolerance = nan },
		"Sigma cannot be set with rsd":              func(c *call) { c.Method, c.Sigma = RSD, 0.5 },
		"Blocks need the partition sketch":          func(c *call) { c.Blocks = [][]int{{0}} },
		"Blocks[1] has coordinate 6, and there are": func(c *call) { c.Sketch, c.Blocks = Partition, [][]int{{0}, {6}} },
		"Draw has coordinate 1 twice":               drawing([]int{1, 1}, nil),
		"Draw has no coordinates":                   drawing(nil, nil),
		"Draw has 2 rows of weights for 6":          drawing(nil, p.a),
		"Draw[0, 1] is NaN":                         drawing(nil, spoiled(p.q, nan)),
		"the budget is 100 B":                       func(c *call) { c.MaxMemory = 100 },
	} {
		c := call{f: p.quadratic(), a: p.a, b: p.b}
		spoil(&c)
		if _, err := Minimize(t.Context(), c.f, c.a, c.b, c.start, &c.Options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
