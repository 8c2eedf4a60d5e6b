// Package subspace minimises smooth functions, and sums of squares, by steps in
// subspaces. By default a run chooses them from the derivatives that the problem has: the
// span of the gradient and the last few steps, a Krylov subspace, or the whole space.
//
// [Options] also select the papers' methods in random subspaces. An iteration draws
// l directions, asks for the derivatives along those alone, and minimises a small model.
// With l equal to the number of variables, the methods are the classical ones: Gauss-Newton,
// Newton's method in a trust region, and adaptive cubic regularisation.
//
// Use [LeastSquares] for ½‖r(x)‖², [FitCurve] to fit a model to data, and [Minimize]
// for any other objective. [Objective.Check] and [Residuals.Check] test derivatives.
//
// # What a nil error means
//
// Either [Options.Target] was reached, or x is stationary by the rule of
// [Options.Tolerance]. That rule is applied to the full gradient, never to a sketch
// of it. Minimize with ARC has also searched for negative curvature, and found none.
// The other methods can stop at a saddle point, and so can every method of LeastSquares,
// ARC included, since JᵀJ has no negative curvature to find.
//
// Finite differences take a slope as zero if rounding hides a change of about a tenth of
// max(|xⱼ|, 1). Set [Options.Scale] for a variable that must end far larger than it starts.
//
// A run that does not converge returns its best x, with an error that wraps
// [skills.ErrNotConverged], the context's error or that of [Options.Progress]. A NaN
// or an Inf at a trial point shrinks the step. One at the start or in a derivative is
// an error that names it, as is any under the SKOFFAR methods and AdaGradNorm, which take
// every step and return the last x. The error types are those of package skills.
//
// The package never prints, changes its inputs, or reads a global random source.
//
// # Sources
//
//   - Z. Shao, "On Random Embeddings and Their Application to Optimisation" (the thesis).
//   - C. Cartis, J. Fowkes and Z. Shao, "Randomised subspace methods for non-convex
//     optimization, with applications to nonlinear least-squares".
//   - S. Bellavia, S. Gratton, B. Morini and Ph. L. Toint, "An optimally fast
//     objective-function-free minimization algorithm using random subspaces" (SKOFFAR).
package subspace
