package route

import (
	"errors"
	"math"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/lsqr"
)

// operator is a preconditioner that takes one vector at a time, and reveals no rank.
type operator struct {
	lsqr.Operator
	evidence precond.Evidence
}

// newOperator estimates ‖N‖ by one step of the power method. Ã has a norm of about 1 or
// more, so with a complete factor this is a rough condition number.
func newOperator(n lsqr.Operator, seed uint64) (*operator, error) {
	height, width := n.Dims()
	y, x := make([]float64, width), make([]float64, height)
	stream := random.For(seed, -1)
	for j := range y {
		_, y[j] = stream.Signed(1)
	}
	err := n.MulVec(x, y)
	vector.Normalize(x)
	if err := errors.Join(err, n.MulTransVec(y, x)); err != nil {
		return nil, err
	}
	norm := vector.Norm(y)
	if !(norm <= math.MaxFloat64) {
		return nil, system.ErrOverflow
	}
	return &operator{n, precond.Evidence{Condition: norm}}, nil
}

func (o *operator) Evidence() *precond.Evidence { return &o.evidence }

func (o *operator) Apply(op kernel.Op, dst, x kernel.Dense) error {
	multiply := o.MulVec
	if op == kernel.Transposed {
		multiply = o.MulTransVec
	}
	for k := range x.Rows {
		if err := multiply(dst.Row(k), x.Row(k)); err != nil {
			return err
		}
	}
	return nil
}
