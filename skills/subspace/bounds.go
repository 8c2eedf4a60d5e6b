package subspace

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// box holds bounds on the variables. A nil side has none.
type box struct{ lower, upper []float64 }

func (b box) isOpen() bool { return b.lower == nil && b.upper == nil }

func (b box) ends(j int) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if b.lower != nil {
		lower = b.lower[j]
	}
	if b.upper != nil {
		upper = b.upper[j]
	}
	return lower, upper
}

func (b box) check(start []float64) error {
	for side, bounds := range [][]float64{b.lower, b.upper} {
		if bounds != nil && len(bounds) != len(start) {
			return badInput([]string{"Lower", "Upper"}[side], "has %d entries, and the start has %d", len(bounds), len(start))
		}
	}
	for j, x := range start {
		if lower, upper := b.ends(j); !(lower <= x && x <= upper) {
			return badInput("start", "has %v at index %d, outside its bounds [%v, %v]", x, j, lower, upper)
		}
	}
	return nil
}

func (b box) holds(x []float64) bool { return b.isOpen() || b.check(x) == nil }

// reach returns how many times u can be added to x inside the box, and the variable that limits that.
func (b box) reach(x, u []float64, sign float64) (times float64, first int) {
	times, first = math.Inf(1), -1
	for j := 0; j < len(u) && !b.isOpen(); j++ {
		lower, upper := b.ends(j)
		if limit := max((lower-x[j])/(sign*u[j]), (upper-x[j])/(sign*u[j])); u[j] != 0 && limit < times {
			times, first = limit, j
		}
	}
	return times, first
}

// room is the longer reach, along u or against it.
func (b box) room(x, u []float64) float64 {
	ahead, _ := b.reach(x, u, 1)
	behind, _ := b.reach(x, u, -1)
	return max(ahead, behind)
}

// clip moves x into the box.
func (b box) clip(x []float64) {
	for j := range x {
		lower, upper := b.ends(j)
		x[j] = min(max(x[j], lower), upper)
	}
}

// blocks reports whether a bound keeps variable j from moving in a direction of that sign.
func (b box) blocks(x []float64, j int, direction float64) bool {
	lower, upper := b.ends(j)
	return direction < 0 && x[j] <= lower || direction > 0 && x[j] >= upper || lower == upper
}

// project returns g without the entries that a bound holds back.
func (b box) project(x, g []float64) []float64 {
	if b.isOpen() {
		return g
	}
	g = slices.Clone(g)
	for j := range g {
		if b.blocks(x, j, -g[j]) {
			g[j] = 0
		}
	}
	return g
}

// proposeInBox is an active-set step. It fixes the variables that the gradient pushes
// against a bound, and then those that the step does, until none is left.
func (r *run) proposeInBox(m *model) (*trial, error) {
	x := r.here.x
	free := slices.DeleteFunc(vector.Range(r.variables), func(j int) bool { return r.box.blocks(x, j, -m.slopes[j]) })
	for len(free) > 0 {
		step, err := r.stepOn(m, free)
		if err != nil {
			return nil, err
		}
		count := len(free)
		if free = slices.DeleteFunc(free, func(j int) bool { return r.box.blocks(x, j, step.S[j]) }); len(free) == count {
			return r.intoBox(m, step), nil
		}
	}
	return r.intoBox(m, subproblem.Step{S: make([]float64, r.variables)}), nil
}

// stepOn returns the step of the whole-space model m in some of its variables.
func (r *run) stepOn(m *model, free []int) (subproblem.Step, error) {
	if len(free) == r.variables {
		return r.rule.step(m)
	}
	selection := coordinates(r.kernels, r.variables, free)
	k, err := r.times(*m.jacobian, selection)
	if err != nil {
		return subproblem.Step{}, err
	}
	face, err := r.leastSquaresModel(k, selection.project(m.slopes), nil, true)
	if err != nil {
		return subproblem.Step{}, err
	}
	step, err := r.rule.step(&model{Model: face})
	if err == nil {
		step.S = selection.combine(step.S)
	}
	return step, err
}

// intoBox makes a step feasible. Of its projection, and its part up to the first bound,
// which is sure to descend, it takes the one that promises more.
func (r *run) intoBox(m *model, step subproblem.Step) *trial {
	x, move := r.here.x, m.move(step.S)
	fraction, first := r.box.reach(x, move, 1)
	if fraction >= 1 {
		to := floats.AddTo(make([]float64, len(x)), x, move)
		r.box.clip(to)
		return &trial{Step: step, model: m, move: move, to: newPoint(to)}
	}
	along := func(fraction float64) *trial {
		to := floats.AddScaledTo(make([]float64, len(x)), x, fraction, move)
		to[first] = math.Copysign(math.Inf(1), move[first]) // so that it lands on the bound exactly
		r.box.clip(to)
		clipped := floats.SubTo(make([]float64, len(x)), to, x)
		return &trial{Step: subproblem.At(m.Model, r.inUnits(clipped), step.Shift), model: m, move: clipped, to: newPoint(to), clipped: true}
	}
	projected, shortened := along(1), along(fraction)
	if projected.Decrease > shortened.Decrease {
		return projected
	}
	return shortened
}
