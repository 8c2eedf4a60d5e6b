package subspace

import "fmt"

// Result is the end of a run.
type Result struct {
	// X is the best point. For a method that never evaluates f, it is the last.
	X []float64
	// Value is f(X), or NaN if the method never evaluates f.
	Value float64
	// GradientNorm is the 2-norm of the full gradient at X, or NaN if the run ended
	// without needing it.
	GradientNorm float64

	Status     Status
	Iterations int // rejected steps included
	Dimension  int // Options.Dimension, with its default filled in
	Counts     Counts
}

// Counts are the evaluations that a run has asked for.
type Counts struct {
	// Values are calls of Func, those for finite differences included.
	Values int
	// Directions are first directional derivatives, or Jacobian actions, however they
	// were found. A whole gradient counts as one for each variable. A whole Jacobian
	// counts as one for each vector that it is multiplied by.
	Directions int
	// Gradients, Jacobians and Hessians are calls of Grad, Jacobian and Hessian.
	Gradients, Jacobians, Hessians int
	// HessianActions are the directions along which second derivatives were used.
	HessianActions int
}

// Progress is the state of a run, at its start or after an iteration.
type Progress struct {
	Iterations int
	// X is the current point. The callback must not change it.
	X []float64
	// Value is f(X), or NaN if the method never evaluates f.
	Value float64
	// GradientNorm is that of the point from which the step was tried. In a subspace it
	// is usually an estimate. It is NaN at the start.
	GradientNorm float64
	// Dimension is the number of directions in which the step was sought.
	Dimension int
	Accepted  bool
	// Alpha is the α of StepOptions that gave the step. After a search along a line,
	// as in the default of Minimize, it is the length of the step.
	Alpha  float64
	Counts Counts
}

// A termination is the error with which a stopping test ends the loop, converged or not.
type termination struct {
	status Status
	reason string
}

var errConverged = &termination{status: Converged}

func notConverged(status Status, format string, args ...any) error {
	return &termination{status, fmt.Sprintf(format, args...)}
}

func (e *termination) Error() string { return e.reason }
