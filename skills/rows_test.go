package skills_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/transform"
)

var rowMethods = []skills.Method{skills.Auto, skills.Sketch, skills.Gram, skills.Iterative, skills.Direct, skills.LSRN}

// cuts returns the ends of so many ranges of uneven length, some of them empty.
func cuts(rng *rand.Rand, rows, parts int) []int {
	ends := []int{0, rows}
	for range parts - 1 {
		ends = append(ends, max(0, min(rows, rng.IntN(rows+1+rows/2)-rows/4)))
	}
	slices.Sort(ends)
	return ends
}

// rowsOf returns a range of rows, in one of the storages.
func rowsOf(a *mat.Dense, from, to, storage int) mat.Matrix {
	if from == to {
		return &mat.Dense{}
	}
	_, cols := a.Dims()
	return testmat.Storages(mat.DenseCopyOf(a.Slice(from, to, 0, cols)))[storage%5].A
}

// streamOf yields rows [from, to) in blocks, in one storage or in all of them.
func streamOf(rng *rand.Rand, a *mat.Dense, from, to int) skills.Stream {
	var blocks []mat.Matrix
	storage, mixed := rng.IntN(5), rng.IntN(2)
	for k, ends := 0, cuts(rng, to-from, 1+rng.IntN(5)); k+1 < len(ends); k++ {
		blocks = append(blocks, rowsOf(a, from+ends[k], from+ends[k+1], storage+k*mixed))
	}
	_, cols := a.Dims()
	return skills.Stream{Rows: to - from, Cols: cols, Blocks: func(_ context.Context, yield func(mat.Matrix) error) error {
		for _, block := range blocks {
			if err := yield(block); err != nil {
				return err
			}
		}
		return nil
	}}
}

// process is a Reducer between goroutines. It fails where real processes would hang.
type process struct {
	rank    int
	inboxes [][]chan []float64 // by receiver and sender
	lengths []int              // of the sums so far
}

func (p *process) Rank() int { return p.rank }
func (p *process) Size() int { return len(p.inboxes) }

func (p *process) Sum(x []float64) error {
	p.lengths = append(p.lengths, len(x))
	for _, inbox := range p.inboxes {
		inbox[p.rank] <- slices.Clone(x)
	}
	clear(x)
	for _, from := range p.inboxes[p.rank] {
		select {
		case term := <-from:
			if len(term) != len(x) {
				return fmt.Errorf("out of step: sums of %d and %d numbers", len(x), len(term))
			}
			floats.Add(x, term)
		case <-time.After(time.Minute):
			return errors.New("out of step: a process never came")
		}
	}
	return nil
}

func together(t *testing.T, size int, run func(p *process)) {
	t.Helper()
	inboxes := make([][]chan []float64, size)
	for to := range inboxes {
		for range size {
			inboxes[to] = append(inboxes[to], make(chan []float64, 4))
		}
	}
	all := make([]*process, size)
	var running sync.WaitGroup
	for rank := range all {
		all[rank] = &process{rank: rank, inboxes: inboxes}
		running.Go(func() { run(all[rank]) })
	}
	running.Wait()
	for _, p := range all {
		if !slices.Equal(p.lengths, all[0].lengths) {
			t.Fatalf("process %d made other sums than process 0", p.rank)
		}
	}
}

