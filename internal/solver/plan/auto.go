package plan

import (
	"errors"
	"math"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/refine"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
)

// auto is the default policy. It tries what is predicted to be cheaper than QR of A, the
// cheapest first. QR itself is the first of the last resorts.
func (pl *planner) auto() {
	direct := pl.price(pl.direct())
	if pl.profile.IsSmall() && !math.IsInf(direct, 1) {
		return // to QR, in lastResorts
	}
	dense := pl.chooseDense(direct)
	if pl.profile.Layout == rows.Sparse {
		why := pl.trySparse(min(pl.price(dense.exact...), direct))
		if wasBuilt(why) {
			pl.try(pl.sparseQR(min(pl.price(dense.byQR...), direct)))
			pl.tryEach(dense.byQR)
			return
		}
	}
	for _, t := range dense.int16 {
		if why := pl.try(t); wasBuilt(why) && !errors.Is(why, factor.ErrInt16) {
			pl.tryEach(dense.byQR)
			return
		}
	}
	pl.tryEach(dense.exact)
}

// wasBuilt says that a try got as far as its checks, and failed one. If a Cholesky factor
// does, so would any other.
func wasBuilt(why error) bool {
	return !errors.Is(why, errUntried) && !errors.Is(why, route.ErrTooCostly)
}

// lastResorts follow the tries of every method. They are QR of A, which serves at any condition.
func (pl *planner) lastResorts() {
	method, direct := pl.problem.Method, pl.direct()
	denseIsQuick := pl.profile.IsSmall() && pl.fits(direct)
	staysSparse := pl.profile.IsSparseInMemory() && method != Direct && !denseIsQuick
	if staysSparse && !pl.triedSparseQR {
		pl.try(pl.sparseQR(pl.price(direct)))
	}
	if method != Direct {
		pl.try(direct)
	}
	direct = untransposed(direct)
	if pl.profile.Wide { // factor A itself, in case the scaling of its rows lost something
		if staysSparse {
			pl.try(untransposed(pl.sparseGram(pl.worthSparsity(pl.price(direct)))))
			pl.try(untransposed(pl.sparseQR(pl.price(direct))))
		}
		pl.try(direct)
	}
	if method != Auto || pl.problem.Solution == system.Basic || pl.fits(direct) {
		return
	}
	if pl.profile.ByRowsOnly && pl.problem.MaxIterations == 0 {
		pl.iterateOrRefuse()
	} else {
		pl.iterative()
	}
}

func untransposed(t Try) Try {
	t.Form.Transposed = false
	return t
}

// denseTries are the dense factors that are worth trying.
type denseTries struct {
	int16 []Try // the 16-bit Gram matrix, or nothing
	exact []Try // the exact Gram matrix, sketches, or both
	byQR  []Try // sketches that go straight to QR
}

// chooseDense lists the Gram matrices and the sketches that beat a price.
func (pl *planner) chooseDense(direct float64) (d denseTries) {
	sketches := func(how route.Factorization) []Try {
		if tries := pl.withRetries(Sketch, pl.hashing(how)); pl.price(tries...) < direct {
			return tries
		}
		return nil
	}
	d.exact, d.byQR = sketches(route.CholeskyOrQR), sketches(route.QR)
	rival := min(pl.price(d.exact...), direct)
	if int16 := pl.int16Gram(); pl.price(int16...) < rival {
		d.int16 = int16
	}
	gram := pl.denseGram(route.Gram{})
	if pl.price(gram) >= rival {
		return d
	}
	isTall := pl.profile.Layout != rows.Sparse && pl.profile.Long >= 10*pl.profile.Short
	failureWastesMuch := 2*pl.price(gram) > pl.price(d.byQR...)
	if isTall && failureWastesMuch {
		gram = pl.denseGram(route.Gram{PreviewRows: 2 * int(pl.profile.Short)})
	}
	// If Cholesky fails on A it will on a sketch.
	d.exact = append([]Try{gram}, d.byQR...)
	return d
}

