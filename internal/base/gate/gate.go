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
var gate = newAdmission()

type admission struct {
	queue sync.Mutex // held by the one caller whose turn is next

	state    sync.Mutex
	left     sync.Cond // signalled when a call ends
	running  int
	threads  int // the setting that the running calls share
	original int // the setting to restore when none is running
}

func newAdmission() *admission {
	a := new(admission)
	a.left.L = &a.state
	return a
}

// maxThreads is the thread count that OpenBLAS started with, which honours the
// environment. It is never exceeded.
var maxThreads = int(C.openblas_get_num_threads())

// maxCallers stays under the 50 buffers that the smallest OpenBLAS build has.
var maxCallers = min(runtime.NumCPU(), 32)

// Enter blocks until a call on at most so many threads may run, and sets OpenBLAS's
// thread count for it. The caller must call Leave afterwards.
func Enter(threads int) {
	threads = min(threads, maxThreads)
	gate.queue.Lock()
	defer gate.queue.Unlock()
	gate.state.Lock()
	defer gate.state.Unlock()
	for gate.running > 0 && (gate.threads != threads || (gate.running+1)*threads > maxCallers) {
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

// Leave ends a call. The last to leave restores the thread count.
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
