package subspace

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// session is what every part of one run shares: its options, budgets and threads.
type session struct {
	Options
	ctx        context.Context
	kernels    kernel.Set
	variables  int
	identity   *Directions
	concurrent bool // the problem's functions allow it
	differences

	mutex  sync.Mutex
	counts Counts
}

func newSession(ctx context.Context, o Options, start []float64, concurrent bool) *session {
	k := cgo.Kernels(o.Threads)
	return &session{
		Options: o, ctx: ctx, kernels: k, variables: len(start), concurrent: concurrent,
		identity: coordinates(k, len(start), vector.Range(len(start))), differences: newDifferences(&o, start),
	}
}

// point is an x, with whatever is known there.
type point struct {
	x []float64
	f float64 // NaN if unknown
	r []float64
	g []float64 // the full gradient, or nil
}

func newPoint(x []float64) *point { return &point{x: x, f: math.NaN()} }

// derivatives are those of a problem at a point, along some directions V.
type derivatives struct {
	slopes   []float64    // Vᵀg
	hessian  kernel.Dense // VᵀHV in the upper triangle, or empty
	jacobian *operand     // JV, for least squares
	norms    []float64    // of its columns
}

// oracle evaluates a problem, in whichever form the caller gave it.
type oracle interface {
	// evaluate sets p.f, which may be NaN or Inf.
	evaluate(p *point) error
	// reduce returns the derivatives along v. The storage of a curved result is valid
	// until the next such call.
	reduce(p *point, v *Directions, curved bool) (derivatives, error)
	// gradient sets p.g.
	gradient(p *point) error
	// inexact reports whether first derivatives are finite differences.
	inexact() bool
}

// spend counts evaluations that are about to be made, unless they would pass a budget.
func (s *session) spend(more Counts) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	c := &s.counts
	switch {
	case s.MaxValues > 0 && more.Values > s.MaxValues-c.Values:
		return fallShort(LimitReached, "the budget of %d values is spent", s.MaxValues)
	case s.MaxDirections > 0 && more.Directions > s.MaxDirections-c.Directions:
		return fallShort(LimitReached, "the budget of %d directions is spent", s.MaxDirections)
	case s.ctx.Err() != nil:
		return s.ctx.Err()
	}
	c.Values += more.Values
	c.Directions += more.Directions
	c.Gradients += more.Gradients
	c.Jacobians += more.Jacobians
	c.Hessians += more.Hessians
	c.HessianActions += more.HessianActions
	return nil
}

// fits refuses a dense matrix if the three copies that a model may hold pass the budget.
func (s *session) fits(rows, cols int) error {
	if need := 3 * 8 * float64(rows) * float64(cols); need > float64(s.MaxMemory) {
		return &skills.MemoryError{Need: int64(min(need, 1<<62)), Budget: s.MaxMemory}
	}
	return nil
}

func (s *session) newDense(rows, cols int) (kernel.Dense, error) {
	if err := s.fits(rows, cols); err != nil {
		return kernel.Dense{}, err
	}
	return kernel.NewDense(rows, cols), nil
}

// eachColumn sets each column of dst from the direction of that number. It calls the
// caller's code, which may block or use the kernels, so it has goroutines of its own.
func (s *session) eachColumn(dst kernel.Dense, v *Directions, concurrent bool, fill func(column, direction []float64) error) error {
	var next atomic.Int64
	work := func() error {
		column := make([]float64, dst.Rows)
		for j := int(next.Add(1)) - 1; j < v.count; j = int(next.Add(1)) - 1 {
			clear(column)
			err := s.ctx.Err()
			if err == nil {
				err = fill(column, v.column(j))
			}
			if err != nil {
				next.Store(int64(v.count))
				return err
			}
			for i, value := range column {
				dst.Set(i, j, value)
			}
		}
		return nil
	}
	if !concurrent {
		return work()
	}
	var group sync.WaitGroup
	failures := make([]error, min(s.kernels.Threads, v.count))
	for worker := range failures {
		group.Go(func() { failures[worker] = work() })
	}
	group.Wait()
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	return nil
}

// times returns a·V, which is sparse if both are.
func (s *session) times(a operand, v *Directions) (operand, error) {
	if a.IsSparse && v.isSparse() {
		return v.sparseProduct(a)
	}
	height, _ := a.matrix(s.kernels).Dims()
	product, err := s.newDense(height, v.count)
	if err == nil {
		v.multiply(product, a)
	}
	return denseOperand(product), err
}

// densified returns an a that is not transposed in dense form, which may be its own storage.
func (s *session) densified(a operand) (kernel.Dense, error) {
	if !a.IsSparse {
		return a.Dense, nil
	}
	dense, err := s.newDense(a.Sparse.Rows, a.Sparse.Cols)
	if err != nil {
		return dense, err
	}
	return dense, a.matrix(s.kernels).CopyTo(s.ctx, dense, 0)
}

// cachedMatrix holds what a callback returned for the last point.
type cachedMatrix struct {
	at     *point
	matrix operand
}

// get calls the named function, and checks its matrix, unless it has that for p already.
func (c *cachedMatrix) get(s *session, p *point, name string, height int, cost Counts, call func([]float64) mat.Matrix) (operand, error) {
	if c.at == p {
		return c.matrix, nil
	}
	if err := s.spend(cost); err != nil {
		return operand{}, err
	}
	c.at = nil
	a, err := operandOf(s.ctx, name, call(p.x))
	if err != nil {
		return a, err
	}
	if err := checkShape(name, a.matrix(s.kernels), height, s.variables); err != nil {
		return a, err
	}
	if _, err := s.columnNorms(name, a); err != nil {
		return a, err
	}
	c.at, c.matrix = p, a
	return a, nil
}

// columnNorms also finds any NaN or Inf.
func (s *session) columnNorms(name string, a operand) ([]float64, error) {
	norms, err := a.matrix(s.kernels).ColumnNorms(s.ctx)
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok {
		return nil, &skills.EntryError{Name: name, Row: bad.Row, Col: bad.Col, Value: bad.Value}
	}
	return norms, err
}

// callGrad sets p.g from the caller's function.
func (s *session) callGrad(p *point, grad func(grad, x []float64)) error {
	if err := s.spend(Counts{Gradients: 1, Directions: s.variables}); err != nil {
		return err
	}
	g := make([]float64, s.variables)
	grad(g, p.x)
	if err := checkFinite("Grad", g); err != nil {
		return err
	}
	p.g = g
	return nil
}

func checkShape(name string, a interface{ Dims() (int, int) }, height, width int) error {
	if r, c := a.Dims(); r != height || c != width {
		return badInput(name, "is %d×%d, and must be %d×%d", r, c, height, width)
	}
	return nil
}

func checkFinite(name string, x []float64) error {
	if i := rows.FirstNonFinite(x); i >= 0 {
		return &skills.EntryError{Name: name, Row: i, Col: -1, Value: x[i]}
	}
	return nil
}

// isNonFinite reports whether an error is about a NaN or an Inf that the problem gave.
func isNonFinite(err error) bool {
	_, ok := errors.AsType[*skills.EntryError](err)
	return ok
}
