package skills

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/lsqr"
)

// leastNorm is the form min ‖x‖ subject to Bᵀx = c, for the transposed system B and
// a c in the range of Bᵀ. It runs LSQR on R⁻ᵀBᵀ, whose iterates stay in the row
// space of A. With a ridge, x ends in the slack variables.
type leastNorm struct {
	*solver
	c      []float64
	whole  []float64     // c before its projection: the residual is reported against this
	left   lsqr.Operator // R⁻¹ or another preconditioner, or nil
	excess []float64     // c − Bᵀx, for the x that was measured last
	rhs    []float64     // R⁻ᵀ times that
	short  []float64     // workspace
}

// solveWide returns x and its certificate for the weighted right-hand side b.
func (s *solver) solveWide(b []float64) ([]float64, certificate, error) {
	height, cols := s.system.dims()
	scale := s.system.scale
	l := &leastNorm{solver: s, c: slices.Clone(b), whole: slices.Clone(b), excess: make([]float64, cols), short: make([]float64, cols)}
	projector, err := s.nullProjector(s.ctx)
	if err != nil {
		return nil, certificate{}, err
	}
	if l.left, l.rhs = s.preconditioner, l.excess; s.factor != nil {
		l.left = s.inverse()
	}
	if l.left != nil {
		_, kept := l.left.Dims()
		l.rhs = make([]float64, kept)
	}
	if projector != nil {
		// Scaling rows changes the objective unless the system is consistent. The part
		// of b in the range of A is the shortest vector in b + null(Aᵀ).
		floats.Div(l.c, scale)
		projector.Project(l.c)
		floats.Mul(l.c, scale)
	}
	s.system.clearEmpty(l.c)
	floats.Mul(l.c, scale)
	exponent := vector.Exponent(vector.MaxAbs(l.c))
	vector.Ldexp(l.c, -exponent)
	vector.Ldexp(l.whole, -exponent)
	defer func(usual float64) { s.smallEnough = usual }(s.smallEnough)
	s.smallEnough = math.Ldexp(s.smallEnough, -exponent)

	x := make([]float64, height)
	c, err := s.refine(l, x)
	x = x[:s.cols:s.cols]
	vector.Ldexp(x, exponent)
	c.residualNorm = math.Ldexp(c.residualNorm, exponent)
	return x, c, err
}

func (*leastNorm) settle([]float64) error { return nil }

func (l *leastNorm) remeasure(x []float64) (certificate, error) { return l.measure(x) }

// scaleOf is the size against which the excess is judged. It takes the stricter of
// the norms with and without column scaling, so that no unknown hides by its units.
func (l *leastNorm) scaleOf(x []float64) float64 {
	inUnits := floats.MulTo(make([]float64, l.cols), x[:l.cols], l.system.rowNorms)
	slack := 0.0
	if ridge := l.system.ridge; ridge != nil {
		slack = vector.Norm(floats.MulTo(l.short, x[l.cols:], ridge))
	}
	scaled := math.Sqrt(float64(len(x))) * math.Hypot(vector.Norm(inUnits), slack)
	return math.Hypot(vector.Norm(l.c), min(scaled, l.system.size*vector.Norm(x)))
}

// measure gives the backward error of a linear system (Rigal and Gaches), on the
// rows of A that were kept.
func (l *leastNorm) measure(x []float64) (c certificate, err error) {
	if err := l.ask(request{step: &rows.Step{U: x, W: l.excess}}); err != nil {
		return c, err
	}
	for i, fitted := range l.excess {
		if l.system.ridge != nil {
			fitted -= l.system.ridge[i] * x[l.cols+i]
		}
		l.short[i] = l.whole[i] - fitted/l.system.scale[i]
	}
	c.residualNorm = vector.Norm(l.short)
	c.withinOptions = c.residualNorm <= l.smallEnough && l.system.ridge == nil
	floats.SubTo(l.excess, l.c, l.excess)
	if l.left != nil {
		if err := l.left.MulTransVec(l.rhs, l.excess); err != nil {
			return c, err
		}
	}
	if l.factor != nil {
		for _, i := range l.factor.Free {
			l.excess[i] = 0
		}
		c.withinOptions = c.withinOptions || vector.Norm(l.rhs) <= l.Tolerance*vector.Norm(x[:l.cols]) &&
			vector.Norm(l.excess) <= l.Tolerance*vector.Norm(l.c)
	}
	if rows.FirstNonFinite(l.rhs) >= 0 {
		return c, errOverflow
	}
	c.backwardError = ratio(vector.Norm(l.excess), l.scaleOf(x))
	return c, nil
}

func (l *leastNorm) correct(delta, x []float64, _ *certificate) error {
	length := vector.Norm(x)
	// If units make the judgement stricter, the pass must go further by as much.
	strictness := 1.0
	if length > 0 {
		strictness = l.scaleOf(x) / math.Hypot(vector.Norm(l.c), l.system.size*length)
	}
	start := lsqr.Result{ResidualNorm: vector.Norm(l.rhs), GradientNorm: math.Inf(1)}
	return l.iterate(delta, l, l.rhs, nil, start, func(r lsqr.Result) float64 {
		size := max(length*strictness, l.change)
		if l.factor != nil { // the residual of R⁻ᵀBᵀ is the error in x
			loose := 0.9 * l.Tolerance * min(max(vector.Norm(x[:l.cols]), vector.Norm(delta[:l.cols])), vector.Norm(l.c)/l.factor.largest/2)
			return ratio(r.ResidualNorm, max(vector.Roundoff*size, loose))
		}
		// If c is outside the range, even by rounding, the gradient ends the pass.
		return min(ratio(r.ResidualNorm, aim*l.system.size*size), ratio(r.GradientNorm, l.RankTolerance*l.system.size*r.ResidualNorm))
	})
}

// The rest makes leastNorm the operator R⁻ᵀBᵀ.

func (l *leastNorm) Dims() (rows, cols int) {
	height, _ := l.system.dims()
	return len(l.rhs), height
}

func (l *leastNorm) MulVec(dst, x []float64) error {
	if l.left == nil {
		return l.ask(request{step: &rows.Step{U: x, W: dst}})
	}
	if err := l.ask(request{step: &rows.Step{U: x, W: l.short}}); err != nil {
		return err
	}
	return l.left.MulTransVec(dst, l.short)
}

func (l *leastNorm) MulTransVec(dst, y []float64) error {
	if l.left != nil {
		if err := l.left.MulVec(l.short, y); err != nil {
			return err
		}
		y = l.short
	}
	return l.ask(request{step: &rows.Step{V: y, U: dst}})
}
