package kerneltest

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
)

// Benchmark times the backend at the solver's typical shapes: Loops in GB/s of the
// matrix read, and Algebra in GFLOP/s on as many threads as the -cpu flag gives.
func Benchmark(b *testing.B, backend *kernel.Backend) {
	benchmarkLoops(b, backend.Loops)
	benchmarkAlgebra(b, func() kernel.Algebra { return backend.Algebra(runtime.GOMAXPROCS(0)) })
}

func randomDense(rows, cols int) kernel.Dense {
	a := kernel.NewDense(rows, cols)
	fill(a, rand.New(rand.NewPCG(uint64(rows), uint64(cols))))
	return a
}

func randomCSR(rows, cols, perRow int) kernel.CSR {
	random := rand.New(rand.NewPCG(1, 2))
	a := kernel.CSR{Rows: rows, Cols: cols, RowStart: make([]int, rows+1), Value: randomDense(rows, perRow).Data}
	for i := range rows {
		for k := range perRow {
			from, to := kernel.Partition(cols, k, perRow)
			a.Col = append(a.Col, from+random.IntN(to-from))
		}
		a.RowStart[i+1] = len(a.Col)
	}
	return a
}

// measure times run and reports billions of units a second. reset, unless nil,
// restores the operands off the clock.
func measure(b *testing.B, unit string, amount float64, reset, run func()) {
	for b.Loop() {
		if reset != nil {
			b.StopTimer()
			reset()
			b.StartTimer()
		}
		run()
	}
	b.ReportMetric(amount*float64(b.N)/b.Elapsed().Seconds()/1e9, unit)
}

func benchmarkLoops(b *testing.B, loops kernel.Loops) {
	const entries = 32 << 20 // far more than the caches hold
	for _, cols := range []int{50, 500, 2000} {
		b.Run(fmt.Sprintf("Loops/cols=%d", cols), func(b *testing.B) {
			a := randomDense(entries/cols, cols)
			u, v, w := randomDense(1, a.Rows).Data, randomDense(1, cols).Data, make([]float64, cols)
			pass := func(name string, reads int, run func()) {
				b.Run(name, func(b *testing.B) { measure(b, "GB/s", 8*float64(reads*len(a.Data)), nil, run) })
			}
			pass("StepDense", 1, func() { loops.StepDense(a, kernel.Step{V: v, Alpha: 0.5, U: u, W: w}) })
			pass("StepDenseV", 1, func() { loops.StepDense(a, kernel.Step{V: v, U: u}) })
			pass("StepDenseW", 1, func() { loops.StepDense(a, kernel.Step{U: u, W: w}) })
			pass("AddColumnSquares", 1, func() { loops.AddColumnSquares(w, a, nil) })

			const copies = 4 // of each row in the sketch
			sketch, scatter := kernel.NewDense(4*cols, cols), randomCSR(a.Rows, 4*cols, copies)
			gather := scatter.Transpose()
			pass("SpMM", copies, func() { loops.SpMM(sketch, gather, a) })
			pass("SpMMTrans", copies, func() { loops.SpMMTrans(sketch, scatter, a) })
		})
	}
	b.Run("Loops/StepCSR", func(b *testing.B) {
		a := randomCSR(80000, 4000, 40)
		s := kernel.Step{V: randomDense(1, a.Cols).Data, Alpha: 0.5, U: make([]float64, a.Rows), W: make([]float64, a.Cols)}
		measure(b, "GB/s", 16*float64(a.Entries()), nil, func() { loops.StepCSR(a, s) })
	})
}

func benchmarkAlgebra(b *testing.B, algebra func() kernel.Algebra) {
	// each gives prepare a random m×n matrix. prepare returns the flops, the
	// operand that run destroys, if any, and run.
	each := func(name string, sizes []shape, prepare func(g kernel.Algebra, a kernel.Dense, m, n float64) (float64, kernel.Dense, func())) {
		for _, size := range sizes {
			b.Run(fmt.Sprintf("%s/%dx%d", name, size.rows, size.cols), func(b *testing.B) {
				flops, destroyed, run := prepare(algebra(), randomDense(size.rows, size.cols), float64(size.rows), float64(size.cols))
				var reset func()
				if saved := destroyed.Clone(); !saved.Empty() {
					reset = func() { copy(destroyed.Data, saved.Data) }
				}
				measure(b, "GFLOP/s", flops, reset, run)
			})
		}
	}
	square := []shape{{200, 200}, {2000, 2000}}
	each("Gemm", square, func(g kernel.Algebra, a kernel.Dense, _, n float64) (float64, kernel.Dense, func()) {
		other, c := a.Clone(), a.Clone()
		return 2 * n * n * n, kernel.Dense{}, func() { g.Gemm(kernel.AsIs, kernel.AsIs, 1, a, other, 0, c) }
	})
	each("Syrk", []shape{{10000, 2000}, {512, 2000}, {4000, 50}}, func(g kernel.Algebra, a kernel.Dense, m, n float64) (float64, kernel.Dense, func()) {
		c := kernel.NewDense(a.Cols, a.Cols)
		return m * n * n, kernel.Dense{}, func() { g.Syrk(1, a, c) }
	})
	each("Trsm", []shape{{2000, 1}, {2000, 500}}, func(g kernel.Algebra, a kernel.Dense, m, n float64) (float64, kernel.Dense, func()) {
		r := dominant(randomDense(a.Rows, a.Rows))
		return m * m * n, a, func() { g.Trsm(kernel.AsIs, r, a) }
	})
	each("Cholesky", square, func(g kernel.Algebra, a kernel.Dense, _, n float64) (float64, kernel.Dense, func()) {
		return n * n * n / 3, dominant(a), func() { g.Cholesky(a) }
	})
	each("PivotedCholesky", square, func(g kernel.Algebra, a kernel.Dense, _, n float64) (float64, kernel.Dense, func()) {
		order := make([]int, a.Cols)
		return n * n * n / 3, dominant(a), func() { g.PivotedCholesky(a, order, 0) }
	})
	each("PanelQR", []shape{{100, 10}, {10000, 128}}, func(g kernel.Algebra, a kernel.Dense, m, n float64) (float64, kernel.Dense, func()) {
		t := kernel.NewDense(a.Cols, a.Cols)
		return 3 * m * n * n, a, func() { g.PanelQR(a, t) } // a third of it forms T
	})
	each("Reflect", []shape{{10000, 1}, {10000, 2000}}, func(g kernel.Algebra, a kernel.Dense, m, n float64) (float64, kernel.Dense, func()) {
		const reflectors = 128
		v, t := randomDense(a.Rows, reflectors), kernel.NewDense(reflectors, reflectors)
		g.PanelQR(v, t)
		return 4 * m * n * reflectors, kernel.Dense{}, func() { g.Reflect(kernel.Transposed, v, t, a) }
	})
	each("Pivots", []shape{{72, 2000}, {300, 300}}, func(g kernel.Algebra, a kernel.Dense, m, n float64) (float64, kernel.Dense, func()) {
		order := make([]int, a.Cols)
		return 2 * m * m * (n - m/3), a, func() { g.Pivots(a, order) }
	})
}

// dominant makes the square a diagonally dominant, and so positive definite.
func dominant(a kernel.Dense) kernel.Dense {
	for i := range a.Rows {
		a.Set(i, i, a.At(i, i)+float64(a.Rows+1))
	}
	return a
}
