// Package experiment has the measurements behind `skills bench kernels`, `reliability`,
// `subspace` and `rsd`.
package experiment
