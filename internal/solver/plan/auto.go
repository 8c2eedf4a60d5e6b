package plan

import (
	"errors"
	"math"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
)

// auto is the default policy. It tries what is predicted to be cheaper than QR of A, the
// cheapest first. QR itself is the first of the last resorts.
func (pl *planner) auto() {
	if pl.problem.Preconditioner != nil {
		pl.try(pl.preconditioned())
	}
	direct := pl.price(pl.direct())
	// A dense Gram matrix beats QR as soon as the arithmetic outweighs the fixed costs.
	const fewEntries = 4096
	mayPreferGram := pl.profile.IsDense() && pl.profile.Entries > fewEntries
	if pl.profile.IsSmall() && !mayPreferGram && !math.IsInf(direct, 1) {
		return // to QR, in lastResorts
	}
	dense := pl.chooseDense(direct)
	if pl.profile.Layout == rows.MatrixFree {
		pl.trialOfOperator(min(pl.price(dense.exact...), direct))
		if pl.problem.Noise > 0 { // which a Gram matrix would magnify by the square of the condition
			dense.exact = dense.byQR
		}
	}
	if pl.profile.Layout == rows.Sparse {
		why := pl.trySparse(min(pl.price(dense.exact...), direct))
		if wasBuilt(why) {
			pl.try(pl.sparseQR(min(pl.price(dense.byQR...), direct)))
			pl.tryEach(dense.byQR)
			return
		}
	}
	pl.tryInt16First(dense.int16, dense.exact, dense.byQR)
}

// tryInt16First goes on to the exact Gram matrices only if it was the 16 bits that failed.
func (pl *planner) tryInt16First(int16, exact, byQR []Try) {
	for _, t := range int16 {
		if why := pl.try(t); wasBuilt(why) && !errors.Is(why, factor.ErrInt16) {
			pl.tryEach(byQR)
			return
		}
	}
	pl.tryEach(exact)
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
	int16 []Try // the 16-bit Gram matrix of A or of a sketch, or nothing
	exact []Try // the exact Gram matrix, sketches, or both
	byQR  []Try // sketches that go straight to QR
}

// chooseDense lists the Gram matrices and the sketches that beat a price.
func (pl *planner) chooseDense(direct float64) (d denseTries) {
	sketches := func(how route.Factorization) []Try {
		if tries := pl.sketches(how); pl.price(tries...) < direct {
			return tries
		}
		return nil
	}
	d.exact, d.byQR = sketches(route.CholeskyOrQR), sketches(route.QR)
	rival := min(pl.price(d.exact...), direct)
	gram := pl.denseGram(route.Gram{})
	for _, int16 := range [][]Try{pl.int16Gram(), pl.int16Sketch()} {
		if pl.price(int16...) < min(rival, pl.price(gram), pl.price(d.int16...)) {
			d.int16 = int16
		}
	}
	if pl.price(gram) >= rival {
		return d
	}
	// As fractions: what a failure adds to the next route, and what a preview adds to a success.
	waste := pl.price(gram) / min(pl.price(d.byQR...), direct)
	preview := 2 * pl.profile.Short / pl.profile.Long
	const tolerableWaste, dearestPreview, successesPerFailure = 0.2, 0.2, 2.5
	outlook := pl.denseGram(route.Gram{Outlook: true})
	switch {
	case pl.profile.Layout == rows.Sparse || waste <= tolerableWaste:
	case preview <= dearestPreview && waste > successesPerFailure*preview:
		gram = pl.denseGram(route.Gram{PreviewRows: 2 * int(pl.profile.Short)})
	case preview > dearestPreview && pl.profile.IsDense() && !pl.profile.ByRowsOnly && pl.fits(outlook):
		gram = outlook
	}
	// If Cholesky fails on A it will on a sketch.
	d.exact = append([]Try{gram}, d.byQR...)
	return d
}
