//go:build race

package qr

// The race detector makes a sync.Pool drop some of what it is given.
const poolsLeak = true
