package sparsechol

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/kernel"
)

func TestRandomSystemsBecomeOrthonormal(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for trial := range 60 {
		cols := 1 + rng.IntN(90)
		s := randomSystem(rng, cols, rng.IntN(3*cols), 1+rng.IntN(7))
		if trial%2 == 0 {
			s.Kernels = kernel.Portable.With(1)
		}
		checkExact(t, s, complete(t, s), cols)
	}
	s := randomSystem(rng, 2*tallestPanel, 900, 7)
	checkExact(t, s, complete(t, s), s.A.Cols)
}

func TestAnalysisServesOtherWeightsScalesAndRidges(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	for _, size := range []struct{ weight, scale float64 }{{1, 1}, {1e200, 1}, {1e-200, 1}, {1, 1e200}, {1, 1e-200}, {1e100, 1e-250}} {
		s := newSystem(80)
		s.addRandomRows(rng, 200, 0, 4)
		s.addRandomRows(rng, 2, 80, 80)
		s.A = s.A.RowRange(5, s.A.Rows)
		analysis := must(Analyze(t.Context(), s, Limits{}))
		s.Weight, s.Scale, s.Ridge = normal(rng, s.A.Rows), normal(rng, 80), normal(rng, 80)
		s.Weight[3] = 0
		floats.Scale(size.weight, s.Weight)
		floats.Scale(size.scale, s.Scale)
		floats.Scale(1/size.weight/size.scale, s.A.Value)
		checkExact(t, s, must(analysis.Cholesky(t.Context(), s, usual)), 80)
		checkExact(t, s, must(Incomplete(t.Context(), s, Limits{}, 80)), 80)
	}
}

func TestRowLengthsMatchElimination(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 0))
	for range 100 {
		n := 1 + rng.IntN(70)
		s := randomSystem(rng, n, rng.IntN(2*n), 2+rng.IntN(3))
		a := must(Analyze(t.Context(), s, Limits{}))
		position, pattern := inverse(a.order), mat.NewDense(n, n, nil)
		for i := range s.A.Rows {
			cols, _ := s.A.Row(i)
			for _, j := range cols {
				for _, k := range cols {
					pattern.Set(int(position[j]), int(position[k]), 1)
				}
			}
		}
		want, entries := make([]int32, n), 0.0
		for k := range n {
			for i := k; i < n; i++ {
				if pattern.At(k, i) != 0 {
					want[k]++
					entries++
					floats.Add(pattern.RawRowView(i)[i:], pattern.RawRowView(k)[i:])
				}
			}
		}
		parent := must(eliminationTree(t.Context(), must(a.gram.graph(t.Context())), a.order))
		if got := must(columnCounts(t.Context(), &a.permuted.gramPattern, parent)); !slices.Equal(got, want) {
			t.Fatalf("column counts %v, want %v", got, want)
		}
		if a.Entries < entries || a.Entries > entries/leastDensity(1) {
			t.Errorf("%v entries stored for %v", a.Entries, entries)
		}
	}
}

func TestWeakColumnsGiveNullVectors(t *testing.T) {
	s := gridSystem(3, 7, 8)
	s.A.Cols += 2 // empty columns
	f := complete(t, s)
	checkExact(t, s, f, 3*(7*8-1))
	v := explicitOf(t, f.Relate, s.A.Cols, 5)
	var product mat.Dense
	product.Mul(explicit(s), v)
	if size := mat.Norm(&product, 2); !(size < 1e-12) {
		t.Errorf("‖Ã V‖ = %v", size)
	}
	_, weak := f.Columns()
	for w, estimate := range f.WeakNorms() {
		if norm := mat.Norm(v.ColView(w), 2); v.At(weak[w], w) != 1 || !(estimate > norm/4 && estimate < 4*norm) {
			t.Errorf("vector %d has the entry %v and the norm %v, estimated as %v", w, v.At(weak[w], w), norm, estimate)
		}
	}
	for _, cols := range []int{0, 1, 5} {
		checkExact(t, newSystem(cols), complete(t, newSystem(cols)), 0)
	}
	checkExact(t, newSystem(0), must(Incomplete(t.Context(), newSystem(0), Limits{}, 0)), 0)
}

