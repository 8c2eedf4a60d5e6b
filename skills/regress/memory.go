package regress

import "github.com/go-skills/lls/skills"

// budget counts allocations against Options.MaxMemory.
type budget struct {
	used  float64
	limit int64
}

// spare returns the bytes that are left.
func (b *budget) spare() int64 { return b.limit - int64(b.used) }

func (b *budget) reserve(bytes float64) error {
	b.used += bytes
	if bytes > 0 && b.used > float64(b.limit) {
		return &skills.MemoryError{Need: int64(min(b.used, 1<<62)), Budget: b.limit}
	}
	return nil
}