// trySparse makes the tries that may beat a dense factor of the given price. The time of
// iteration shows only in a trial, and that of a sparse factor in its analysis. It returns why
// the sparse Cholesky factor failed.
func (pl *planner) trySparse(dense float64) error {
	const guessShare = 0.2              // of the dense factor's time, which a guess may waste
	least := pl.price(pl.sparseGram(0)) // for a factor with no fill
	if !pl.sparsityMayPay(least, dense) {
		if !math.IsInf(dense, 1) { // or iteration is among the last resorts
			pl.trialOfPlain(guessShare * dense)
		}
		return errUntried
	}
	mostFlops := pl.worthSparsity(dense)
	plain, why := pl.trialOfPlain(min(4*least, dense))
	slow, isSlow := errors.AsType[refine.TooSlow](why)

	// Two rivals may still beat a costly factor: an incomplete one, and iteration for as long as
	// that trial forecast. The factor gets each one's price to beat, and gives way to it if it cannot.
	const (
		optimism             = 1.5   // of a forecast from the first iterations
		building, incomplete = 8, 40 // an incomplete factor, and a solve with it, in units of `least`
	)
	losesTo := func(seconds float64) bool {
		flops := seconds / pl.machine.SparseFlop()
		if mostFlops > 0 && flops >= mostFlops || math.IsInf(flops, 1) {
			return false
		}
		why = pl.try(pl.sparseGram(flops))
		return errors.Is(why, route.ErrTooCostly)
	}
	if isSlow {
		forecast := optimism * slow.Iterations * pl.price(plain)
		why = route.ErrTooCostly // until the factor has been built
		if forecast > incomplete*least && losesTo(incomplete*least) {
			pl.trial(pl.incomplete(), incomplete*least)
		}
		if errors.Is(why, route.ErrTooCostly) && losesTo(forecast) {
			pl.trialOfPlain(3 * forecast)
		}
	}
	if !isSlow || errors.Is(why, route.ErrTooCostly) {
		why = pl.try(pl.sparseGram(mostFlops))
	}
	if !wasBuilt(why) && !math.IsInf(dense, 1) {
		pl.trial(pl.incomplete(), guessShare*dense-building*least)
	}
	return why
}

// trialOfPlain puts plain iteration to trial, and returns its last try. A wide system that
// fails, and not for slowness, is likely to be inconsistent, which the next form allows for.
func (pl *planner) trialOfPlain(seconds float64) (last Try, why error) {
	for _, last = range pl.plainIteration() {
		why = pl.trial(last, seconds)
		if !wasBuilt(why) || isSlowness(why) {
			break
		}
	}
	return last, why
}

func isSlowness(why error) bool {
	_, isForecast := errors.AsType[refine.TooSlow](why)
	return isForecast || errors.Is(why, refine.ErrSlow)
}

// trial tries an iteration for so many seconds, if that is long enough to learn from.
// A factor that serves many solves is worth its price, so it is not put to trial.
func (pl *planner) trial(t Try, seconds float64) error {
	const leastIterations, noticeableSeconds = 15, 0.003
	iterations := seconds / pl.price(t)
	mayTry := !pl.profile.Reused && pl.problem.MaxIterations == 0 && pl.problem.Solution != system.Basic
	if !mayTry || !(iterations >= leastIterations && seconds > noticeableSeconds) {
		return errUntried
	}
	return pl.try(asTrial(t, iterations))
}

// asTrial lowers the iteration limit of t, and gives up as soon as it will be reached.
func asTrial(t Try, iterations float64) Try {
	t.Limits = refine.Limits{Trial: true, PassIterations: int(min(float64(t.Limits.PassIterations), iterations))}
	return t
}

// sparsityMayPay compares the least time of a sparse factor with that of a dense one. It
// leaves a margin, since the analysis is wasted if the factor fills in.
func (pl *planner) sparsityMayPay(least, dense float64) bool {
	if !pl.profile.IsSparseInMemory() {
		return false
	}
	isFull := pl.profile.GramIsFull
	return math.IsInf(dense, 1) || 1.5*least <= dense && (isFull == nil || !isFull())
}

// worthSparsity bounds the flops of a sparse factor, given the time of a dense route, and is
// 0 if none fits. It is generous, since a sparse factor also copes with a rank that has no gap.
func (pl *planner) worthSparsity(dense float64) float64 {
	if math.IsInf(dense, 1) {
		return 0
	}
	d := pl.profile.Short
	return min(0.9*d*d*d/3, dense/pl.machine.Flop)
}
