package subproblem

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// leastSquares is a model whose shifted systems are ridge regressions.
type leastSquares struct {
	a       rows.Matrix
	public  mat.Matrix // a again, as the solver takes it
	b, g    []float64
	options skills.Options
	last    *skills.Factorization // other shifts reuse its sketch or Gram matrix
}

// NewLeastSquares returns the model ½‖r + As‖² − ½‖r‖², whose steps come from the
// linear solver. It suits a large or sparse A. g is Aᵀr. It keeps A and g.
func NewLeastSquares(ctx context.Context, public mat.Matrix, r, g []float64, options skills.Options) (Model, error) {
	a, err := rows.Of(ctx, public)
	if err != nil {
		return nil, err
	}
	a.Kernels = a.Kernels.Backend.With(options.Threads)
	if a.Source.Shape().Layout == rows.Sparse {
		options.Solution = skills.Any // the minimum-norm solution can cost several times more
	} else {
		options.RankTolerance = cancellation
	}
	return &leastSquares{a: a, public: public, b: floats.ScaleTo(make([]float64, len(r)), -1, r), g: g, options: options}, nil
}

func (m *leastSquares) Gradient() []float64 { return m.g }
func (m *leastSquares) concavity() float64  { return 0 }

func (m *leastSquares) times(s []float64) []float64 {
	step := rows.Step{V: s, U: make([]float64, len(m.b))}
	_ = m.a.Step(context.Background(), &step) // only a cancellation fails on a matrix in memory
	return step.U
}

func (m *leastSquares) Curvature(s []float64) float64 {
	image := m.times(s)
	return floats.Dot(image, image)
}

func (m *leastSquares) solve(ctx context.Context, shift float64) (*shifted, error) {
	if !(shift <= math.MaxFloat64) {
		return nil, ctx.Err()
	}
	solution, err := m.ridge(ctx, shift)
	if errors.Is(err, skills.ErrNotConverged) { // a larger shift makes the system easier
		return nil, ctx.Err()
	}
	return solution, err
}

func (m *leastSquares) ridge(ctx context.Context, shift float64) (_ *shifted, err error) {
	var f *skills.Factorization
	m.options.Ridge = shift
	if m.last == nil {
		f, err = skills.Factorize(ctx, m.public, &m.options)
	} else {
		f, err = m.last.WithRidge(ctx, shift)
	}
	if err != nil {
		return nil, err
	}
	m.last = f
	step, err := f.Solve(ctx, m.b)
	if err != nil {
		return nil, err
	}
	s, length := step.X, vector.Norm(step.X)
	// The Rayleigh quotient of s bounds the pole from above.
	pole := -floats.Dot(m.g, s) / length / length
	if shift == 0 {
		return &shifted{s: s, pole: pole}, nil
	}
	// λs = Aᵀ(b − As), so the solution for that residual is λ(AᵀA + λI)⁻¹s.
	residual := m.times(s)
	floats.SubTo(residual, m.b, residual)
	second, err := f.Solve(ctx, residual)
	if err != nil {
		return nil, err
	}
	if exact := shift * length * (length / floats.Dot(s, second.X)); shift <= exact && exact < pole {
		pole = exact
	}
	return &shifted{s: s, pole: pole}, nil
}
