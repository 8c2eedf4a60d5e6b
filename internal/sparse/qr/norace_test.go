//go:build !race

package qr

const poolsLeak = false