// No pivot of a chain x[i] = 2 x[i+1] is small, in one of its two orders, though it is singular.
func TestAGradedChainHasAWeakColumnAndAPeak(t *testing.T) {
	const cols = 80
	for _, c := range []struct {
		left, right float64
		peak        int
	}{{1, -2, 0}, {2, -1, cols - 1}} {
		s := newSystem(cols)
		for j := 1; j < cols; j++ {
			s.addRow([]int{j - 1, j}, c.left, c.right)
		}
		a := must(Analyze(t.Context(), s, Limits{}))
		f := must(a.Cholesky(t.Context(), s, usual))
		_, kept := f.Dims()
		peaks := f.Peaks()
		if norm := mat.Norm(explicitOf(t, f.Apply, cols, kept), 2); kept != cols-1 || norm > 1e7 || max(peaks[0]-c.peak, c.peak-peaks[0]) > 3 {
			t.Fatalf("%d strong columns, ‖N‖ = %v, peaks %v", kept, norm, peaks)
		}
		f = must(a.Cholesky(t.Context(), s, Dropping{Tolerance: 1e-12, Forced: peaks}))
		if checkExact(t, s, f, cols-1); f.WeakNorms()[0] > 30 {
			t.Errorf("without its peak, the vector has a norm of %v", f.WeakNorms())
		}
	}
}

func TestDenseRowsComeBackExactly(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 0))
	const grids, cols = 4, 4 * 6 * 7
	for _, dense := range []int{1, 3, 4, 9} {
		for _, ridge := range []bool{false, true} {
			s, rank := gridSystem(grids, 6, 7), cols-grids
			if ridge {
				s.Ridge, rank = slices.Repeat([]float64{0.1}, cols), cols
			}
			s.addRandomRows(rng, dense, cols/2, cols)
			a := must(Analyze(t.Context(), s, Limits{}))
			if a.DenseRows != dense || GramWork(s.A) != 3*float64(s.A.Rows-dense) {
				t.Fatalf("%d dense rows, want %d; work %v", a.DenseRows, dense, GramWork(s.A))
			}
			f := must(a.Cholesky(t.Context(), s, usual))
			checkExact(t, s, f, rank)
			if ridge {
				continue
			}
			// What the weak columns' vectors leave is orthogonal to the strong columns.
			var left, cosines mat.Dense
			left.Mul(explicit(s), explicitOf(t, f.Relate, cols, grids))
			cosines.Mul(preconditioned(t, s, f).T(), &left)
			if size := mat.Norm(&cosines, 2); !(size < 1e-10*mat.Norm(&left, 2)) {
				t.Errorf("%d dense rows: the strong columns could still fit %v", dense, size)
			}
		}
	}
	// More dense rows than one panel of reflectors.
	s := randomSystem(rng, 300, 1000, 0)
	s.addRandomRows(rng, 35, 250, 300)
	checkExact(t, s, complete(t, s), 300)
}

func TestStrongColumnsStayClearOfRounding(t *testing.T) {
	// Smooth columns make every leading block ill conditioned, and the whole singular.
	const rows, cols = 200, 60
	s, all := newSystem(cols), make([]int, cols)
	for i := range rows {
		values := make([]float64, cols)
		for j := range cols {
			all[j], values[j] = j, math.Exp(-60*math.Pow(float64(i)/rows-float64(j)/cols, 2))
		}
		s.addRow(all, values...)
	}
	f := complete(t, s)
	if sigma := singularValues(t, preconditioned(t, s, f)); len(sigma) < 15 || sigma[0] > 1.1 || sigma[len(sigma)-1] < 0.9 {
		t.Errorf("Ã N has the singular values %v", sigma)
	}
}

func TestThreadsLeaveTheBitsUnchanged(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 0))
	s := gridSystem(1, 150, 150)
	s.addRandomRows(rng, 30, 2, 30)
	s.Kernels = cgo.Kernels(1)
	want := complete(t, s)
	for _, threads := range []int{2, 7} {
		s.Kernels = cgo.Kernels(threads)
		if got := complete(t, s); !slices.Equal(got.value, want.value) || !slices.Equal(got.col, want.col) {
			t.Errorf("R differs with %d threads", threads)
		}
	}
}

func TestProductsAreConcurrent(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 0))
	s := gridSystem(1, 30, 30)
	s.addRandomRows(rng, 2, 900, 900)
	f, x := complete(t, s), normal(rng, 900)
	z := kernel.NewDense(8, 899)
	apply := func(dst []float64, worker int) []float64 {
		f.Apply(kernel.Transposed, z.RowRange(worker, worker+1), kernel.Shaped(x, 1, 900))
		f.Apply(kernel.AsIs, kernel.Shaped(dst, 1, 900), z.RowRange(worker, worker+1))
		return dst
	}
	want := apply(make([]float64, 900), 0)
	var running sync.WaitGroup
	for worker := range 8 {
		running.Go(func() {
			if !slices.Equal(apply(make([]float64, 900), worker), want) {
				t.Error("a concurrent product differs")
			}
		})
	}
	running.Wait()
}

