// Package oracle evaluates an objective or residuals, and their derivatives along a set of
// directions, from whichever functions the caller gave. It takes finite differences for the
// missing ones, and counts every evaluation against the budgets. Packages subspace and rsd share it.
//
// A NaN or an Inf in a derivative is a *skills.EntryError.
package oracle

import (
	"math"

	"github.com/go-skills/lls/internal/kernel"
)

// An Oracle is an [Objective] or [Residuals].
type Oracle interface {
	// Evaluate sets p.F, which may be NaN or Inf.
	Evaluate(p *Point) error
	// Gradient sets p.G.
	Gradient(p *Point) error
	// Reduce returns the derivatives along v, with the curvature if curved is set. Such a
	// result may share its storage with that of the next call with curved set.
	Reduce(p *Point, v *Directions, curved bool) (Derivatives, error)
	// UsesDifferences reports whether first derivatives are finite differences.
	UsesDifferences() bool
}

// A Point is an x, with whatever has been evaluated there.
type Point struct {
	X []float64
	F float64   // NaN if unknown
	R []float64 // the residuals, for least squares
	G []float64 // the full gradient, or nil
	// Raw holds the caller's residuals under a robust loss, where R is a reweighted copy. Otherwise it is nil.
	Raw []float64
}

// NewPoint returns a point at which nothing is known. It keeps x, which must not change.
func NewPoint(x []float64) *Point { return &Point{X: x, F: math.NaN()} }

// Derivatives are those of a problem at a point, along some directions V.
type Derivatives struct {
	Slopes      []float64    // Vᵀg
	Hessian     kernel.Dense // VᵀHV in the upper triangle, or empty
	Jacobian    *Operand     // JV, for least squares
	ColumnNorms []float64    // of JV
}

// Counts converts to subspace.Counts, which documents the fields.
type Counts struct {
	Values, Directions             int
	Gradients, Jacobians, Hessians int
	HessianActions                 int
}
