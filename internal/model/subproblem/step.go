// Package subproblem minimises a quadratic model q(s) = gᵀs + ½sᵀHs inside a trust
// region, or with a quadratic or a cubic penalty on ‖s‖.
//
// All three minimisers solve (H + λI)s = −g for some shift λ that makes H + λI
// positive semidefinite. The search for it follows Moré and Sorensen, "Computing a
// trust region step" (1983), hard case included.
package subproblem

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/triangle"
)

// Model is a quadratic that is 0 at s = 0. It is not safe for concurrent use.
type Model interface {
	// Gradient returns g, which the caller must not change.
	Gradient() []float64
	// Curvature returns sᵀHs.
	Curvature(s []float64) float64

	// solve returns nil if H + shift·I is not positive definite.
	solve(ctx context.Context, shift float64) (*shifted, error)
	// concavity bounds the eigenvalues of −H from above, and is not negative.
	concavity() float64
}

// shifted is the solution of (H + λI)s = −g.
type shifted struct {
	s []float64
	// pole is ‖s‖²/sᵀ(H + λI)⁻¹s. To first order, ‖s‖ at λ + δ is ‖s‖·pole/(pole + δ).
	pole float64
	// factor is that of H + λI, if H may be indefinite. The next solve overwrites it.
	factor *triangle.Upper
}

// Step is a minimiser of a restricted model.
type Step struct {
	S []float64
	// Shift is λ. It is 0 if the restriction did not matter.
	Shift float64
	// Slope is gᵀs, and Decrease is −q(s), without the penalty.
	Slope, Decrease float64
}

// At returns any s as a Step.
func At(m Model, s []float64, shift float64) Step {
	slope := floats.Dot(m.Gradient(), s)
	return Step{S: s, Shift: shift, Slope: slope, Decrease: -slope - m.Curvature(s)/2}
}

// TrustRegion minimises q over a ball, whose radius is between 0.9 and 1 times the
// given one. guess is the Shift of a similar problem, or 0.
func TrustRegion(ctx context.Context, m Model, radius, guess float64) (Step, error) {
	const tolerance = 0.05
	radius /= 1 + tolerance
	return search(ctx, m, boundary{
		tolerance: tolerance,
		highest:   vector.Norm(m.Gradient())/radius + m.concavity(),
		radius:    func(float64) float64 { return radius },
		crossing:  func(shift, length, pole float64) float64 { return shift + pole*(length/radius-1) },
	}, guess)
}

// Cubic returns the global minimiser of q(s) + σ‖s‖³/3.
func Cubic(ctx context.Context, m Model, sigma float64) (Step, error) {
	return search(ctx, m, boundary{
		tolerance: 1e-10,
		highest:   math.Sqrt(sigma)*math.Sqrt(vector.Norm(m.Gradient())) + m.concavity(),
		radius:    func(shift float64) float64 { return shift / sigma },
		crossing: func(shift, length, pole float64) float64 {
			// The positive root of λ(λ + b) = c², without cancellation.
			b, c := pole-shift, math.Sqrt(sigma*length)*math.Sqrt(pole)
			root := math.Hypot(b, 2*c)
			if b > 0 {
				return 2 * c * (c / (b + root))
			}
			return (root - b) / 2
		},
	}, 0)
}

// Regularized minimises q(s) + shift·‖s‖²/2. If H is indefinite, it first adds to
// the shift between one and two times what makes H positive semidefinite.
func Regularized(ctx context.Context, m Model, shift float64) (Step, error) {
	for extra := convexifier(m); ; extra = 2*extra + shift {
		solution, err := m.solve(ctx, shift+extra)
		if err != nil {
			return Step{}, err
		}
		if solution != nil {
			return At(m, solution.s, shift+extra), nil
		}
		if !(extra < math.MaxFloat64 && shift > 0) {
			return At(m, make([]float64, len(m.Gradient())), shift), nil
		}
	}
}

// convexifier returns a shift that makes H positive semidefinite, and half of which does not.
func convexifier(m Model) float64 {
	dense, mayBeConcave := m.(*Dense)
	if !mayBeConcave || dense.Above(0) {
		return 0
	}
	high := m.concavity()
	for low := high * vector.Roundoff; high > 2*low && low > 0; {
		if middle := math.Sqrt(low) * math.Sqrt(high); dense.Above(-middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}
