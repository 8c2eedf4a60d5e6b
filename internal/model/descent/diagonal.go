package descent

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// diagonal learns a diagonal D ≈ H⁻¹, up to a factor, from pairs (s, y ≈ Hs). That makes up for
// variables in very different units. A nil one is the identity.
//
// The misfit of D is √(Σ sᵀD⁻¹s · Σ yᵀDy) over pairs with sᵀy = 1. It is least for Dⱼ = √(Σsⱼ²/Σyⱼ²),
// which is exact if H is diagonal. A change of D costs the conjugacy of the steps, so one is made
// only for a clear gain.
type diagonal struct {
	d            []float64 // nil until the first change
	steps, moves []float64 // Σsⱼ² and Σyⱼ²
	pairs        int       // since the last update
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

// update changes D if enough new pairs call for it.
func (d *diagonal) update() {
	const (
		leastPairs = 12
		clearGain  = 0.7
		forgetting = 0.5
	)
	if d == nil || d.pairs < leastPairs {
		return
	}
	d.pairs = 0
	var least, ofSteps, ofMoves float64
	for j, steps := range d.steps {
		entry := 1.0
		if d.d != nil {
			entry = d.d[j]
		}
		least += math.Sqrt(steps * d.moves[j])
		ofSteps, ofMoves = ofSteps+steps/entry, ofMoves+d.moves[j]*entry
	}
	if least < clearGain*math.Sqrt(ofSteps)*math.Sqrt(ofMoves) {
		d.fit(math.Sqrt(ofSteps) / math.Sqrt(ofMoves))
	}
	floats.Scale(forgetting, d.steps)
	floats.Scale(forgetting, d.moves)
}

// fit moves each entry towards its best value. multiple is the best factor for the present D.
func (d *diagonal) fit(multiple float64) {
	const mostChange = 1e3 // a variable that has hardly moved tells little
	if d.d == nil {
		d.d = make([]float64, len(d.steps))
		floats.AddConst(1, d.d)
	}
	for j, entry := range d.d {
		if change := math.Sqrt(d.steps[j]/d.moves[j]) / (multiple * entry); change > 0 && change <= math.MaxFloat64 {
			d.d[j] *= min(max(change, 1/mostChange), mostChange)
		}
	}
}
