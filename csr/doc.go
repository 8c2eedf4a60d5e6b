// Package csr provides a sparse matrix in compressed sparse row form whose
// structure is known to be sound.
//
// Every [Matrix] holds these invariants, which the solver's kernels rely on:
// row starts never decrease, and the column indices of a row are in range and
// strictly increasing. Values are not inspected; a stored zero is kept.
//
// A Matrix is a gonum mat.Matrix. It has no method that changes it, so any
// number of goroutines may use it at once. Build one from triplets with a
// [Builder], from CSR arrays with [New], or from another matrix, those of
// github.com/james-bowman/sparse included, with [From]. Indices start at 0.
package csr
