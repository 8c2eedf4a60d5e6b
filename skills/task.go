package skills

import (
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// task is one right-hand side, on its way through the stages.
type task struct {
	b        []float64 // weighted, and divided by 2^exponent so that nothing overflows
	exponent int
	norm     float64   // of that b
	start    []float64 // the caller's, or nil

	iterations int
	result     *Result // the best so far
	err        error   // of the last stage
}

func (p *problem) newTask(b, start []float64) (*task, error) {
	t := &task{b: kernel.NewFloats(len(b)), start: start}
	copy(t.b, b)
	if p.weighted.Weight != nil {
		vector.Ldexp(t.b, -1) // a weight may be up to √2
		floats.Mul(t.b, p.weighted.Weight)
		t.exponent = 1
	}
	largest, err := p.comm().Max(vector.MaxAbs(t.b))
	if err != nil {
		return nil, err
	}
	exponent := vector.Exponent(largest)
	vector.Ldexp(t.b, -exponent)
	t.exponent += exponent
	t.norm, err = p.weighted.GlobalNorm(t.b)
	return t, err
}

// complete takes the tasks through this stage, and those that fail through the next.
func (s *stage) complete(ctx context.Context, tasks []*task) {
	for _, t := range tasks {
		defer s.confirm(t)
	}
	var iterating time.Duration
	for {
		err := s.during(ctx, Iterating, &iterating, func(ctx context.Context) error { return s.attemptAll(ctx, tasks) })
		var pending []*task
		for _, t := range tasks {
			if err != nil {
				t.err = err
			}
			if t.result != nil {
				t.result.Iterations, t.result.Escalations, t.result.Time = t.iterations, slices.Clone(s.escalations), s.time
				t.result.Time.Iterate = iterating
			}
			if failed(t.err) && s.MaxIterations == 0 && len(s.fallbacks) > 0 {
				pending = append(pending, t)
			}
		}
		if tasks = pending; len(tasks) == 0 {
			return
		}
		if s, err = s.escalate(ctx, tasks[0].err); err != nil {
			for _, t := range tasks {
				t.err = err
			}
			return
		}
	}
}

func (s *stage) attemptAll(ctx context.Context, tasks []*task) (err error) {
	var starts kernel.Dense
	if !s.transposed {
		b := kernel.Column(tasks[0].b)
		if len(tasks) > 1 {
			b = kernel.NewDense(s.ownRows, len(tasks))
			for k, t := range tasks {
				b.ColRange(k, k+1).Copy(kernel.Column(t.b))
			}
		}
		if starts, err = s.reducedSolutions(ctx, b); err != nil {
			return err
		}
	}
	s.inLockstep(ctx, len(tasks), func(k int, ask server) {
		t := tasks[k]
		one := &solver{stage: s, ctx: ctx, ask: ask, iterations: t.iterations, limit: s.MaxIterations}
		if s.ResidualTolerance > 0 {
			one.smallEnough = s.ResidualTolerance * min(math.Ldexp(1, -t.exponent-s.weightExponent), t.norm)
		}
		if s.transposed {
			x, c, err := one.solveWide(t.b)
			one.record(t, x, c, err)
		} else {
			x, c, err := one.solveTall(t, starts.Row(k))
			one.record(t, x, c, err)
		}
	})
	return nil
}

// solveTall refines y, or the caller's start if that is nearer the solution.
func (s *solver) solveTall(t *task, y []float64) ([]float64, certificate, error) {
	form, warm := s.leastSquares(t.b, t.norm), false
	if t.start != nil {
		own := floats.DivTo(make([]float64, len(y)), t.start, s.system.scale)
		vector.Ldexp(own, -t.exponent)
		ownResidual, err := form.residualNormOf(own)
		if err != nil {
			return nil, certificate{}, err
		}
		usualResidual, err := form.residualNormOf(y)
		if err != nil {
			return nil, certificate{}, err
		}
		if warm = ownResidual < usualResidual; warm {
			y = own
		}
	}
	c, err := form.solve(y)
	if err == nil && form.isWorthPolishing() {
		c, err = form.polish(y, c)
	}
	if err == nil && s.factor == nil && s.Solution == MinNorm && s.probed == nil && (warm || !s.findsShortest()) {
		c, err = s.shorten(form, y, c)
	}
	if err == nil && s.factor == nil {
		err = s.checkLength(vector.Norm(y), form.bNorm)
	}
	s.leftBasic = form.shortening == givenUp
	floats.Mul(y, s.system.scale)
	return y, c, err
}

// residualNormOf is infinite for a y that overflows.
func (l *leastSquares) residualNormOf(y []float64) (float64, error) {
	clear(l.residual[copy(l.residual, l.b):])
	if vector.MaxAbs(y) > 0x1p100 {
		return math.Inf(1), nil
	}
	err := l.subtract(y)
	return l.residualNorm, err
}

// record takes x back to the caller's units, and keeps it unless it is a failure
// that is worse than an earlier one.
func (s *solver) record(t *task, x []float64, c certificate, err error) {
	t.iterations, t.err = s.iterations, err
	if x == nil || rows.FirstNonFinite(x) >= 0 && err != nil {
		return
	}
	if outOfRange := s.unnormalize(x, t.exponent); outOfRange != nil {
		if err == nil {
			t.result, t.err = nil, outOfRange
		}
		return
	}
	if err != nil && t.result != nil && !(c.backwardError < t.result.BackwardError) {
		return
	}
	t.result = &Result{
		X: x, ResidualNorm: math.Ldexp(c.residualNorm, t.exponent+s.weightExponent), BackwardError: c.backwardError,
		Condition: max(s.seenCondition, s.roughCondition), Rank: s.rank(), Solution: s.Solution,
		Method: s.method, Backend: s.kernels().Backend.Name, SketchRows: s.sketchRows,
	}
	t.result.RankUncertain = s.suspiciouslyLong
	if s.leftBasic {
		t.result.Solution = Basic
	}
	if s.factor == nil && s.system.size > 0 {
		t.result.Condition = max(t.result.Condition, 1)
	} else if s.factor != nil {
		t.result.Condition, t.result.RankUncertain = s.factor.condition(), s.factor.uncertain(s.RankTolerance) || s.factor.drowned
	}
}

// unnormalize multiplies x by 2^exponent. It fails if an entry overflows, or if
// underflow takes a part of the fit, since x would not be the one certified.
func (s *stage) unnormalize(x []float64, exponent int) error {
	contribution := func(j int, value float64) float64 {
		if s.transposed {
			return value * s.system.rowNorms[j]
		}
		return value / s.system.scale[j]
	}
	fit, lost, worst := 0.0, 0.0, 0
	for j, value := range x {
		x[j] = math.Ldexp(value, exponent)
		fit = max(fit, math.Abs(contribution(j, value)))
		if change := math.Abs(contribution(j, value-math.Ldexp(x[j], -exponent))); !(change <= lost) {
			lost, worst = change, j
		}
	}
	if !(lost <= acceptable*fit) {
		return badInput("b", "is so far from A in scale that entry %d (from 0) of the solution is outside the range of a float64", worst)
	}
	return nil
}

// rank is that of A with its ridge rows, or −1 if unknown.
func (s *stage) rank() int {
	var nullity int
	switch {
	case s.factor != nil:
		nullity = len(s.factor.Free)
	case s.probed != nil:
		nullity = s.probed.nullity
	default:
		return -1
	}
	if s.Ridge > 0 && nullity == 0 {
		return s.cols
	}
	return len(s.system.scale) - nullity
}
