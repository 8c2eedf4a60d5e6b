package kernel

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Gemm implements Algebra.
func (g *goAlgebra) Gemm(opA, opB Op, alpha float64, a, b Dense, beta float64, c Dense) {
	switch beta {
	case 0:
		c.Clear()
	case 1:
	default:
		for i := range c.Rows {
			floats.Scale(beta, c.Row(i))
		}
	}
	g.multiply(&product{opA: opA, opB: opB, alpha: alpha, a: a, b: b, c: c})
}

// Syrk implements Algebra.
func (g *goAlgebra) Syrk(alpha float64, a, c Dense) {
	g.multiply(&product{opA: Transposed, opB: AsIs, alpha: alpha, a: a, b: a, c: c, symmetric: true})
}

// multiply divides p among the threads, cutting it along its longest dimension:
// the operand that every worker must read is then the smallest.
func (g *goAlgebra) multiply(p *product) {
	rows, cols, depth := p.c.Rows, p.c.Cols, p.depth()
	if p.c.Empty() || depth == 0 {
		return
	}
	const smallResult = 1 << 18 // entries: little enough for each worker to have a copy
	switch workers := g.workers(rows, max(cols, g.tile.Cols), depth); {
	case workers == 1:
		g.multiplySerial(p)
	case depth > max(rows, cols) && rows*cols <= smallResult:
		g.splitDepth(*p, workers)
	default:
		g.splitResult(*p, workers)
	}
}

func (g *goAlgebra) multiplySerial(p *product) {
	if p.c.Cols == 1 {
		g.multiplyVector(p)
	} else {
		p.run(g.tile)
	}
}

// multiplyVector does a matrix-vector product. That is bound by memory, so it uses
// one half of the fused step in place of the micro-kernel.
func (g *goAlgebra) multiplyVector(p *product) {
	x, y := getTemporary(p.depth(), 1), getTemporary(p.c.Rows, 1)
	defer x.release()
	defer y.release()
	step := p.b.Stride
	if p.opB == Transposed {
		step = 1
	}
	for k := range x.Data {
		x.Data[k] = p.b.Data[k*step]
	}
	clear(y.Data)
	if p.opA == AsIs {
		g.loops.StepDense(p.a, Step{V: x.Data, U: y.Data})
	} else {
		g.loops.StepDense(p.a, Step{U: x.Data, W: y.Data})
	}
	for i, v := range y.Data {
		p.c.Data[i*p.c.Stride] += p.alpha * v
	}
}

// splitResult gives each worker an equal area of c.
func (g *goAlgebra) splitResult(p product, workers int) {
	rows, cols, depth := p.c.Rows, p.c.Cols, p.depth()
	cut := func(n, worker int) int {
		fraction := float64(worker) / float64(workers)
		if p.symmetric {
			fraction = 1 - math.Sqrt(1-fraction) // the first rows of a triangle are the longest
		}
		return min(n, roundUp(int(fraction*float64(n)), g.tile.Cols))
	}
	Parallel(workers, func(worker int) {
		var part product
		if rows >= cols {
			part = p.band(cut(rows, worker), cut(rows, worker+1), 0, depth)
		} else {
			part = p.part(0, rows, cut(cols, worker), cut(cols, worker+1), 0, depth)
		}
		if !part.c.Empty() {
			g.multiplySerial(&part)
		}
	})
}

// splitDepth gives each worker some of the terms, and adds up their sums in a
// fixed order.
func (g *goAlgebra) splitDepth(p product, workers int) {
	sums := make([]temporary, workers)
	Parallel(workers, func(worker int) {
		sums[worker] = getTemporary(p.c.Rows, p.c.Cols)
		clear(sums[worker].Data)
		k0, k1 := Partition(p.depth(), worker, workers)
		if part := p.band(0, p.c.Rows, k0, k1); k0 < k1 {
			part.c = sums[worker].Dense
			g.multiplySerial(&part)
		}
	})
	for _, sum := range sums {
		p.add(0, 0, sum.Dense)
		sum.release()
	}
}