func TestStreamsAndProcessesAgainstTheSVD(t *testing.T) {
	for trial := range 120 {
		rng := rand.New(rand.NewPCG(uint64(trial), 7))
		p := draw(rng)
		want, rank := bySVD(p.a, p.b, p.weights, p.ridge)
		scale := []float64{1, 1, 1e-140, 1e140, 1e-200, 1e200}[rng.IntN(6-2*min(int(math.Ceil(p.ridge)), 1))]
		p.a.Scale(scale, p.a)
		floats.Scale(scale, p.b)
		for _, method := range rowMethods {
			options := *exact(method)
			options.Weights, options.Ridge, options.Seed = p.weights, p.ridge*scale*scale, rng.Uint64()
			reference := solve(t, p.a, p.b, &options)
			judge := func(how string, got *skills.Result, err error) {
				if err != nil || testmat.Distance(got.X, want) > 1e-9 || got.Rank != rank && (got.Rank != -1 || got.Method != skills.Iterative) ||
					math.Abs(got.ResidualNorm-reference.ResidualNorm)/scale > 1e-9 || got.BackwardError > 2e-15 {
					t.Errorf("trial %d, %v, %s %d×%d: want rank %d and %v; got %+v, %v", trial, method, how, len(p.b), len(want), rank, want, got, err)
				}
			}
			got, err := skills.SolveStream(t.Context(), streamOf(rng, p.a, 0, len(p.b)), p.b, &options)
			judge("streamed", got, err)

			ends, seed := cuts(rng, len(p.b), 1+rng.IntN(4)), rng.Uint64()
			together(t, len(ends)-1, func(own *process) {
				rng, from, to, options := rand.New(rand.NewPCG(seed, uint64(own.rank))), ends[own.rank], ends[own.rank+1], options
				if options.Reducer, options.Threads = own, 1+own.rank; p.weights != nil && to > from {
					options.Weights = p.weights[from:to]
				} else {
					options.Weights = nil
				}
				if rng.IntN(2) == 0 {
					got, err := skills.Solve(t.Context(), rowsOf(p.a, from, to, rng.IntN(5)), p.b[from:to], &options)
					judge(fmt.Sprint("shared as ", ends), got, err)
				} else {
					got, err := skills.SolveStream(t.Context(), streamOf(rng, p.a, from, to), p.b[from:to], &options)
					judge(fmt.Sprint("shared and streamed as ", ends), got, err)
				}
			})
		}
		if t.Failed() {
			return
		}
	}
}

func TestSharedProblemsAreBackwardStable(t *testing.T) {
	rng, ends := rand.New(rand.NewPCG(1, 8)), []int{0, 100, 100, 2000}
	for _, condition := range []float64{1e3, 1e7, 1e11} {
		a, b := testmat.WithSpectrum(rng, 2000, 40, testmat.Graded(40, condition)), testmat.Vector(rng, 2000)
		for _, method := range []skills.Method{skills.Auto, skills.Sketch, skills.Gram} {
			alone := solve(t, a, b, &skills.Options{Method: method, Sketch: skills.SketchOptions{Oversampling: 4}})
			together(t, 3, func(p *process) {
				from, to := ends[p.rank], ends[p.rank+1]
				got, err := skills.Solve(t.Context(), rowsOf(a, from, to, 0), b[from:to], &skills.Options{Method: method, Sketch: skills.SketchOptions{Oversampling: 4}, Reducer: p})
				if err != nil || backwardError(a, got.X, b) > 5e-16 {
					t.Errorf("condition %v, %v: %+v, %v", condition, method, got, err)
					return
				}
				if method != skills.Sketch {
					return
				}
				// A seed gives the same sketch however the rows are split, and so the same R.
				if math.Abs(got.Condition/alone.Condition-1) > 1e-2 {
					t.Errorf("condition %v, and %v on one process", got.Condition, alone.Condition)
				}
				sums := func(length int) (count int) {
					return len(p.lengths) - len(slices.DeleteFunc(slices.Clone(p.lengths), func(n int) bool { return n == length }))
				}
				if sums(160*40) != 1 || sums(41) < got.Iterations || len(p.lengths) > got.Iterations+25 {
					t.Errorf("%d iterations took the sums %v", got.Iterations, p.lengths)
				}
			})
		}
	}
}

