package logistic

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// SeparatedUnder is Separated for directions d with Ad = 0. It adds each row of A as a sample of
// both classes, which no other direction leaves on their own side.
func (p *Problem) SeparatedUnder(ctx context.Context, a mat.Matrix, x []float64, maxMemory int64) (int, error) {
	constraints, variables := a.Dims()
	stack := csr.NewBuilder(p.Samples+2*constraints, variables)
	samples, err := rows.Of(ctx, p.signed)
	if err != nil {
		return 0, err
	}
	if err := samples.DoNonZero(ctx, func(i, j int, v float64) { stack.Add(i, j, v) }); err != nil {
		return 0, err
	}
	given, err := rows.Of(ctx, a)
	if err != nil {
		return 0, err
	}
	err = given.DoNonZero(ctx, func(i, j int, v float64) {
		stack.Add(p.Samples+2*i, j, v)
		stack.Add(p.Samples+2*i+1, j, -v)
	})
	if err != nil {
		return 0, err
	}
	signed, err := stack.Build()
	if err != nil {
		return 0, err
	}
	return (&Problem{Samples: p.Samples + 2*constraints, signed: signed, kernels: p.kernels}).Separated(ctx, x, maxMemory)
}
