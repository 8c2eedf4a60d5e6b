// Package spqr links SuiteSparseQR into a build with cgo and -tags spqr, for the methods
// SkiLLSSPQR and SPQR of package skills. It has nothing to call, and a program need not
// import it: with that tag, package skills links the library itself.
//
// SuiteSparseQR is under the GPL, which then covers a program that is distributed with it.
package spqr

import _ "github.com/go-skills/lls/internal/sparse/spqr" // links the library, in a build that has it
