package kernel

import (
	"context"
	"sync/atomic"
)

// EachChunk hands the ranges [0, size), [size, 2·size), … of n items to whichever
// of the workers is free, until ctx ends. It suits work whose ranges write to
// separate outputs, so that the order of taking them cannot change the result.
func EachChunk(ctx context.Context, workers, n, size int, work func(worker, from, to int)) error {
	var next atomic.Int64
	Parallel(min(workers, (n+size-1)/size), func(worker int) {
		for ctx.Err() == nil {
			from := int(next.Add(int64(size))) - size
			if from >= n {
				return
			}
			work(worker, from, min(from+size, n))
		}
	})
	return ctx.Err()
}
