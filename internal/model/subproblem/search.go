package subproblem

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// boundary is the secular equation ‖s(λ)‖ = radius(λ).
type boundary struct {
	radius    func(shift float64) float64
	tolerance float64 // relative
	highest   float64 // the root is no greater
	// crossing solves the equation for the one-pole approximation of ‖s‖ at a shift.
	// Since 1/‖s‖ is concave, that is Newton's method, and never passes the root.
	crossing func(shift, length, pole float64) float64
}

// search keeps the root in [low, high], and bisects when Newton's method leaves that.
func search(ctx context.Context, m Model, b boundary, guess float64) (Step, error) {
	const mostSolves = 200 // bisection alone crosses the range of a float64 in fewer
	best := Step{S: make([]float64, len(m.Gradient()))}
	low, high, shift := 0.0, b.highest*(1+1e-6), 0.0
	if high == 0 { // g = 0, and H is semidefinite
		return best, nil
	}
	if guess < high {
		shift = guess
	}
	var triedZero, singular bool
	for range mostSolves {
		solution, err := m.solve(ctx, shift)
		if err != nil {
			return best, err
		}
		triedZero = triedZero || shift == 0
		next := math.NaN()
		if solution == nil {
			low, singular = shift, true
		} else {
			length, radius := vector.Norm(solution.s), b.radius(shift)
			if math.Abs(length-radius) <= b.tolerance*radius || shift == 0 && length <= radius {
				return At(m, solution.s, shift), nil
			}
			if length > radius {
				low = shift
			} else {
				high, best = shift, At(m, solution.s, shift)
				// Nothing in the ball is better than s by more than λ·radius²/2.
				if singular && shift*radius*radius <= -1e-12*best.Slope {
					return best, nil
				}
				if singular && solution.factor != nil {
					step, least, done := extend(m, solution, best, radius, b.tolerance)
					low, best = max(low, shift-least), step
					if done {
						return best, nil
					}
				}
			}
			next = b.crossing(shift, length, solution.pole)
		}
		switch {
		case low < next && next < high:
			shift = next
		case low == 0 && !triedZero:
			shift = 0
		case solution != nil && singular: // the root is at or just above −λ₁, which low now estimates
			shift = low + (high-low)/100
		default:
			shift = max(math.Sqrt(low)*math.Sqrt(high), low+(high-low)/100)
		}
		if triedZero && !(low < shift && shift < high) {
			break
		}
	}
	if best.Shift == 0 { // the bracket closed from the left
		return Regularized(ctx, m, high)
	}
	return best, nil
}

// extend takes a step that falls short of the boundary on to it, along a direction
// z of least curvature. That settles the hard case, in which g is orthogonal to z
// and no shift reaches the boundary. It also returns zᵀ(H + λI)z, and whether the
// result is within the tolerance of the optimum (Moré and Sorensen, lemma 3.4).
func extend(m Model, solution *shifted, short Step, radius, tolerance float64) (step Step, least float64, done bool) {
	_, z := solution.factor.Smallest()
	vector.Normalize(z)
	curvature := m.Curvature(z)
	least = curvature + short.Shift
	if !(curvature < 0) {
		return short, least, false
	}
	// The smaller root of ‖s + τz‖ = radius costs the less.
	length, along := vector.Norm(short.S)/radius, floats.Dot(short.S, z)/radius
	room := (1 - length) * (1 + length)
	tau := radius * room / (along + math.Copysign(math.Sqrt(along*along+room), along))
	floats.AddScaledTo(z, short.S, tau, z)
	return At(m, z, short.Shift), least, tau*tau*least <= tolerance*(short.Shift*radius*radius-short.Slope)
}
