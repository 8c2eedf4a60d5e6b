package ols

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
)

var designs = flag.Int("designs", 60, "the number of random designs to compare with exact arithmetic")

// design is a problem by columns, with y as the last.
type design struct {
	columns   [][]float64
	parents   []*Row
	roots     []float64
	intercept bool
}

func (d *design) add(parent int, value func(i int) float64) {
	column := make([]float64, len(d.roots))
	for i := range column {
		column[i] = value(i)
	}
	if d.columns, d.parents = append(d.columns, column), append(d.parents, nil); parent >= 0 {
		d.parents[len(d.parents)-1] = Unit(parent)
	}
}

// randomDesign mixes factors that are crossed, nested and partly empty with covariates
// of any units and offsets, some nearly and some exactly dependent. Its entries are
// short in binary, so that the dependencies are exact.
func randomDesign(rng *rand.Rand) *design {
	d := &design{roots: make([]float64, 8+rng.IntN(70)), intercept: rng.IntN(4) > 0}
	n, weighted, constant := len(d.roots), rng.IntN(2) == 0, -1
	for i := range d.roots {
		if d.roots[i] = 1; weighted && i > 0 {
			d.roots[i] = float64(rng.IntN(8))
		}
	}
	if d.intercept {
		d.add(-1, func(int) float64 { return 1 })
		constant = 0
	}
	small := func(int) float64 { return float64(rng.IntN(41) - 20) }
	fine, plain := rng.Perm(n), []int{} // plain columns have small whole entries
	for range 2 + rng.IntN(6) {
		pick := func() []float64 { return d.columns[plain[rng.IntN(len(plain))]] }
		switch kind := rng.IntN(8); {
		case kind < 3:
			levels, first := []int{2, 4, 12, 24}[rng.IntN(4)], len(d.columns)
			if kind == 0 {
				fine = rng.Perm(n)
			}
			for level := rng.IntN(2); level < levels; level++ {
				plain = append(plain, len(d.columns))
				d.add(-1, func(i int) float64 { return max(0, 1-math.Abs(float64(fine[i]%levels-level))) })
			}
			for j, end := first, len(d.columns); kind == 2 && levels < 12 && j < end; j++ {
				d.add(j, func(i int) float64 { return d.columns[j][i] * (1000 + small(i)) })
			}
		case kind == 3 || len(plain) == 0:
			plain = append(plain, len(d.columns))
			d.add(constant, small)
		default:
			a, b, unit, offset, noise := pick(), pick(), math.Ldexp(1, rng.IntN(200)-100), 0.0, 0.0
			if kind == 4 && d.intercept {
				offset = 1 << 30
			} else if kind == 5 {
				noise = 0x1p-14
			}
			fresh := float64(rng.IntN(2))
			d.add(constant, func(i int) float64 {
				return unit * (offset + 3*a[i] - b[i] + small(i)*cmp.Or(noise, fresh))
			})
		}
	}
	d.add(constant, func(int) float64 { return 100 + rng.NormFloat64() })
	return d
}

func (d *design) solve(t *testing.T, staged bool) *Fit {
	p := len(d.columns) - 1
	return must(Solve(t.Context(), &Problem{
		Cols: p, Parents: d.parents[:p], Intercept: d.intercept, Y: d.columns[p], Weights: floats.MulTo(slices.Clone(d.roots), d.roots, d.roots),
		Row: func(i int, dst *Row) {
			for j, column := range d.columns[:p] {
				dst.Add(j, column[i])
			}
		},
		Tolerance: 1e-12, Kernels: cgo.Kernels(1), AlwaysStage: staged,
		Reserve: func(float64) error { return nil }, Progress: func(float64) error { return nil },
	}))
}

func TestAgreesWithExactArithmetic(t *testing.T) {
	// These need several attempts, or have a relation with an entry at rounding level.
	for _, seed := range append(vector.Range(*designs), 249, 581, 867, 1555, 1726) {
		d := randomDesign(rand.New(rand.NewPCG(uint64(seed), 1)))
		want := solveExactly(d.columns, d.roots)
		for _, staged := range []bool{false, true} {
			t.Run(fmt.Sprint(seed, staged), func(t *testing.T) {
				f := d.solve(t, staged)
				checkRelations(t, d, f, want)
				checkInference(t, d, f, want)
			})
		}
	}
}

