// Package qr computes the rank-revealing QR factorization
//
//	A P = Q R,    R = [R₁₁ R₁₂; 0 R₂₂],
//
// where R₁₁ is well conditioned, its order is the numerical rank, and R₂₂ is
// negligible. From it come least squares solutions of least norm, the null space
// and the complete orthogonal form. A may have any shape.
//
// Small matrices take their pivots from LAPACK's dgeqp3. Large ones take each
// block of pivots from a small Gaussian sketch (the R-CPQR of Martinsson,
// Quintana-Ortí, Heavner and van de Geijn), so that nearly all the work is in
// LAPACK's blocked reflectors. No pivoting rule is sure to expose a small singular
// value, so R₁₁ is then tested by inverse iteration, and columns are moved out of
// it until it passes (Chan's method). The result is reproducible.
//
// The rank is that of A as given, so it depends on the units of its columns.
// Package skills scales them first.
package qr
