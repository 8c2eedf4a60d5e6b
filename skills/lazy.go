package skills

import "context"

// lazy is a value that is computed once, by the first caller to succeed. Unlike
// with sync.Once, a caller whose context ends neither waits nor spoils it for others.
type lazy[T any] struct {
	turn  chan struct{}
	done  bool
	value T
}

func newLazy[T any]() *lazy[T] { return &lazy[T]{turn: make(chan struct{}, 1)} }

func (l *lazy[T]) get(ctx context.Context, compute func() (T, error)) (value T, err error) {
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return value, ctx.Err()
	}
	if !l.done {
		if value, err = compute(); err != nil {
			return value, err
		}
		l.value, l.done = value, true
	}
	return l.value, nil
}
