package kernel

// Partition returns the range [from, to) of n items that falls to one of the workers.
// The split depends on nothing else, so sums over it are reproducible.
func Partition(n, worker, workers int) (from, to int) {
	each, extra := n/workers, n%workers
	return worker*each + min(worker, extra), (worker+1)*each + min(worker+1, extra)
}

// Workers returns how many of the threads are worth using on a pass over so many
// entries. It is at least 1.
func Workers(threads, entries int) int {
	const entriesPerWorker = 1 << 16 // tens of microseconds: the cost of handing work over
	return max(1, min(threads, entries/entriesPerWorker))
}
