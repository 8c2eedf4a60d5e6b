// Package mpi lets the processes of an MPI job solve one problem together. Its [World] is
// a skills.Reducer:
//
//	world, err := mpi.Init()
//	...
//	defer world.Finalize()
//	result, err := skills.Solve(ctx, myRows, myB, &skills.Options{Reducer: world})
//
// It links MPICH in a build with -tags mpi, and in any other Init fails. A program that
// calls MPI itself should implement skills.Reducer on its own communicator instead.
package mpi

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"sync"
)

// World is all the processes of the job. If one of them dies, the launcher ends the others.
type World struct {
	rank, size, nodeSize int
	sharers              int // the most processes that may run on one of this one's processors

	// Closing finish has the thread that started MPI finalize it, and send the outcome.
	finish  chan struct{}
	outcome chan error

	mutex sync.Mutex // MPI is called from any thread, but from one at a time
	open  bool
}

var (
	starting sync.Mutex
	started  bool
)

// Init starts MPI, which a process can do once. It fails if a launcher has started several
// processes and each finds itself alone, as under the launcher of another MPI.
func Init() (*World, error) {
	starting.Lock()
	defer starting.Unlock()
	if started {
		return nil, errors.New("mpi: Init was called before")
	}
	w := new(World)
	if err := w.startOnOwnThread(); err != nil {
		return nil, err
	}
	started = true
	if err := checkLauncher(w.size, os.Getenv); err != nil {
		return nil, errors.Join(err, w.finalize())
	}
	w.open = true
	return w, nil
}

// startOnOwnThread starts MPI on a system thread that then waits to finalize it, since
// MPI requires one thread to do both.
func (w *World) startOnOwnThread() error {
	w.finish, w.outcome = make(chan struct{}), make(chan error)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := w.start()
		w.outcome <- err
		if err == nil {
			<-w.finish
			w.outcome <- finalize()
		}
	}()
	return <-w.outcome
}

func (w *World) finalize() error {
	close(w.finish)
	return <-w.outcome
}

// checkLauncher refuses a world of one process that is part of a larger job. Every process
// would solve by itself, and take its own rows for all of A.
func checkLauncher(size int, getenv func(string) string) error {
	// The first that is set counts, since Slurm may have started the launcher itself.
	for _, name := range []string{"PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"} {
		launched, err := strconv.Atoi(getenv(name))
		if err != nil {
			continue
		}
		if size == 1 && launched > 1 {
			return fmt.Errorf("mpi: %s says that %d processes were started, but MPI has joined none of them: "+
				"use the launcher of the MPICH that this program links, such as mpiexec.mpich", name, launched)
		}
		break
	}
	return nil
}

// Rank returns this process's place, from 0.
func (w *World) Rank() int { return w.rank }

// Size returns the number of processes.
func (w *World) Size() int { return w.size }

// NodeSize returns the number of processes that share this one's machine, and so its memory.
func (w *World) NodeSize() int { return w.nodeSize }

// Threads returns this process's share of GOMAXPROCS, for skills.Options. A process that the
// launcher has bound to processors of its own gets them all.
func (w *World) Threads() int { return max(1, runtime.GOMAXPROCS(0)/max(1, w.sharers)) }

var errClosed = errors.New("mpi: the World is finalized, or did not come from Init")

// Sum sets x to the sum of every process's x.
func (w *World) Sum(x []float64) error {
	// MPI counts in 32 bits, and allocates a buffer as long as the message.
	const mostAtOnce = 1 << 20
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if !w.open {
		return errClosed
	}
	for from := 0; from < len(x); from += mostAtOnce {
		if err := allReduce(x[from:min(from+mostAtOnce, len(x))]); err != nil {
			return err
		}
	}
	return nil
}

// Finalize ends MPI, from any goroutine. Every process must call it, or the launcher takes
// the job to have failed.
func (w *World) Finalize() error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if !w.open {
		return errClosed
	}
	w.open = false
	return w.finalize()
}
