package sparsetest

import (
	"context"
	"sync/atomic"
)

// Countdown is a context that ends when it has been asked so many times.
type Countdown struct {
	context.Context
	Cancel context.CancelFunc
	left   atomic.Int64
}

// NewCountdown returns a context whose Err is nil for so many calls.
func NewCountdown(parent context.Context, polls int64) *Countdown {
	c := new(Countdown)
	c.Context, c.Cancel = context.WithCancel(parent)
	c.left.Store(polls)
	return c
}

// Err counts one poll.
func (c *Countdown) Err() error {
	if c.left.Add(-1) < 0 {
		c.Cancel()
	}
	return c.Context.Err()
}
