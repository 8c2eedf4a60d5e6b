//go:build cgo && !purego

// Package gate keeps this module's calls to OpenBLAS, direct or through another
// library, from crashing it or from changing each other's thread count.
package gate

/*
#cgo pkg-config: openblas
int openblas_get_num_threads(void);
void openblas_set_num_threads(int);

// OpenBLAS calls this before a fork, and starts its threads again when it next needs
// them. A build without threads lacks it.
#ifdef __linux__
int blas_thread_shutdown_(void) __attribute__((weak));
static void stop_threads(void) { if (blas_thread_shutdown_) blas_thread_shutdown_(); }
#else
static void stop_threads(void) {}
#endif
*/
import "C"

import (
	"runtime"
	"sync"
)

// gate admits calls to OpenBLAS in order of arrival. Calls run together only if
// they want the same thread count, since that setting is process-wide and decides
// the bits of a result, and only while there are processors for them all.
var gate struct {
	queue sync.Mutex // held by the one caller whose turn is next

	state    sync.Mutex
	left     sync.Cond // signalled when a call ends
	running  int
	threads  int // the setting that the running calls share
	original int // the setting to restore when none is running
}

func init() { gate.left.L = &gate.state }

// mostThreads is the thread count that OpenBLAS started with, which honours the
// environment. It is never exceeded.
var mostThreads = int(C.openblas_get_num_threads())

// mostCallers stays under the 50 buffers that the smallest OpenBLAS build has.
var mostCallers = min(runtime.NumCPU(), 32)

// Enter waits for the turn of a call on at most so many threads. Leave must end it.
func Enter(threads int) {
	threads = min(threads, mostThreads)
	gate.queue.Lock()
	defer gate.queue.Unlock()
	gate.state.Lock()
	defer gate.state.Unlock()
	for gate.running > 0 && (gate.threads != threads || (gate.running+1)*threads > mostCallers) {
		gate.left.Wait()
	}
	if gate.running == 0 {
		gate.threads, gate.original = threads, int(C.openblas_get_num_threads())
		if gate.threads != gate.original {
			C.openblas_set_num_threads(C.int(threads))
		}
	}
	gate.running++
}

// Leave ends a call.
func Leave() {
	gate.state.Lock()
	defer gate.state.Unlock()
	gate.running--
	if gate.running == 0 && gate.threads != gate.original {
		C.openblas_set_num_threads(C.int(gate.original))
	}
	gate.left.Signal()
}

// StopIdleThreads implements kernel.Backend.StopIdleThreads.
func StopIdleThreads() { C.stop_threads() }
