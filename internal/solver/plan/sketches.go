package plan

import (
	"cmp"
	"math"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/transform"
)

// This file has the policies of the methods that sketch. The caller's settings override
// their first sketch.

func (pl *planner) ownSketch() {
	pl.tryInt16First(pl.int16Sketch(), pl.sketches(route.CholeskyOrQR), pl.sketches(route.QR))
}

// sketches are our own sketch and its retries.
func (pl *planner) sketches(how route.Factorization) []Try {
	return pl.withRetries(Sketch, pl.cheapestSketch(how))
}

// int16Sketch is int16Gram for the Gram matrix of a sketch. The outlook that spares most wasted
// tries needs the first rows of A.
func (pl *planner) int16Sketch() []Try {
	if p := pl.profile; p.Reused || !p.IsDense() || p.ByRowsOnly || p.HasPenalty {
		return nil
	}
	tries := pl.sketches(route.Int16OrCholesky)
	if !(pl.price(tries...) < pl.price(pl.sketches(route.CholeskyOrQR)...)) {
		return nil
	}
	return tries[:1]
}

// leastOrthogonalGamma keeps a group of a block-orthogonal sketch from getting more rows of high
// leverage than it has rows. If A has d of them, a group does so with a chance of 1e-6.
const leastOrthogonalGamma = 3

// cheapestSketch has the distribution and the rows that the prices favour.
func (pl *planner) cheapestSketch(how route.Factorization) route.Sketch {
	n, d, own := pl.profile.Long, pl.profile.Short, pl.problem.Sketch
	// Below 2 rows a column, or with few rows to spare, sketches are unreliable.
	least := math.Ceil(max(2*d, min(d+100, n/2)))
	most := n / 5 // so the sketch of a dense A adds a fifth to its memory at most
	if pl.machine.Reading > 0 {
		most = n / 1.5 // only the budget bounds what may be spent to save passes
	}
	hashing, seconds := pl.cheapestRows(route.Sketch{Factorization: how}, least, most)
	hashing.Distribution = pl.sHashing(route.UsualNonzeros(pl.profile), hashing.Rows)
	if pl.profile.Layout != rows.RowMajor || pl.profile.ByRowsOnly || pl.profile.HasPenalty || own.Nonzeros != 0 || own.Distribution != nil {
		return hashing
	}
	least, most = leastOrthogonalGamma*d, 0.4*n // orthogonal rows gain most on a tall sketch
	orthogonal, itsSeconds := pl.cheapestRows(route.Sketch{Factorization: how, Distribution: transform.BlockOrthogonal{}}, least, most)
	if height := float64(orthogonal.Rows); least <= height && height <= most && itsSeconds < seconds {
		return orthogonal
	}
	return hashing
}

// cheapestRows trades the factorization against passes over A, unless the caller has set the rows.
// The time is infinite if nothing fits.
func (pl *planner) cheapestRows(s route.Sketch, least, most float64) (route.Sketch, float64) {
	if given := float64(pl.sketchRows(0)); given > 0 {
		least, most = given, given
	}
	best, bestSeconds := least, math.Inf(1)
	for height := least; height == least || height <= min(most, 1<<24); height = math.Ceil(1.1 * height) {
		s.Rows = int(height)
		cost, err := s.Cost(pl.profile, pl.machine)
		if err == nil && cost.Seconds < bestSeconds && cost.Bytes+pl.problem.SolutionBytes(pl.problem.Columns) <= float64(pl.problem.MaxMemory) {
			best, bestSeconds = height, cost.Seconds
		}
	}
	s.Rows = int(best)
	return s, bestSeconds
}

// published is the policy of a method whose paper prescribes its sketch.
func published(sketch func(*planner) route.Sketch) func(*planner) {
	return func(pl *planner) { pl.tryEach(pl.withRetries(pl.problem.Method, sketch(pl))) }
}

// skiLLS follows section 3.3.1 of the thesis.
func skiLLS(pl *planner) route.Sketch {
	s := route.Sketch{Factorization: route.PivotedQR}
	if pl.problem.Sketch.PivotOnlyIfNeeded {
		s.Factorization = route.QR
	}
	if pl.profile.IsSparseInMemory() {
		s.Factorization = route.MultifrontalQR
	}
	if pl.profile.Layout == rows.Sparse {
		s.Rows = pl.sketchRows(1.4)
		s.Distribution = pl.sHashing(2, s.Rows)
	} else {
		s.Rows = pl.sketchRows(1.7)
		s.Distribution = transform.HRDHT{Hashing: pl.sHashing(1, s.Rows)}
	}
	return s
}

// skiLLSSparse keeps the sketch sparse. It factors A itself if that is hardly taller.
func (pl *planner) skiLLSSparse() {
	height := pl.sketchRows(1.4)
	tries := pl.withRetries(pl.problem.Method, route.Sketch{Factorization: route.SuiteSparseQR, Rows: height, Distribution: pl.sHashing(2, height)})
	if len(tries) == 0 {
		tries = []Try{pl.newTry(spqrName, route.SuiteSparse{}, factorIterations)}
	}
	pl.tryEach(tries)
}

// blendenpik follows section 3.5.1 of the thesis.
func blendenpik(pl *planner) route.Sketch {
	return route.Sketch{Factorization: route.QR, Rows: pl.sketchRows(2.2), Distribution: transform.SRDHT{}, ColdStart: true}
}

// lsrn takes QR of the sketch where its paper takes the SVD. That is cheaper, and gives the
// same preconditioner up to a rotation, so the same iterates.
func lsrn(pl *planner) route.Sketch {
	return route.Sketch{Factorization: route.QR, Rows: pl.sketchRows(1.1), Distribution: transform.Gaussian{}, ColdStart: true}
}

// sketchRows is γd, for the caller's γ or else the given one.
func (pl *planner) sketchRows(gamma float64) int {
	gamma = cmp.Or(pl.problem.Sketch.Oversampling, gamma)
	return int(min(math.Ceil(gamma*pl.profile.Short*(1-1e-12)), kernel.MaxDim))
}

// sHashing has the caller's s or else the given one.
func (pl *planner) sHashing(nonzeros, height int) transform.Hashing {
	return transform.Hashing{Nonzeros: min(cmp.Or(pl.problem.Sketch.Nonzeros, nonzeros), height)}
}

// withRetries follows a sketch with two larger ones, of a kind that embeds any A.
// It returns nothing if A is hardly taller than the first.
func (pl *planner) withRetries(method string, first route.Sketch) []Try {
	const retries = 2
	tallest := int(min(pl.profile.Long/1.5, kernel.MaxDim))
	if first.Rows > tallest {
		return nil
	}
	if own := pl.problem.Sketch.Distribution; own != nil {
		first.Distribution = own
	}
	tries := make([]Try, 1+retries)
	for k := range tries {
		s := first
		if k > 0 {
			s.Rows = int(min(float64(tallest), float64(first.Rows)*float64(2*k)+16))
			s.Distribution = transform.Hashing{Nonzeros: min(8*k, s.Rows)}
		}
		expected := route.SketchIterations(float64(s.Rows)/pl.profile.Short, 0)
		tries[k] = pl.newTry(method, s, 50+3*int(expected))
	}
	return tries
}
