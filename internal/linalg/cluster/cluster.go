// Package cluster builds every collective operation of a distributed solve on one
// primitive, the all-reduce sum.
//
// Every process runs the same code on the same sums, and so takes the same branches. A local
// error, such as a failed read or a cancellation, must not make one process return while
// the others wait for it. So it signals its error in the next sum, by a NaN in the last
// entry, and all return together. Without an error, that takes no further message.
package cluster

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// Reducer is skills.Reducer.
type Reducer interface {
	Rank() int
	Size() int
	Sum(x []float64) error
}

// Communicator is this process's handle on the collectives. All processes must make the same calls in
// the same order, one at a time. A nil Communicator is a process on its own.
type Communicator struct {
	reducer    Reducer
	rank, size int

	watched context.Context
	pending error // this process's, to be signalled in the next sum
	broken  error // the reducer's, after which no exchange is possible
}

// Failure is another process's error.
type Failure struct {
	Rank   int
	Reason string
}

func (f *Failure) Error() string { return fmt.Sprintf("process %d failed: %s", f.Rank, f.Reason) }

// maxProcesses bounds the size that a reducer may claim. It is far above any machine.
const maxProcesses = 1 << 22

// New returns the communicator of a reducer.
func New(r Reducer) (*Communicator, error) {
	c := &Communicator{reducer: r, rank: r.Rank(), size: r.Size(), watched: context.Background()}
	if c.rank < 0 || c.rank >= c.size || c.size > maxProcesses {
		return nil, fmt.Errorf("has rank %d and size %d, and needs 0 ≤ rank < size ≤ %d", c.rank, c.size, maxProcesses)
	}
	return c, nil
}

// Rank returns this process's place, from 0.
func (c *Communicator) Rank() int {
	if c == nil {
		return 0
	}
	return c.rank
}

// Size returns the number of processes.
func (c *Communicator) Size() int {
	if c == nil {
		return 1
	}
	return c.size
}

// Broken reports whether the reducer has failed.
func (c *Communicator) Broken() bool { return c != nil && c.broken != nil }

// Watch defers the cancellation of ctx to the next sum, where all processes see it. It
// returns a context with the values of ctx that is never cancelled. A process on its own
// gets ctx itself.
func (c *Communicator) Watch(ctx context.Context) context.Context {
	if c == nil || ctx.Done() == nil && ctx.Value(c) != nil {
		return ctx
	}
	c.watched, c.pending = ctx, nil
	return context.WithValue(context.WithoutCancel(ctx), c, true)
}

// Postpone saves a local error for the next sum, and returns nil. A process on its own
// gets err back at once.
func (c *Communicator) Postpone(err error) error {
	if c == nil {
		return err
	}
	c.pending = cmp.Or(c.pending, err)
	return nil
}

// Sum sets x, which is not empty, to its sum over the processes. err is this one's error
// in forming its term, or nil. If any has an error, all return one.
func (c *Communicator) Sum(x []float64, err error) error {
	if c == nil {
		return err
	}
	last := &x[len(x)-1]
	err = cmp.Or(err, c.pending, c.watched.Err())
	c.pending = nil
	if err != nil {
		*last = math.NaN()
	}
	c.allReduce(x)
	if c.broken != nil || !math.IsNaN(*last) {
		return cmp.Or(err, c.broken)
	}
	return cmp.Or(err, c.firstFailure(err))
}

func (c *Communicator) allReduce(x []float64) {
	if c.broken != nil {
		return
	}
	if err := c.reducer.Sum(x); err != nil {
		c.broken = fmt.Errorf("the sum over the processes failed: %w", err)
	}
}

// firstFailure broadcasts the error of the lowest rank that has one. It returns nil if
// none has, since the NaN then came from the data.
func (c *Communicator) firstFailure(own error) error {
	const maxBytes = 2000
	failed, message := make([]float64, c.size), make([]float64, maxBytes)
	if own != nil {
		failed[c.rank] = 1
	}
	c.allReduce(failed)
	first := slices.Index(failed, 1)
	if first < 0 || c.broken != nil {
		return c.broken
	}
	if first == c.rank {
		for k, char := range []byte(own.Error())[:min(len(own.Error()), maxBytes)] {
			message[k] = float64(char)
		}
	}
	c.allReduce(message)
	var reason []byte
	for _, char := range message {
		if char != 0 {
			reason = append(reason, byte(char))
		}
	}
	return cmp.Or[error](c.broken, &Failure{Rank: first, Reason: string(reason)})
}

// Agree returns an error on all processes if any has one.
func (c *Communicator) Agree(err error) error { return c.Sum(make([]float64, 1), err) }

// SumUpper is Sum on the upper triangle of a square matrix.
func (c *Communicator) SumUpper(a kernel.Dense, err error) error {
	if c == nil {
		return err
	}
	const entriesAtOnce = 1 << 17
	packed := make([]float64, 0, entriesAtOnce+a.Cols)
	for from, to := 0, 0; from < a.Rows; from = to {
		for packed = packed[:0]; to < a.Rows && len(packed) < entriesAtOnce; to++ {
			packed = append(packed, a.Row(to)[to:]...)
		}
		if err := c.Sum(packed, err); err != nil {
			return err
		}
		for i, rest := from, packed; i < to; i++ {
			rest = rest[copy(a.Row(i)[i:], rest):]
		}
	}
	return nil
}

// Gather is an all-gather: entry [k][rank] of its result is values[k] on that process.
func (c *Communicator) Gather(values []float64, err error) ([][]float64, error) {
	all, each := kernel.NewDense(len(values), c.Size()), make([][]float64, len(values))
	for k, value := range values {
		all.Set(k, c.Rank(), value)
		each[k] = all.Row(k)
	}
	return each, c.Sum(all.Data, err)
}

// Max returns the largest of the processes' values.
func (c *Communicator) Max(value float64) (float64, error) {
	if c == nil {
		return value, nil
	}
	each, err := c.Gather([]float64{value}, nil)
	return slices.Max(each[0]), err
}

// Hypot sets each norm to the norm of its values on all processes. As in Blue's algorithm,
// it sums squares at three scales, so that one of them is in range.
func (c *Communicator) Hypot(norms []float64, err error) error {
	if c == nil {
		return err
	}
	scales := [...]float64{0x1p600, 1, 0x1p-600}
	squares := kernel.NewDense(len(norms), len(scales))
	for j, norm := range norms {
		for k, scale := range scales {
			squares.Set(j, k, (norm*scale)*(norm*scale))
		}
	}
	err = c.Sum(squares.Data, err)
	for j := range norms {
		k := 0
		for k < len(scales)-1 && !(squares.At(j, k) <= math.MaxFloat64) {
			k++
		}
		norms[j] = math.Sqrt(squares.At(j, k)) / scales[k]
	}
	return err
}

// Same reports whether the values print alike on all processes.
func (c *Communicator) Same(values ...any) (bool, error) {
	if c == nil {
		return true, nil
	}
	each, err := c.Gather([]float64{Digest(values...)}, nil)
	return slices.Min(each[0]) == slices.Max(each[0]), err
}

// Digest returns a hash of the printed values, as a positive integer that a float64 holds exactly.
func Digest(values ...any) float64 {
	hash := fnv.New64a()
	_, _ = fmt.Fprintln(hash, values...) // a hash takes every write
	return float64(hash.Sum64()>>12 + 1)
}
