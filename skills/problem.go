package skills

import (
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/cluster"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// problem is the caller's input, checked.
type problem struct {
	Options
	rows, cols int // of the whole
	// The rows that this process has, and the most that any has.
	ownRows, mostOwnRows int
	// An A that is streamed or shared between processes comes by rows only. It has no
	// transpose, and no route may ask for all of it at once.
	byRowsOnly  bool
	streamSpeed float64     // in bytes a second, or 0 if A is in memory
	census      rows.Counts // of such an A
	// weighted is W^½·A/2^weightExponent. No weight in it exceeds √2, so weighting
	// cannot overflow.
	weighted       rows.Matrix
	weightExponent int
	// The norms of its columns and of its rows, which do not depend on the ridge.
	columnNorms, rowNorms *lazy[[]float64]
}

// checkedOptions returns a valid copy of the options, with the defaults filled in.
func checkedOptions(options *Options) (Options, error) {
	var o Options
	if options != nil {
		o = *options
	}
	if err := o.validate(); err != nil {
		return o, err
	}
	if o.MaxMemory == 0 {
		o.MaxMemory = memory.Total() / 2
	}
	return o.withDefaults(), nil
}

// fits refuses a need that is past the memory budget.
func (o *Options) fits(bytes float64) error {
	if bytes > float64(o.MaxMemory) {
		return &MemoryError{Need: int64(min(math.Ceil(bytes), 1<<62)), Budget: o.MaxMemory}
	}
	return nil
}

func (p *problem) report(progress Progress) error {
	if p.Progress == nil {
		return nil
	}
	return p.comm().Postpone(p.Progress(progress))
}

// An opener checks one kind of A, and returns its source.
type opener func(context.Context, *problem) (rows.Source, error)

// newProblem checks the input. With a Reducer, it is the first exchange.
func newProblem(ctx context.Context, open opener, options *Options) (p *problem, err error) {
	p = &problem{columnNorms: newLazy[[]float64](), rowNorms: newLazy[[]float64]()}
	if options != nil && !argument.IsNil(options.Reducer) {
		if p.weighted.Comm, err = cluster.New(options.Reducer); err != nil {
			return nil, badInput("Reducer", "%v", err)
		}
	}
	if err = p.check(ctx, open, options); p.comm() != nil {
		err = p.join(err)
	}
	if err == nil && (p.rows < 1 || p.cols < 1) {
		err = badInput("A", "is empty: %d×%d", p.rows, p.cols)
	}
	if err != nil {
		return nil, err
	}
	p.byRowsOnly = p.comm() != nil || p.streamSpeed > 0
	return p, p.takeWeights()
}

// check covers what one process can judge alone.
func (p *problem) check(ctx context.Context, open opener, options *Options) (err error) {
	if p.Options, err = checkedOptions(options); err != nil {
		return err
	}
	if p.weighted.Source, err = open(ctx, p); err != nil {
		return err
	}
	p.ownRows, p.cols = p.weighted.Dims()
	p.rows, p.mostOwnRows, p.weighted.Kernels = p.ownRows, p.ownRows, cgo.Kernels(p.Threads)
	if p.Weights == nil || p.ownRows == 0 && p.comm() == nil {
		return nil
	}
	if err := checkVector("Weights", p.Weights, p.ownRows, "rows"); err != nil {
		return err
	}
	if i := slices.IndexFunc(p.Weights, func(w float64) bool { return w < 0 }); i >= 0 {
		return &EntryError{Name: "Weights", Row: i, Col: -1, Value: p.Weights[i]}
	}
	return nil
}

// takeWeights keeps their roots, since the caller may reuse the slice.
func (p *problem) takeWeights() error {
	if p.Weights == nil {
		return nil
	}
	roots := make([]float64, len(p.Weights))
	for i, w := range p.Weights {
		roots[i] = math.Sqrt(w)
	}
	largest, err := p.comm().Max(vector.MaxAbs(roots))
	p.weightExponent = vector.Exponent(largest)
	vector.Ldexp(roots, -p.weightExponent)
	p.Weights, p.weighted.Weight = nil, roots
	return err
}

func (p *problem) kernels() kernel.Set { return p.weighted.Kernels }