func TestASharedFactorizationServesEveryCall(t *testing.T) {
	rng, ends := rand.New(rand.NewPCG(2, 8)), []int{0, 0, 450, 600}
	a, b := testmat.WithSpectrum(rng, 600, 20, testmat.Graded(17, 100)), testmat.Normal(rng, 600, 15)
	first := mat.Col(nil, 0, b)
	for _, method := range rowMethods[:5] {
		together(t, 3, func(p *process) {
			from, to := ends[p.rank], ends[p.rank+1]
			check := func(got *skills.Result, err error, b []float64, ridge float64) {
				if want, _ := bySVD(a, b, nil, ridge); err != nil || testmat.Distance(got.X, want) > 1e-10 {
					t.Errorf("%v, ridge %v: %+v, %v", method, ridge, got, err)
				}
			}
			f, err := skills.FactorizeStream(t.Context(), streamOf(rand.New(rand.NewPCG(1, 1)), a, from, to), &skills.Options{Method: method, Reducer: p})
			if err != nil {
				t.Error(err)
				return
			}
			many, err := f.SolveMany(t.Context(), rowsOf(b, from, to, 0))
			if len(many) != 15 {
				t.Errorf("%v: %d results, %v", method, len(many), err)
				return
			}
			check(many[14], err, mat.Col(nil, 14, b), 0)
			got, err := f.SolveFrom(t.Context(), first[from:to], many[0].X)
			check(got, err, first, 0)
			null, err := f.NullSpace(t.Context())
			if _, nullity := null.Dims(); err != nil || nullity != 3 {
				t.Errorf("%v: nullity %d, %v", method, nullity, err)
			}
			if f, err = f.WithRidge(t.Context(), 0.01); err == nil {
				got, err = f.Solve(t.Context(), first[from:to])
			}
			check(got, err, first, 0.01)
		})
	}
}

// Each way to fail is tried at each point that the solve reaches.
func TestAFailureOnOneProcessEndsAll(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 8))
	a, b, broken := testmat.WithSpectrum(rng, 300, 8, testmat.Graded(7, 1e5)), testmat.Vector(rng, 300), errors.New("the disk is on fire")
	for _, method := range []skills.Method{skills.Sketch, skills.Gram, skills.Iterative, skills.Direct} {
		for _, way := range []string{"read", "progress", "cancel"} {
			for when, failed := 0, true; failed; when += 1 + when/8 {
				errs := make([]error, 3)
				together(t, 3, func(p *process) {
					ctx, cancel := context.WithCancelCause(t.Context())
					defer cancel(nil)
					calls := 0
					due := func(kind string) error {
						if kind == way && p.rank == 1 {
							if calls++; calls > when {
								return broken
							}
						}
						return nil
					}
					stream := skills.Stream{Rows: 100, Cols: 8, Blocks: func(_ context.Context, yield func(mat.Matrix) error) error {
						if due("cancel") != nil {
							cancel(nil)
						}
						return errors.Join(yield(a.Slice(100*p.rank, 100*p.rank+100, 0, 8)), due("read"))
					}}
					options := &skills.Options{Method: method, Reducer: p, Progress: func(skills.Progress) error { return due("progress") }}
					_, errs[p.rank] = skills.SolveStream(ctx, stream, b[100*p.rank:][:100], options)
				})
				if failed = errs[1] != nil; !failed && when > 0 && errs[0] == nil && errs[2] == nil {
					continue
				}
				other, ok := errors.AsType[*skills.ProcessError](errs[2])
				if !errors.Is(errs[1], broken) && !errors.Is(errs[1], context.Canceled) || !ok || other.Rank != 1 || other.Reason != errs[1].Error() || errs[0] == nil {
					t.Fatalf("%v, %s %d: %v", method, way, when, errs)
				}
			}
		}
	}
}

