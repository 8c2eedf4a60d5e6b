package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/bench"
	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/timing"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/qr"
	"github.com/go-skills/lls/transform"
)

// Rate is the speed of one kernel.
type Rate struct {
	Kernel  string  `json:"kernel"`
	Seconds float64 `json:"seconds"`
	// Rate is in Unit: "GB/s", counting A once, or "GFLOP/s".
	Rate float64 `json:"rate"`
	Unit string  `json:"unit"`
}

type timedKernel struct {
	name, unit string
	amount     float64 // bytes or operations
	prepare    func()  // not timed; may be nil
	run        func() error
}

// Kernels times the solver's building blocks on a dense height×cols matrix, a sparse
// one of that size, and a sketch of 2·cols rows: the best of `repeats` rounds. The
// first rate is the read bandwidth, from the faster of two loops that only read A.
func Kernels(ctx context.Context, height, cols, threads, repeats int) ([]Rate, error) {
	if cols < 1 || height < 2*cols {
		return nil, fmt.Errorf("the kernels need at least twice as many rows as columns, not %d×%d", height, cols)
	}
	if err := memory.CheckDense(height, cols); err != nil {
		return nil, err
	}
	k, a := cgo.Kernels(threads), kernel.NewDense(height, cols)
	random.Normal(a.Data, 0, 0)
	passes, err := passKernels(ctx, k, a)
	if err != nil {
		return nil, err
	}
	all := append(passes, factorKernels(ctx, k, a.RowRange(0, 2*cols))...)
	fastest, err := timing.BestOf[Rate]{Repeats: repeats, Run: func(i int) (timing.Sample[Rate], error) { return all[i].sample() }}.Measure(len(all))
	if err != nil {
		return nil, err
	}
	rates := make([]Rate, len(all))
	for i, sample := range fastest {
		rates[i] = sample.Result
	}
	// The first two both measure the read bandwidth. Keep the faster.
	if rates[0].Rate > rates[1].Rate {
		rates[1] = rates[0]
	}
	return rates[1:], ctx.Err()
}

// sample times one run of the kernel.
func (t timedKernel) sample() (timing.Sample[Rate], error) {
	if t.prepare != nil {
		t.prepare()
	}
	start := time.Now()
	err := t.run()
	seconds := max(time.Since(start).Seconds(), 1e-9) // a clock of low resolution can give 0
	rate := Rate{Kernel: t.name, Seconds: seconds, Rate: t.amount / seconds / 1e9, Unit: t.unit}
	return timing.Sample[Rate]{Seconds: seconds, Result: rate}, err
}

func passKernels(ctx context.Context, k kernel.Set, a kernel.Dense) ([]timedKernel, error) {
	generated, err := bench.Problem{Family: "sparse-incoherent", Rows: a.Rows, Cols: a.Cols}.Generate(ctx)
	if err != nil {
		return nil, err
	}
	sparse, err := rows.Of(ctx, generated)
	if err != nil {
		return nil, err
	}
	sparse.Kernels = k
	dense, bytes, sparseBytes := rows.Matrix{Source: rows.FromDense(a), Kernels: k}, 8*float64(len(a.Data)), 16*float64(sparse.Source.Shape().Entries)
	fused := rows.Step{V: slices.Repeat([]float64{1 / math.Sqrt(float64(a.Cols))}, a.Cols), Alpha: 0.5, U: make([]float64, a.Rows), W: make([]float64, a.Cols)}
	product := fused
	product.W = nil
	sketch := func(d transform.Distribution, m rows.Matrix) func() error {
		height := max(2*a.Cols, 8)
		if d == (transform.BlockOrthogonal{}) {
			height = min(height, a.Rows)
		}
		return func() error {
			embedding, err := transform.Draw(d, height, a.Rows, 0)
			if err == nil {
				_, err = embedding.Apply(ctx, m)
			}
			return err
		}
	}
	return []timedKernel{
		{name: "read bandwidth", unit: "GB/s", amount: bytes, run: func() error { return dense.Step(ctx, &product) }},
		{name: "read bandwidth", unit: "GB/s", amount: bytes, run: func() error {
			kernel.Parallel(k.Threads, func(worker int) {
				from, to := kernel.Partition(len(a.Data), worker, k.Threads)
				floats.Sum(a.Data[from:to])
			})
			return nil
		}},
		{name: "fused step, dense", unit: "GB/s", amount: bytes, run: func() error { return dense.Step(ctx, &fused) }},
		{name: "column norms", unit: "GB/s", amount: bytes, run: func() error { _, err := dense.ColumnNorms(ctx); return err }},
		{name: "coarse Gram matrix, dense", unit: "GFLOP/s", amount: bytes / 8 * float64(a.Cols), run: func() error {
			_, err := dense.GramWith(ctx, rows.GramOptions{Int16: true})
			return err
		}},
		{name: "4-hashing, dense", unit: "GB/s", amount: bytes, run: sketch(transform.Hashing{Nonzeros: 4}, dense)},
		{name: "block-orthogonal, dense", unit: "GB/s", amount: bytes, run: sketch(transform.BlockOrthogonal{}, dense)},
		{name: "HR-DHT", unit: "GB/s", amount: bytes, run: sketch(transform.HRDHT{}, dense)},
		{name: "fused step, CSR", unit: "GB/s", amount: sparseBytes, run: func() error { return sparse.Step(ctx, &fused) }},
		{name: "8-hashing, CSR", unit: "GB/s", amount: sparseBytes, run: sketch(transform.Hashing{Nonzeros: 8}, sparse)},
		{name: "Gram matrix, CSR", unit: "GB/s", amount: sparseBytes, run: func() error { _, err := sparse.Gram(ctx); return err }},
	}, nil
}

func factorKernels(ctx context.Context, k kernel.Set, sketch kernel.Dense) []timedKernel {
	m, d := float64(sketch.Rows), float64(sketch.Cols)
	source, qrFlops := rows.Matrix{Source: rows.FromDense(sketch), Kernels: k}, 2*m*d*d-2*d*d*d/3
	var gram, work kernel.Dense
	factor := func(options qr.Options) func() error {
		return func() error { _, err := qr.Factorize(ctx, source, &options); return err }
	}
	return []timedKernel{
		{name: "Gram matrix of the sketch", unit: "GFLOP/s", amount: m * d * d, run: func() (err error) { gram, err = source.Gram(ctx); return err }},
		{name: "Cholesky", unit: "GFLOP/s", amount: d * d * d / 3, run: func() error { k.Cholesky(gram); return nil }},
		{name: "QR", unit: "GFLOP/s", amount: qrFlops, run: factor(qr.Options{PivotOnlyIfNeeded: true})},
		{name: "pivoted QR, ours", unit: "GFLOP/s", amount: qrFlops, run: factor(qr.Options{})},
		{name: "pivoted QR, classical (dgeqp3)", unit: "GFLOP/s", amount: qrFlops, prepare: func() { work = sketch.Clone() },
			run: func() error { k.Pivots(work, vector.Range(work.Cols)); return nil }},
	}
}
