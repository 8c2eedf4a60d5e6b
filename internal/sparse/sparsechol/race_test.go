//go:build race

package sparsechol

// The race detector makes a sync.Pool drop some of what it is given.
const poolsLeak = true
