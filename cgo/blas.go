//go:build cgo && !purego

package cgo

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/netlib/blas/netlib"

	"github.com/go-skills/lls/internal/base/gate"
	"github.com/go-skills/lls/internal/kernel"
)

// openBLAS implements kernel.Algebra and kernel.Drivers.
type openBLAS struct{ threads int }

func newOpenBLAS(threads int) openBLAS { return openBLAS{threads} }

// enter blocks until a call of m·n·k multiply-adds may run. The caller must call
// gate.Leave afterwards. A small call gets one thread, so that many can run at once.
func (o openBLAS) enter(m, n, k int) {
	const worthThreads = 1 << 22 // multiply-adds
	if float64(m)*float64(n)*float64(k) < worthThreads {
		gate.Enter(1)
	} else {
		gate.Enter(o.threads)
	}
}

func transpose(op kernel.Op) blas.Transpose {
	if op == kernel.Transposed {
		return blas.Trans
	}
	return blas.NoTrans
}

func (o openBLAS) Gemm(opA, opB kernel.Op, alpha float64, a, b kernel.Dense, beta float64, c kernel.Dense) {
	if c.Empty() {
		return
	}
	inner := a.Cols
	if opA == kernel.Transposed {
		inner = a.Rows
	}
	if inner == 0 {
		kernel.Portable.Algebra(1).Gemm(opA, opB, alpha, a, b, beta, c) // netlib rejects empty operands
		return
	}
	o.enter(c.Rows, c.Cols, inner)
	defer gate.Leave()
	netlib.Implementation{}.Dgemm(transpose(opA), transpose(opB), size(c.Rows), size(c.Cols), size(inner),
		alpha, a.Data, size(a.Stride), b.Data, size(b.Stride), beta, c.Data, size(c.Stride))
}

func (o openBLAS) Syrk(alpha float64, a, c kernel.Dense) {
	if a.Empty() {
		return
	}
	o.enter(a.Rows, a.Cols, a.Cols)
	defer gate.Leave()
	netlib.Implementation{}.Dsyrk(blas.Upper, blas.Trans, size(a.Cols), size(a.Rows),
		alpha, a.Data, size(a.Stride), 1, c.Data, size(c.Stride))
}

func (o openBLAS) Trsm(op kernel.Op, r, b kernel.Dense) {
	if b.Empty() {
		return
	}
	o.enter(b.Rows, b.Rows, b.Cols)
	defer gate.Leave()
	netlib.Implementation{}.Dtrsm(blas.Left, blas.Upper, transpose(op), blas.NonUnit, size(b.Rows), size(b.Cols),
		1, r.Data, size(r.Stride), b.Data, size(b.Stride))
}

// size guards a dimension on its way into a 32-bit integer, where netlib would
// truncate it silently. Callers refuse or split such problems long before.
func size(n int) int {
	if n > kernel.MaxDim {
		panic("cgo: a dimension past LAPACK's 32-bit integers reached a kernel")
	}
	return n
}
