package skills

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// system is a scaled matrix with its ridge rows: [M; diag(ridge)].
//
// M is W^½·A·D, and the unknown is y = D⁻¹x. Or, if transposed, M is (D·W^½·A)ᵀ,
// and the problem is the shortest solution of [W^½·A, √λ·I]·[x; s] = W^½·b. Either
// way D brings the columns of the system to about unit length.
type system struct {
	rows.Matrix
	ridge []float64 // nil without a ridge

	transposed bool
	rule       scaling
	scale      []float64 // D
	size       float64   // the Frobenius norm
	empty      []int     // the columns that are zero
	dataShare  float64   // the part of that norm that M has
	rowNorms   []float64 // of M, if transposed: the units of x
}

// scaleLimit bounds a column's norm and its inverse. Scales are applied to vectors
// rather than to A, and the rest of a float64's range is for those products.
const scaleLimit = 1e270

// scaling is a rule for D.
type scaling int

const (
	// powersOfTwo scale without rounding, so exact dependencies stay exact.
	powersOfTwo scaling = iota
	// unitNorms can halve the iterations of LSQR, where D is the only preconditioner.
	unitNorms
	// oneScale keeps the ratios between the columns.
	oneScale
)

// newSystem checks A for NaN and Inf, and scales it.
func (p *problem) newSystem(ctx context.Context, transposed bool, rule scaling, lambda float64) (*system, error) {
	s, measured, line := &system{Matrix: p.weighted, transposed: transposed, rule: rule}, p.columnNorms, "column"
	if transposed {
		s.Matrix, measured, line = p.weighted.Transposed(), p.rowNorms, "row"
	}
	norms, err := measured.get(ctx, func() ([]float64, error) { return s.ColumnNorms(ctx) })
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok && transposed && bad.Col >= 0 {
		bad.Row, bad.Col = bad.Col, bad.Row
	}
	if err != nil {
		return nil, err
	}
	root := math.Ldexp(math.Sqrt(lambda), -p.weightExponent)
	s.scale = make([]float64, len(norms))
	largest := floats.Max(norms) // stands in for an empty column, whose scale is arbitrary
	for j, norm := range norms {
		if root > 0 {
			norm = math.Hypot(norm, root)
		}
		if norm != 0 && !(norm >= 1/scaleLimit && norm <= scaleLimit) {
			return nil, badInput("A", "has a norm of %.3g in %s %d (from 0), outside the limit of 1e-270 to 1e270", norm, line, j)
		}
		length := norm
		if norm == 0 {
			s.empty = append(s.empty, j)
		}
		if norm == 0 || rule == oneScale {
			length = cmp.Or(largest, 1)
		}
		if s.scale[j] = 1 / length; rule != unitNorms {
			s.scale[j] = math.Ldexp(1, -vector.Exponent(length))
		}
		s.size += (norm * s.scale[j]) * (norm * s.scale[j])
	}
	s.size, s.dataShare = math.Sqrt(s.size), 1
	if root > 0 {
		s.dataShare = vector.Norm(floats.MulTo(make([]float64, len(norms)), norms, s.scale)) / s.size
		s.ridge = floats.ScaleTo(make([]float64, len(norms)), root, s.scale)
	}
	if s.Scale == nil {
		s.Scale = s.scale
	} else {
		s.Scale = floats.MulTo(make([]float64, len(norms)), s.Scale, s.scale)
	}
	if transposed {
		s.rowNorms, err = s.Transposed().ColumnNorms(ctx)
	}
	return s, err
}

// clearEmpty zeroes the entries of y for empty columns.
func (s *system) clearEmpty(y []float64) {
	for _, j := range s.empty {
		y[j] = 0
	}
}

// dims counts the ridge rows too, and of the others only this process's.
func (s *system) dims() (rows, cols int) {
	rows, cols = s.Dims()
	return rows + len(s.ridge), cols
}

// steps is Matrix.Steps with the ridge rows, which are the end of each U.
func (s *system) steps(ctx context.Context, steps ...*rows.Step) error {
	if s.ridge == nil {
		return s.Steps(ctx, steps)
	}
	height, _ := s.Dims()
	tails := make([][]float64, len(steps))
	for k, step := range steps {
		if u := step.U; u != nil {
			step.U, tails[k] = u[:height], u[height:]
			defer func() { step.U = u }()
		} else {
			tails[k] = make([]float64, len(s.ridge))
		}
	}
	if err := s.Steps(ctx, steps); err != nil {
		return err
	}
	for k, step := range steps {
		ridgeRows := kernel.Step{Weight: s.ridge, V: step.V, Alpha: step.Alpha, U: tails[k]}
		for j := range s.ridge {
			product := 0.0
			if step.V != nil {
				product = step.V[j]
			}
			u, multiple := ridgeRows.Advance(j, product)
			step.Squares += u * u
			if step.W != nil {
				step.W[j] += multiple
			}
		}
	}
	return nil
}
