package skills

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/random"
	"github.com/go-skills/lls/internal/rows"
	"github.com/go-skills/lls/internal/vector"
	"github.com/go-skills/lls/lsqr"
)

// The Iterative route has no factor, and so no null space. LSQR finds the shortest
// y, which is the shortest x only if all columns have one scale or the minimiser is
// unique. Otherwise a second solve projects x on the row space of A.

func (s *system) hasOneScale() bool { return slices.Min(s.scale) == slices.Max(s.scale) }

// noiseFloor guards an LSQR pass that has no factor to remove the null space. Once
// such a pass has converged, it goes on to fit rounding errors as if they were
// singular values of 1e-16, and the iterate grows without bound.
type noiseFloor struct {
	rankTolerance float64
	least         float64   // of the errors so far, as multiples of the target
	rebound       float64   // how far the gradient may yet swing up while LSQR converges
	best          []float64 // the iterate that had it; nil is zero
}

const leastRebound = 10

// passed reports whether that has begun, and then sets delta back to the best iterate.
func (n *noiseFloor) passed(delta []float64, r lsqr.Result, left float64) bool {
	belowTolerance := r.Condition/r.MatrixNorm*n.rankTolerance > 1 // the system has a norm of about 1 or more
	if belowTolerance || n.least <= acceptable/aim && left > n.rebound*n.least {
		clear(delta[copy(delta, n.best):])
		return true
	}
	if left < n.least {
		n.least, n.best = left, append(n.best[:0], delta...)
		n.rebound = leastRebound * r.Condition
	}
	return false
}

// probeRank sets fullRank if LSQR recovers a random y from Ãy. It cannot recover a
// component in the null space, and all but one y in 10⁷ have one above the target.
func (s *stage) probeRank(ctx context.Context) error {
	const target, mostRounds = 1e-7, 3
	height, cols := s.system.dims()
	if s.Solution != MinNorm || s.transposed || height < cols || s.system.hasOneScale() {
		return nil
	}
	quiet := *s.problem
	quiet.Progress, quiet.RankTolerance = nil, max(1e-9, 100*s.RankTolerance) // vouch only for a clear case
	probe := &solver{stage: &stage{problem: &quiet, attempt: s.attempt, system: s.system}, ctx: ctx, ask: s.alone(ctx), limit: s.MaxIterations}
	form := probe.leastSquares(nil)
	missed, found := random.Normal(make([]float64, cols), s.Seed, -1), make([]float64, cols)
	for range mostRounds {
		length := vector.Norm(missed)
		clear(form.residual)
		if err := form.subtract(missed); err != nil {
			return err
		}
		err := probe.iterate(found, form, form.residual, nil, lsqr.Result{ResidualNorm: form.residualNorm}, func(r lsqr.Result) float64 {
			return ratio(r.ResidualNorm, acceptable/4*s.system.size*length)
		})
		if failed(err) && s.MaxIterations > 0 {
			return nil // the caller's limit is for the solve to report
		} else if err != nil {
			return err
		}
		floats.Add(missed, found)
		if left := vector.Norm(missed); left <= target || left > length/2 {
			s.fullRank = left <= target
			break
		}
	}
	return nil
}

// shorten replaces the minimiser y by the one of least ‖x‖, and certifies that.
// If it fails early, y keeps its old certificate.
func (s *solver) shorten(form *leastSquares, y []float64, old certificate) (certificate, error) {
	// The second solve cannot scale columns, and errs by the roundoff times their spread.
	const widestSpread = 1 << 20
	if slices.Max(s.system.scale) > widestSpread*slices.Min(s.system.scale) {
		return old, checkFailed("the columns differ too much in scale for LSQR to find the shortest solution")
	}
	// Nor does it scale rows, which would revive those that the first found negligible.
	byRows, err := s.newSystem(s.ctx, true, true, 0)
	if err != nil {
		return old, err
	}
	fitted := &rows.Step{V: y, U: make([]float64, s.rows)}
	if err := s.system.Step(s.ctx, fitted); err != nil {
		return old, err
	}
	wide := &stage{problem: s.problem, attempt: s.attempt, system: byRows}
	second := &solver{stage: wide, ctx: s.ctx, ask: wide.alone(s.ctx), iterations: s.iterations, limit: s.limit}
	x, _, err := second.solveWide(fitted.U)
	if s.iterations = second.iterations; err != nil {
		return old, err
	}
	c, err := s.refine(form, floats.DivTo(y, x, s.system.scale))
	// That refinement may leave the row space, so it must be small.
	const negligible = 1e-8
	if moved := floats.MulTo(make([]float64, len(y)), y, s.system.scale); err == nil && floats.Distance(moved, x, 2) > negligible*vector.Norm(x) {
		err = checkFailed("LSQR could not find the shortest solution")
	}
	return c, err
}
