package oracle

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// Config holds the settings of an [Evaluator].
type Config struct {
	Kernels   kernel.Set
	MaxMemory int64
	// MaxValues and MaxDirections are budgets for those counts. Zero means no limit.
	MaxValues, MaxDirections int
	// Scale is the typical size of each variable. Nil means that it is guessed from the start.
	Scale []float64
	// Box holds the points of finite differences.
	Box Box
	// Concurrent allows calls of the caller's functions from several goroutines at once.
	Concurrent bool
}

// An Evaluator holds what both kinds of oracle need during a run: the budgets, the
// threads and the state of the finite differences.
type Evaluator struct {
	Identity    *Directions // the coordinate directions
	Differences FiniteDifferences
	Counts      Counts

	ctx       context.Context
	config    Config
	variables int
	mutex     sync.Mutex // guards Counts during concurrent evaluations
}

// NewEvaluator returns the evaluator for a run from the given start.
func NewEvaluator(ctx context.Context, config Config, start []float64) *Evaluator {
	return &Evaluator{
		Identity:    Coordinates(config.Kernels, len(start), vector.Range(len(start))),
		Differences: newDifferences(config, start),
		ctx:         ctx, config: config, variables: len(start),
	}
}

// Kernels returns those of the configuration.
func (e *Evaluator) Kernels() kernel.Set { return e.config.Kernels }

// spend counts evaluations that are about to be made, unless they would pass a budget.
func (e *Evaluator) spend(more Counts) error {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	c := &e.Counts
	switch {
	case e.config.MaxValues > 0 && more.Values > e.config.MaxValues-c.Values:
		return &BudgetError{Limit: e.config.MaxValues, Unit: "values"}
	case e.config.MaxDirections > 0 && more.Directions > e.config.MaxDirections-c.Directions:
		return &BudgetError{Limit: e.config.MaxDirections, Unit: "directions"}
	case e.ctx.Err() != nil:
		return e.ctx.Err()
	}
	c.Values += more.Values
	c.Directions += more.Directions
	c.Gradients += more.Gradients
	c.Jacobians += more.Jacobians
	c.Hessians += more.Hessians
	c.HessianActions += more.HessianActions
	return nil
}

// CheckMemory refuses a dense matrix if the three copies that a model may hold pass the budget.
func (e *Evaluator) CheckMemory(rows, cols int) error {
	if need := 3 * 8 * float64(rows) * float64(cols); need > float64(e.config.MaxMemory) {
		return &skills.MemoryError{Need: int64(min(need, 1<<62)), Budget: e.config.MaxMemory}
	}
	return nil
}

// NewDense returns a zero matrix, if CheckMemory allows it.
func (e *Evaluator) NewDense(rows, cols int) (kernel.Dense, error) {
	if err := e.CheckMemory(rows, cols); err != nil {
		return kernel.Dense{}, err
	}
	return kernel.NewDense(rows, cols), nil
}

// eachColumn sets each column of dst from the direction of that number.
func (e *Evaluator) eachColumn(dst kernel.Dense, v *Directions, concurrent bool, fill func(column, direction []float64) error) error {
	return e.each(v.count, concurrent, func() func(int) error {
		column := make([]float64, dst.Rows)
		return func(j int) error {
			clear(column)
			if err := fill(column, v.column(j)); err != nil {
				return err
			}
			for i, value := range column {
				dst.Set(i, j, value)
			}
			return nil
		}
	})
}

// each does so many tasks, by workers that newWorker makes. They call the caller's code, which
// may block or use the kernels, so they have goroutines of their own.
func (e *Evaluator) each(tasks int, concurrent bool, newWorker func() func(task int) error) error {
	var next atomic.Int64
	work := func() error {
		do := newWorker()
		for j := int(next.Add(1)) - 1; j < tasks; j = int(next.Add(1)) - 1 {
			err := e.ctx.Err()
			if err == nil {
				err = do(j)
			}
			if err != nil {
				next.Store(int64(tasks))
				return err
			}
		}
		return nil
	}
	if !concurrent {
		return work()
	}
	var group sync.WaitGroup
	failures := make([]error, min(e.config.Kernels.Threads, tasks))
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

// Times returns a·V, which is sparse if both are.
func (e *Evaluator) Times(a Operand, v *Directions) (Operand, error) {
	if a.IsSparse && v.isSparse() {
		return v.sparseProduct(a)
	}
	height, _ := a.Matrix(e.config.Kernels).Dims()
	product, err := e.NewDense(height, v.count)
	if err == nil {
		v.Multiply(product, a)
	}
	return denseOperand(product), err
}

// ToDense returns an a that is not transposed in dense form, which may be its own storage.
func (e *Evaluator) ToDense(a Operand) (kernel.Dense, error) {
	if !a.IsSparse {
		return a.Dense, nil
	}
	dense, err := e.NewDense(a.Sparse.Rows, a.Sparse.Cols)
	if err != nil {
		return dense, err
	}
	return dense, a.Matrix(e.config.Kernels).CopyTo(e.ctx, dense, 0)
}

// cachedMatrix holds what a callback returned for the last point.
type cachedMatrix struct {
	at     *Point
	matrix Operand
}

// get calls the named function, and checks its matrix, unless it has that for p already.
func (c *cachedMatrix) get(e *Evaluator, p *Point, name string, height int, cost Counts, call func([]float64) mat.Matrix) (Operand, error) {
	if c.at == p {
		return c.matrix, nil
	}
	if err := e.spend(cost); err != nil {
		return Operand{}, err
	}
	c.at = nil
	a, err := OperandOf(e.ctx, name, call(p.X))
	if err != nil {
		return a, err
	}
	if err := checkShape(name, a.Matrix(e.config.Kernels), height, e.variables); err != nil {
		return a, err
	}
	if _, err := e.ColumnNorms(name, a); err != nil {
		return a, err
	}
	c.at, c.matrix = p, a
	return a, nil
}

// ColumnNorms returns the norms of the columns of a, or an error that names a NaN or an Inf in it.
func (e *Evaluator) ColumnNorms(name string, a Operand) ([]float64, error) {
	norms, err := a.Matrix(e.config.Kernels).ColumnNorms(e.ctx)
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok {
		return nil, &skills.EntryError{Name: name, Row: bad.Row, Col: bad.Col, Value: bad.Value}
	}
	return norms, err
}

// callGrad sets p.g from the caller's function.
func (e *Evaluator) callGrad(p *Point, grad func(grad, x []float64)) error {
	if err := e.spend(Counts{Gradients: 1, Directions: e.variables}); err != nil {
		return err
	}
	g := make([]float64, e.variables)
	grad(g, p.X)
	if err := CheckFinite("Grad", g); err != nil {
		return err
	}
	p.G = g
	return nil
}
