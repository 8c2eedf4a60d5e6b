// Package lazy computes a shared value on first use.
package lazy

import "context"

// Value is computed once, by the first caller to succeed. Unlike with sync.Once, a
// caller whose context ends neither waits nor spoils it for others.
type Value[T any] struct {
	lock  chan struct{}
	done  bool
	value T
}

// New returns a Value that has not been computed.
func New[T any]() *Value[T] { return &Value[T]{lock: make(chan struct{}, 1)} }

// Get returns the value, and calls compute if no earlier call has succeeded.
func (l *Value[T]) Get(ctx context.Context, compute func() (T, error)) (T, error) {
	var zero T
	select {
	case l.lock <- struct{}{}:
		defer func() { <-l.lock }()
	case <-ctx.Done():
		return zero, ctx.Err()
	}
	if !l.done {
		value, err := compute()
		if err != nil {
			return zero, err
		}
		l.value, l.done = value, true
	}
	return l.value, nil
}
