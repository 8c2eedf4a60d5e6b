package kernel_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
)

func TestParallelMakesEachCallOnceWhenNestedAndCrowded(t *testing.T) {
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for round := range 200 {
				workers := 1 + round%5
				calls := make([]int, 3*workers)
				kernel.Parallel(workers, func(outer int) {
					kernel.Parallel(3, func(inner int) { calls[3*outer+inner]++ })
				})
				if slices.Min(calls) != 1 || slices.Max(calls) != 1 {
					t.Errorf("the calls were made %v times", calls)
				}
			}
		})
	}
	callers.Wait()
}