func TestProcessesThatDisagree(t *testing.T) {
	type input struct {
		a *mat.Dense
		b []float64
		skills.Options
	}
	for want, spoil := range map[string]func(in *input){
		"NaN":                   func(in *input) { in.a.Set(5, 1, math.NaN()) },
		"b has 3 entries":       func(in *input) { in.b = in.b[:3] },
		"negative":              func(in *input) { in.Weights = slices.Repeat([]float64{-1}, 30) },
		"Tolerance is 2":        func(in *input) { in.Tolerance = 2 },
		"the Options must be":   func(in *input) { in.Seed = 1 },
		"Options must be the":   func(in *input) { in.Sketch.Distribution = &transform.Hashing{Nonzeros: 3} },
		"3 columns on process":  func(in *input) { in.a = in.a.Slice(0, 30, 0, 3).(*mat.Dense) },
		"the budget is 100 B":   func(in *input) { in.MaxMemory = 100 },
		"with different bits: ": func(in *input) { in.Reducer = inexact{in.Reducer} },
	} {
		together(t, 2, func(p *process) {
			rng := rand.New(rand.NewPCG(uint64(p.rank), 1))
			in := input{testmat.Normal(rng, 30, 4), testmat.Vector(rng, 30), skills.Options{Reducer: p, Tolerance: 0.1}}
			in.Sketch.Distribution = &transform.Hashing{Nonzeros: 2}
			if p.rank == 1 {
				spoil(&in)
			}
			if got, err := skills.Solve(t.Context(), in.a, in.b, &in.Options); got != nil || err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("process %d: want %q, got %v", p.rank, want, err)
			}
		})
	}
}

// inexact spoils the last bits of long sums.
type inexact struct{ skills.Reducer }

func (r inexact) Sum(x []float64) error {
	err := r.Reducer.Sum(x)
	if len(x) > 100 {
		x[0] *= 1 + 1e-13
	}
	return err
}

func TestStreamsThatBreakTheirPromise(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 8))
	a, b := testmat.Normal(rng, 40, 3), testmat.Vector(rng, 40)
	holed := mat.DenseCopyOf(a)
	holed.Set(27, 2, math.Inf(1))
	top, bottom := a.Slice(0, 20, 0, 3), a.Slice(20, 40, 0, 3)
	for want, passes := range map[string][][]mat.Matrix{
		"ended after 20":         {{top}},
		"its blocks ended after": {{top, bottom}, {top}},
		"at least 60":            {{top, bottom, top}},
		"at row 20 has 2":        {{top, a.Slice(20, 40, 0, 2)}},
		"block at row 20":        {{top, nil}},
		"A[27, 2] is +Inf":       {{top, holed.Slice(20, 40, 0, 3)}},
		"changed between passes": {{top, bottom}, {top, testmat.Sparse(mat.NewDense(20, 3, nil))}},
	} {
		pass := -1
		stream := skills.Stream{Rows: 40, Cols: 3, Blocks: func(_ context.Context, yield func(mat.Matrix) error) error {
			pass = min(pass+1, len(passes)-1)
			for _, block := range passes[pass] {
				_ = yield(block) // a careless stream does not hide the error
			}
			return nil
		}}
		if _, err := skills.SolveStream(t.Context(), stream, b, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	dense := skills.Stream{Rows: 40, Cols: 3, Blocks: func(_ context.Context, yield func(mat.Matrix) error) error { return yield(a) }}
	for _, method := range []skills.Method{skills.SkiLLS, skills.Blendenpik} {
		if _, err := skills.SolveStream(t.Context(), dense, b, &skills.Options{Method: method}); err == nil || !strings.Contains(err.Error(), "all of A") {
			t.Errorf("%v: %v", method, err)
		}
	}
	if _, err := skills.SolveStream(t.Context(), skills.Stream{Rows: 40, Cols: 3}, b, nil); err == nil {
		t.Error("a stream without Blocks was accepted")
	}
}

func TestASlowStreamSpendsMemoryToSavePasses(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 8))
	a, b := testmat.WithSpectrum(rng, 6000, 50, testmat.Graded(50, 1e9)), testmat.Vector(rng, 6000)
	passes := func(speed float64, budget int64) (count int) {
		stream := skills.Stream{Rows: 6000, Cols: 50, BytesPerSecond: speed, Blocks: func(_ context.Context, yield func(mat.Matrix) error) error {
			count++
			return yield(a)
		}}
		if _, err := skills.SolveStream(t.Context(), stream, b, &skills.Options{Method: skills.Sketch, MaxMemory: budget, Threads: 1}); err != nil {
			t.Fatal(err)
		}
		return count
	}
	if ample, tight := passes(1e7, 1<<30), passes(1e7, 2<<20); ample >= tight {
		t.Errorf("%d passes with ample memory, and %d with little", ample, tight)
	}
}
