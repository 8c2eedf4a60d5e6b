package kernel

import "sync"

// Parallel calls work(0), …, work(workers−1) at once, and waits for them all.
func Parallel(workers int, work func(worker int)) {
	if workers <= 1 {
		work(0)
		return
	}
	var running sync.WaitGroup
	for worker := 1; worker < workers; worker++ {
		running.Go(func() { work(worker) })
	}
	work(0)
	running.Wait()
}

// Share returns the range [from, to) of n items that falls to one of the workers.
// The split depends on nothing else, so sums over it are reproducible.
func Share(n, worker, workers int) (from, to int) {
	each, extra := n/workers, n%workers
	return worker*each + min(worker, extra), (worker+1)*each + min(worker+1, extra)
}

// Workers returns how many of the threads a pass over so many entries repays.
func Workers(threads, entries int) int {
	const entriesPerWorker = 1 << 16 // tens of microseconds: the cost of waking a thread
	return max(1, min(threads, entries/entriesPerWorker))
}
