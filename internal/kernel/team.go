package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// Waking a sleeping thread can take longer than a whole pass over a sparse matrix.
// So a helper that has finished watches for more work for a moment before it ends,
// and a caller watches for its helpers before it sleeps.
const lingering = 400 * time.Microsecond

// job is one call of Parallel.
type job struct {
	work       func(worker int)
	workers    int64
	taken      atomic.Int64
	unfinished atomic.Int64
	finished   sync.WaitGroup
}

var (
	posted   atomic.Pointer[job] // the latest job, while it runs
	watchers atomic.Int64        // helpers that are watching it
)

// Parallel calls work(0), …, work(workers−1) on up to as many goroutines, and waits
// for them all. The calls must not wait for each other.
func Parallel(workers int, work func(worker int)) {
	if workers <= 1 {
		work(0)
		return
	}
	j := &job{work: work, workers: int64(workers)}
	j.unfinished.Store(j.workers)
	j.finished.Add(workers)
	// Watchers can see one job at a time. One that misses this job costs only speed,
	// since the caller takes whatever is left.
	missing := j.workers - 1
	if posted.CompareAndSwap(nil, j) {
		defer posted.Store(nil)
		missing -= watchers.Load()
	}
	for range missing {
		go help(j)
	}
	j.take()
	watch(func() bool { return j.unfinished.Load() == 0 })
	j.finished.Wait()
}

func (j *job) open() bool { return j != nil && j.taken.Load() < j.workers }

// take does calls until none is left.
func (j *job) take() {
	for j.open() {
		if worker := j.taken.Add(1) - 1; worker < j.workers {
			j.work(int(worker))
			j.unfinished.Add(-1)
			j.finished.Done()
		}
	}
}

func help(j *job) {
	for found := true; found; {
		j.take()
		// Leave a processor for the caller, and do not watch if the others are taken.
		found = watchers.Add(1) < int64(runtime.GOMAXPROCS(0)) && watch(func() bool {
			j = posted.Load()
			return j.open()
		})
		watchers.Add(-1)
	}
}

// watch polls for a short while, and lets other threads and goroutines run in between.
func watch(happened func() bool) bool {
	const pollsPerYield, yieldsPerRound = 1000, 32
	for start := time.Now(); time.Since(start) < lingering; runtime.Gosched() {
		for range yieldsPerRound {
			for range pollsPerYield {
				if happened() {
					return true
				}
			}
			yieldThread()
		}
	}
	return false
}
