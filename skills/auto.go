package skills

import (
	"errors"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/sparse/sparsechol"
)

// price is the predicted time of a plan's first attempt, and infinite if there is
// none or it does not fit.
func (pl planner) price(plan ...attempt) float64 {
	if len(plan) == 0 || pl.admits(plan[0]) != nil {
		return math.Inf(1)
	}
	return pl.seconds(plan[0])
}

// cheapestFirst lists what Auto tries before Direct.
func (pl planner) cheapestFirst() []attempt {
	direct := pl.direct(pl.transposed)
	if pl.isSmall() && pl.admits(direct) == nil {
		return nil
	}
	dense := pl.denseFactors(pl.price(direct))
	if pl.Solution == Basic {
		return dense
	}
	return append(pl.cheaperThan(min(pl.price(dense...), pl.price(direct))), dense...)
}

// denseFactors lists the Gram and Sketch attempts that are cheaper than Direct.
func (pl planner) denseFactors(direct float64) []attempt {
	sketches := func(cholesky bool) []attempt {
		if plan := pl.withRetries(pl.sketch(Sketch, cholesky)); pl.price(plan...) < direct {
			return plan
		}
		return nil
	}
	gram, plan := pl.gram(), sketches(true)
	rival, grams := min(pl.price(plan...), direct), pl.withCoarse(gram)
	coarse := grams[:len(grams)-1]
	// If Cholesky fails on A it will on a sketch, so the fallback goes straight to QR.
	byQR := sketches(false)
	if pl.price(coarse...) < rival {
		coarse[0].ifHopeless = pl.admitted(byQR)
	} else {
		coarse = nil
	}
	if pl.price(gram) >= rival {
		return slices.Concat(coarse, plan)
	}
	if pl.layout != rows.Sparse && pl.long >= 10*pl.short && 2*pl.price(gram) > pl.price(byQR...) { // a failure would waste much
		gram.previewRows = 2 * int(pl.short)
	}
	return slices.Concat(coarse, []attempt{gram}, byQR)
}

// cheaperThan lists what may beat a dense factor of the given price. The time of
// iteration shows only in a trial, and that of a sparse factor in its analysis.
func (pl planner) cheaperThan(dense float64) (plan []attempt) {
	const (
		noticeable = 0.003 // seconds
		share      = 0.2   // of the next attempt's time, which a guess may waste
	)
	mayTry := !pl.reused && pl.MaxIterations == 0
	trial := func(a attempt, seconds float64) {
		const leastIterations = 15
		if iterations := seconds / pl.seconds(a); mayTry && iterations >= leastIterations && seconds > noticeable {
			a.trial, a.patience = true, int(min(float64(a.patience), iterations))
			plan = append(plan, a)
		}
	}
	if pl.layout != rows.Sparse {
		return nil
	}
	complete, plain := pl.sparseGram(), pl.iterative()[0]
	least := pl.price(complete) // for a factor with no fill
	if !pl.mayFactorSparsely() || !pl.sparsityMayPay(least, dense) {
		trial(plain, share*dense)
		return plan
	}
	trial(plain, min(4*least, dense))
	if !math.IsInf(dense, 1) {
		complete.mostFlops = pl.worthSparsity(dense)
	}
	complete.flopsPerIteration = pl.seconds(plain) / pl.sparseFlop()
	plan = append(plan, complete)
	if !math.IsInf(dense, 1) {
		const building = 8 // an incomplete factor, in units of the least complete one
		trial(pl.incomplete(), share*dense-building*least)
	}
	return plan
}

// sparsityMayPay leaves a margin, since the analysis is wasted if the factor fills in.
func (c costModel) sparsityMayPay(least, dense float64) bool {
	return math.IsInf(dense, 1) || 1.5*least <= dense && !sparsechol.GramIsFull(c.pattern)
}

// planAfter returns the attempts that are still worth trying after this one has failed.
func (s *stage) planAfter(why error) []attempt {
	plan := slices.Clone(s.fallbacks)
	switch slow, isSlow := errors.AsType[tooSlow](why); {
	case errors.Is(why, errRankHangsOnUnits):
		return slices.DeleteFunc(plan, func(a attempt) bool { return a.transposed })
	case s.coarse && s.Method == Auto && !errors.Is(why, errCoarse):
		return slices.Concat(s.ifHopeless, slices.DeleteFunc(plan, func(a attempt) bool { return a.method == Gram || a.method == Sketch }))
	case errors.Is(why, errFactorTooCostly):
		return slices.Concat(s.ifTooCostly, plan)
	case isSlow && len(plan) > 0 && plan[0].flopsPerIteration > 0:
		// The sparse factor now has a price to beat. If it cannot, iteration gets more
		// than the time that it asked for, before the factor has its turn again.
		const optimism = 1.5 // of a forecast from the first iterations
		retry, factor := s.attempt, plan[0]
		flops := optimism * slow.iterations * factor.flopsPerIteration
		if flops < factor.mostFlops || factor.mostFlops == 0 && !math.IsInf(flops, 1) {
			retry.patience, factor.flopsPerIteration = int(min(3*optimism*slow.iterations, float64(s.longestPass()))), 0
			plan[0].mostFlops, plan[0].ifTooCostly = flops, []attempt{retry, factor}
		}
	}
	return plan
}
