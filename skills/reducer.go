package skills

import "fmt"

// Reducer joins processes that solve one problem together. Package cgo/mpi has one for MPI.
//
// Each process passes its own rows of A, of b and of the weights, in the order of the ranks,
// and each gets the same x. One without rows passes an empty matrix, such as &mat.Dense{}.
// The limits of a [Stream] apply, whether A is one or not.
//
// The processes must make the same calls in the same order, one at a time, with the same
// options, build and kind of processor, since each repeats the factorization and relies
// on the others getting the same bits. They take the least Threads and MaxMemory among
// them. An error or a cancellation on one ends the call on all, at their next sum.
type Reducer interface {
	// Rank returns this process's place, from 0, and Size the number of processes.
	Rank() int
	Size() int
	// Sum sets x to the sum of every process's x, with the same bits on each, as
	// MPI_Allreduce does. It should fail if another process has died.
	Sum(x []float64) error
}

// ProcessError says that another process of a [Reducer] failed. That one has the error itself.
type ProcessError struct {
	Rank   int
	Reason string // for people; rows count from that process's first
}

func (e *ProcessError) Error() string {
	return fmt.Sprintf("skills: process %d failed: %s", e.Rank, e.Reason)
}
