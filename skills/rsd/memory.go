package rsd

import (
	"math"

	"github.com/go-skills/lls/skills"
)

// checkMemory refuses storage that would not fit beside what is reserved.
func (r *run) checkMemory(bytes float64) error {
	if need := r.reserved + bytes; need > float64(r.MaxMemory) {
		return &skills.MemoryError{Need: int64(min(need, math.MaxInt64/2)), Budget: r.MaxMemory}
	}
	return nil
}

// reserve is checkMemory for storage that lasts the whole run.
func (r *run) reserve(bytes float64) error {
	err := r.checkMemory(bytes)
	r.reserved += bytes
	return err
}

// checkStepMemory refuses a sketch whose step would not fit in memory.
func (r *run) checkStepMemory(support, size int) error {
	height := min(float64(r.allRows), float64(support)*float64(r.longestColumns))
	return r.checkMemory(8 * float64(size) * (4*float64(support) + 3*float64(size) + 2*height))
}