func checkRelations(t *testing.T, d *design, f *Fit, want exact) {
	if len(f.Relations) != len(want.aliased) {
		t.Fatalf("%d columns are aliased, want %d", len(f.Relations), len(want.aliased))
	}
	for _, r := range f.Relations {
		multiples, aliased := want.aliased[r.Aliased]
		if !aliased {
			t.Fatalf("column %d is not aliased", r.Aliased)
		}
		got := make([]float64, len(multiples))
		vector.Scatter(got, r.Values, r.Cols)
		for j, multiple := range multiples {
			if math.Abs(multiple)*vector.Norm(d.columns[j]) <= 1e-40*vector.Norm(d.columns[r.Aliased]) {
				multiple = 0
			}
			if math.Abs(got[j]-multiple) > 1e-6*math.Abs(multiple) {
				t.Errorf("column %d has %v of column %d, want %v", r.Aliased, got[j], j, multiple)
			}
		}
	}
	estimator := f.Estimator(nil)
	for i, root := range d.roots {
		var row Row
		for j := range f.response() {
			row.Add(j, d.columns[j][i])
		}
		if root > 0 && !estimator.IsEstimable(&row) {
			t.Fatalf("row %d is not estimable", i)
		}
	}
}

func checkInference(t *testing.T, d *design, f *Fit, want exact) {
	n, ctx := len(d.roots), t.Context()
	leverages, err := f.Leverages(ctx)
	if err != nil || !floats.EqualApprox(leverages, want.leverages, 2e-8) {
		t.Fatalf("leverages %v, want %v: %v", leverages, want.leverages, err)
	}
	single, clusters, jackknife := vector.Range(n), make([]int, n), make([]float64, n)
	tolerance := 1e-7
	for i, r := range want.residuals {
		if clusters[i] = i % 7; leverages[i] < 1 {
			jackknife[i] = r / (1 - want.leverages[i])
			tolerance = max(tolerance, 1e-10/(1-want.leverages[i])) // the condition reaches 1e6, and HC3 magnifies the error in h
		}
	}
	sigma, ones := vector.Norm(want.residuals), slices.Repeat([]float64{1}, n)
	codes := make([]int32, n)
	for i, c := range clusters {
		codes[i] = int32(c)
	}
	for name, c := range map[string]struct {
		variance *Variance
		factors  []float64
		groups   []int
	}{
		"classical": {f.Classical(1), slices.Repeat([]float64{sigma}, n), single},
		"White":     {must(f.White(ctx, leverages, 0, 1)), want.residuals, single},
		"HC3":       {must(f.White(ctx, leverages, 1, 1)), jackknife, single},
		"clustered": {must(f.Clustered(ctx, codes, 7, 1)), want.residuals, clusters},
	} {
		estimator := f.Estimator(c.variance)
		for j, function := range f.Coefficients() {
			if len(function.Cols) == 0 {
				continue
			}
			estimate, got := estimator.Estimate(&function)
			spread, stdError := want.stdError(j, ones, single), want.stdError(j, c.factors, c.groups)
			if math.Abs(estimate-want.beta[j]) > 1e-7*spread {
				t.Fatalf("coefficient %d is %v, want %v", j, estimate, want.beta[j])
			}
			blind := false
			for i, h := range leverages {
				blind = blind || (name == "HC3" || name == "White") && h == 1 && math.Abs(want.influence[j][i]) > 1e-30*spread
			}
			excused := math.IsNaN(got) && (blind || stdError < 1e-6*spread)
			if !excused && !(math.Abs(got*got-stdError*stdError) <= tolerance*(stdError*stdError+spread*spread)) {
				t.Fatalf("%s error of coefficient %d is %v, want %v", name, j, got, stdError)
			}
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
