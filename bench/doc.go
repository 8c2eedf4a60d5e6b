// Package bench generates test problems, and measures the solver beside its peers.
// `skills gen` and `skills bench` are its command line, and docs/performance.md has
// the figures.
package bench
