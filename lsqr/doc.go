// Package lsqr minimises ‖Ax − b‖² + damp²‖x‖² by the method of C. C. Paige and
// M. A. Saunders, "LSQR: an algorithm for sparse linear equations and sparse least
// squares", ACM TOMS 8 (1982).
//
// A is any [Operator]. Started from zero with no preconditioner, LSQR tends to the
// solution of least norm. The damping always applies to x itself, with a
// preconditioner and from a warm start too.
//
// The stopping rules rest on estimates from the recurrence, which on an
// ill-conditioned problem can be met far from the solution. Package skills runs
// this iteration with a preconditioner, and checks the answer against A.
package lsqr
