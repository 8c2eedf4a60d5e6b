// Package rsd minimises a smooth function subject to linear constraints,
//
//	minimise f(x)  subject to  Ax = b,
//
// by random sketch descent. An iteration draws a sketch S of a few columns, and minimises a
// quadratic bound on f along the directions Sd with ASd = 0. So every iterate is feasible,
// and no basis of the null space of A is ever formed. It suits an A with few rows.
//
// # What a nil error means
//
// Either [Options.Target] was reached, or x is feasible to rounding and stationary by the rule
// of [Options.Tolerance]. It is a minimum if f is convex on the feasible set. For a [Quadratic],
// a search has also found no negative curvature there.
//
// The rule is applied in checks. A check computes the full gradient, and projects x on the
// constraints again. It costs O(n), and comes once the steps have covered the null space about
// twice, so its share of an iteration does not grow with n.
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
