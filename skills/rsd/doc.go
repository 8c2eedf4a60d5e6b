// Package rsd minimises a smooth function subject to linear constraints,
//
//	minimise f(x)  subject to  Ax = b,
//
// Every step lies in the null space of A, and no basis of that space is ever formed.
//
// # Methods
//
// The default method projects the gradient on the null space, and steps in a subspace with memory:
// a Krylov subspace if there is a Hessian, and otherwise the span of the gradient and the last few
// steps. It factors the Hessian where that is cheaper than iterating. A may have any number of rows.
//
// [Options.Sketched], or any option that describes a sketch, selects random sketch descent. An
// iteration then draws a sketch S of a few columns, and minimises a quadratic bound on f along the
// directions Sd with ASd = 0. That needs no whole gradient between checks, and suits an A with few rows.
//
// # What a nil error means
//
// Either [Options.Target] was reached, or x is feasible to rounding and stationary by the rule
// of [Options.Tolerance]. It is a minimum if f is convex on the feasible set. For a [Quadratic],
// a search has also found no negative curvature there.
//
// The rule is applied in checks. A check computes the full gradient, and projects x on the
// constraints again. The default method makes one every few dozen steps, and when it expects to pass.
// With sketches, one comes when the steps have covered the null space about twice.
//
// A run that does not converge returns its best x, with an error that wraps
// [skills.ErrNotConverged], the context's error or that of [Options.Progress]. Leaving the
// domain of f shortens the steps. A NaN at the start or in a derivative is an error that names
// it. The error types are those of package skills.
//
// The package never prints, changes its inputs, or reads a global random source.
//
// # Source
//
// I. Necoara and M. Takáč, "Randomized sketch descent methods for non-separable linearly
// constrained optimization". The numbers of equations, algorithms and theorems are theirs.
package rsd
