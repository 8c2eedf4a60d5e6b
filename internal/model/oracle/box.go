package oracle

import (
	"math"
	"slices"
)

// Box holds bounds on the variables. A nil side has none.
type Box struct{ Lower, Upper []float64 }

func (b Box) isUnbounded() bool { return b.Lower == nil && b.Upper == nil }

// Bounds returns those of variable j, which may be infinite.
func (b Box) Bounds(j int) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if b.Lower != nil {
		lower = b.Lower[j]
	}
	if b.Upper != nil {
		upper = b.Upper[j]
	}
	return lower, upper
}

// Check returns an error unless the bounds have the length of the start, and contain it.
func (b Box) Check(start []float64) error {
	for side, bounds := range [][]float64{b.Lower, b.Upper} {
		if bounds != nil && len(bounds) != len(start) {
			return badInput([]string{"Lower", "Upper"}[side], "has %d entries, and the start has %d", len(bounds), len(start))
		}
	}
	for j, x := range start {
		if lower, upper := b.Bounds(j); !(lower <= x && x <= upper) {
			return badInput("start", "has %v at index %d, outside its bounds [%v, %v]", x, j, lower, upper)
		}
	}
	return nil
}

func (b Box) contains(x []float64) bool { return b.isUnbounded() || b.Check(x) == nil }

// MaxStep is the ratio test. It returns the largest t for which x + t·sign·u is in the box,
// and the variable that blocks a longer step.
func (b Box) MaxStep(x, u []float64, sign float64) (step float64, blocking int) {
	step, blocking = math.Inf(1), -1
	for j := 0; j < len(u) && !b.isUnbounded(); j++ {
		lower, upper := b.Bounds(j)
		if limit := max((lower-x[j])/(sign*u[j]), (upper-x[j])/(sign*u[j])); u[j] != 0 && limit < step {
			step, blocking = limit, j
		}
	}
	return step, blocking
}

// room is the longer of the feasible steps along u and against it.
func (b Box) room(x, u []float64) float64 {
	ahead, _ := b.MaxStep(x, u, 1)
	behind, _ := b.MaxStep(x, u, -1)
	return max(ahead, behind)
}

// Clip moves x into the box.
func (b Box) Clip(x []float64) {
	for j := range x {
		lower, upper := b.Bounds(j)
		x[j] = min(max(x[j], lower), upper)
	}
}

// Blocks reports whether a bound keeps variable j from moving in a direction of that sign.
func (b Box) Blocks(x []float64, j int, direction float64) bool {
	lower, upper := b.Bounds(j)
	return direction < 0 && x[j] <= lower || direction > 0 && x[j] >= upper || lower == upper
}

// ProjectGradient returns g with zeros where a bound blocks descent.
func (b Box) ProjectGradient(x, g []float64) []float64 {
	if b.isUnbounded() {
		return g
	}
	g = slices.Clone(g)
	for j := range g {
		if b.Blocks(x, j, -g[j]) {
			g[j] = 0
		}
	}
	return g
}