func TestLimits(t *testing.T) {
	s := randomSystem(rand.New(rand.NewPCG(7, 0)), 1000, 3000, 5)
	a := must(Analyze(t.Context(), s, Limits{}))
	if _, err := Analyze(t.Context(), s, Limits{Bytes: a.Bytes, Flops: a.Flops}); err != nil {
		t.Errorf("at its own cost: %v", err)
	}
	for share := 0.999; share > 1e-7; share /= 2 {
		for _, limits := range []Limits{{Bytes: share * a.Bytes}, {Flops: share * a.Flops}} {
			if _, err := Analyze(t.Context(), s, limits); !errors.Is(err, ErrTooCostly) {
				t.Errorf("%+v: error %v", limits, err)
			}
		}
	}
	for _, limits := range []Limits{{Bytes: 1e5}, {Flops: 1e3}, {Flops: 5 * GramWork(s.A)}} {
		if _, err := Incomplete(t.Context(), s, limits, 0); !errors.Is(err, ErrTooCostly) {
			t.Errorf("incomplete, %+v: error %v", limits, err)
		}
	}
}

// countdown ends when it has been asked so many times.
type countdown struct {
	context.Context
	cancel context.CancelFunc
	left   atomic.Int64
}

func (c *countdown) Err() error {
	if c.left.Add(-1) < 0 {
		c.cancel()
	}
	return c.Context.Err()
}

func TestCancellationAtAnyStage(t *testing.T) {
	s := gridSystem(1, 60, 60)
	s.addRandomRows(rand.New(rand.NewPCG(8, 0)), 2, 3000, 3600)
	a := must(Analyze(t.Context(), s, Limits{}))
	for name, run := range map[string]func(context.Context) error{
		"Analyze":    func(ctx context.Context) error { _, err := Analyze(ctx, s, Limits{}); return err },
		"Cholesky":   func(ctx context.Context) error { _, err := a.Cholesky(ctx, s, usual); return err },
		"Incomplete": func(ctx context.Context) error { _, err := Incomplete(ctx, s, Limits{}, 0); return err },
	} {
		for polls, ended := int64(0), true; ended; polls += 1 + polls/3 {
			ctx := new(countdown)
			ctx.Context, ctx.cancel = context.WithCancel(t.Context())
			ctx.left.Store(polls)
			err := run(ctx)
			if ended = ctx.Context.Err() != nil; ended != errors.Is(err, context.Canceled) || polls == 0 && !ended {
				t.Fatalf("%s after %d polls: error %v", name, polls, err)
			}
			ctx.cancel()
		}
	}
}

func TestAMillionColumns(t *testing.T) {
	if testing.Short() {
		t.Skip("a large problem")
	}
	s := gridSystem(1, 250_000, 4)
	b, x := normal(rand.New(rand.NewPCG(9, 0)), s.A.Rows), make([]float64, s.A.Cols)
	f := must(must(Analyze(t.Context(), s, Limits{Bytes: 500e6})).Cholesky(t.Context(), s, usual))
	_, first := refine(s, f, x, b)
	refine(s, f, x, b)
	if _, last := refine(s, f, x, b); !(last <= 1e-12*first) {
		t.Errorf("the gradient fell from %v to %v", first, last)
	}
}

func BenchmarkGrid(b *testing.B) {
	s := gridSystem(1, 300, 300)
	a := must(Analyze(b.Context(), s, Limits{}))
	f, x := must(a.Cholesky(b.Context(), s, usual)), slices.Repeat([]float64{1}, s.A.Cols)
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"Analyze", func() { must(Analyze(b.Context(), s, Limits{})) }},
		{"Cholesky", func() { must(a.Cholesky(b.Context(), s, usual)) }},
		{"Incomplete", func() { must(Incomplete(b.Context(), s, Limits{}, 0)) }},
		{"Products", func() { times(f, kernel.AsIs, times(f, kernel.Transposed, x)) }},
	} {
		b.Run(step.name, func(b *testing.B) {
			for b.Loop() {
				step.run()
			}
		})
	}
}
