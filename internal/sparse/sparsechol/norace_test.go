//go:build !race

package sparsechol

const poolsLeak = false
