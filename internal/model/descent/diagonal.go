package descent

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// diagonal learns a diagonal D ≈ H⁻¹, up to a factor, from pairs (s, y ≈ Hs). That makes up for
// variables in very different units. A nil one is the identity.
//
// The misfit of D is √(Σ sᵀD⁻¹s · Σ yᵀDy) over pairs with sᵀy = 1. It is least for Dⱼ = √(Σsⱼ²/Σyⱼ²),
// which is exact if H is diagonal. But it also fits the accidents of a few pairs, and a change of D
// costs the conjugacy of the steps. So the fit to one window of pairs is only a candidate, which is
// taken if it is clearly the better on the next.
type diagonal struct {
	d            []float64 // nil means ones
	candidate    []float64
	steps, moves []float64 // Σsⱼ² and Σyⱼ²
	pairs        int       // in this window
}

func newDiagonal(variables int) *diagonal {
	return &diagonal{steps: make([]float64, variables), moves: make([]float64, variables)}
}

func (d *diagonal) multiply(v []float64) {
	if d != nil && d.d != nil {
		floats.Mul(v, d.d)
	}
}

// observe takes a pair with its positive curvature sᵀy.
func (d *diagonal) observe(s, y []float64, curvature float64) {
	if d == nil {
		return
	}
	weight, steps, moves, y := 1/curvature, d.steps[:len(s)], d.moves[:len(s)], y[:len(s)]
	for j, sj := range s {
		steps[j] += weight * sj * sj
		moves[j] += weight * y[j] * y[j]
	}
	d.pairs++
}

// update ends a window if it is full.
func (d *diagonal) update() {
	const windowPairs, clearGain = 8, 0.7
	if d == nil || d.pairs < windowPairs {
		return
	}
	present, multiple := d.misfit(d.d)
	if plain, plainMultiple := d.misfit(nil); plain < present {
		d.d, present, multiple = nil, plain, plainMultiple
	}
	if d.candidate == nil {
		d.candidate = make([]float64, len(d.steps))
	} else if misfit, ofCandidate := d.misfit(d.candidate); misfit < clearGain*present {
		d.d, multiple = append(d.d[:0], d.candidate...), ofCandidate
	}
	d.fit(multiple)
	clear(d.steps)
	clear(d.moves)
	d.pairs = 0
}

// misfit is that of some entries on this window, with the factor that suits them best. Nil means ones.
func (d *diagonal) misfit(entries []float64) (misfit, multiple float64) {
	var ofSteps, ofMoves float64
	if entries == nil {
		ofSteps, ofMoves = floats.Sum(d.steps), floats.Sum(d.moves)
	}
	for j, entry := range entries {
		ofSteps, ofMoves = ofSteps+d.steps[j]/entry, ofMoves+d.moves[j]*entry
	}
	ofSteps, ofMoves = math.Sqrt(ofSteps), math.Sqrt(ofMoves)
	return ofSteps * ofMoves, ofSteps / ofMoves
}

// fit sets the candidate to the best D for this window. multiple is the best factor for the present one.
func (d *diagonal) fit(multiple float64) {
	const mostChange = 1e3 // a variable that has hardly moved tells little
	for j := range d.candidate {
		entry := 1.0
		if d.d != nil {
			entry = d.d[j]
		}
		if best := math.Sqrt(d.steps[j]/d.moves[j]) / multiple; best > 0 && best <= math.MaxFloat64 {
			entry = min(max(best, entry/mostChange), entry*mostChange)
		}
		d.candidate[j] = entry
	}
}
