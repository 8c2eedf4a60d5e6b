package subspace

import (
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/model/oracle"
)

// Residuals is a smooth vector function r, for minimising f = ½‖r(x)‖². Its Jacobian
// J may come in one of three forms, of which the first that is set is used. With
// none, it is found by finite differences. No function may change x or v, or keep an
// argument. Every destination is zero on entry.
type Residuals struct {
	// Count is the number of residuals.
	Count int
	// Func sets r to r(x). Outside its domain, it sets some entry to NaN.
	Func func(r, x []float64)

	// ReducedJacobian sets dst to J(x) V.
	ReducedJacobian func(dst *mat.Dense, x []float64, v *Directions)
	// Jacobian returns J(x), dense or sparse. It may reuse the matrix's storage.
	Jacobian func(x []float64) mat.Matrix
	// JacobianAction sets dst to J(x) v.
	JacobianAction func(dst, x, v []float64)
	// Pattern serves if none of those is set. Its stored entries, or the nonzeros of a dense
	// one, mark where J can be nonzero. Finite differences then move many variables at once,
	// and J is sparse. An entry that is left out spoils others too: Check finds that.
	Pattern mat.Matrix

	// Grad is optional, and sets grad to J(x)ᵀr(x). It confirms convergence in a
	// subspace, which otherwise takes a Jacobian action for each variable. A robust
	// Loss cannot use it.
	Grad func(grad, x []float64)

	// Concurrent allows calls from up to Options.Threads goroutines at once, which
	// speeds up finite differences and Jacobian actions.
	Concurrent bool

	// Loss replaces the squares in f, to resist outliers. The functions above stay those of r.
	Loss Loss
	// LossScale is the c of Loss: about the largest residual, or norm of a block, that is no
	// outlier. Zero means 1.
	LossScale float64
	// BlockSize is the number of consecutive residuals that Loss takes together, such as the two
	// coordinates of a pixel. It divides Count. Zero means 1.
	BlockSize int
}

func (r Residuals) funcs() oracle.ResidualFuncs {
	funcs := oracle.ResidualFuncs{Count: r.Count, Func: r.Func, Jacobian: r.Jacobian, JacobianAction: r.JacobianAction, Grad: r.Grad, Loss: r.loss()}
	if r.ReducedJacobian != nil {
		funcs.ReducedJacobian = func(dst *mat.Dense, x []float64, v *oracle.Directions) { r.ReducedJacobian(dst, x, (*Directions)(v)) }
	}
	return funcs
}
