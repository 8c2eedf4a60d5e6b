package subspace_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/skills/subspace"
)

// hardeningChain is n springs with the force t³ + εt at a strain t. They hang from variable 0 under their own weight.
func hardeningChain(n int, epsilon float64) pairwise {
	p, length := pairwise{name: "hardening", start: make([]float64, n+1)}, 1/float64(n)
	for i := range n {
		p.pairs = append(p.pairs, [2]int{i, i + 1})
	}
	p.term = func(i, _ int, a, b float64) term {
		t := (b - a) / length
		force, stiffness := t*t*t+epsilon*t, (3*t*t+epsilon)/length
		s := term{(t*t*t*t/4 + epsilon*t*t/2 - b) * length, -force, force - length, stiffness, -stiffness, stiffness}
		if i == 0 {
			s.f, s.a, s.aa = s.f+a*a/2/length, s.a+a/length, s.aa+1/length
		}
		return s
	}
	return p
}

// wantEquilibrium checks that each spring bears the weight below it.
func wantEquilibrium(t *testing.T, x []float64, epsilon float64) {
	t.Helper()
	n := float64(len(x) - 1)
	for i := range len(x) - 1 {
		if strain := n * (x[i+1] - x[i]); !(math.Abs(strain*strain*strain+epsilon*strain-(n-float64(i))/n) < 1e-6) {
			t.Fatalf("ε = %g: spring %d has the strain %v", epsilon, i, strain)
		}
	}
}

// Newton's method with a search takes about ten steps here. With a damping that stays, it takes thousands.
func TestDampingDoesNotHoldBackAConvexChain(t *testing.T) {
	for _, epsilon := range []float64{1e-4, 1e-8} {
		p := hardeningChain(3000, epsilon)
		result, err := subspace.Minimize(t.Context(), p.forms()["sparse"], p.start, &subspace.Options{MaxIterations: 40})
		if err != nil {
			t.Fatalf("ε = %g: %v", epsilon, err)
		}
		wantEquilibrium(t, result.X, epsilon)
	}
}

// Only the springs that the load has reached are stiff, and Newton's equations have no solution.
func TestAStartWithASingularHessian(t *testing.T) {
	p := hardeningChain(200, 0)
	for name, form := range p.forms() {
		result, err := subspace.Minimize(t.Context(), form, p.start, nil)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		wantEquilibrium(t, result.X, 0)
	}
}

// Nothing anchors these heights. Large differences leave rounding errors in the gradient that exceed
// the tolerance, and whose part in the null space of H must not be followed.
func TestLargeDataDoNotDriveXAlongANullSpace(t *testing.T) {
	const n, xDigits = 50, 1e-9
	heights := normal(2, n)
	for _, size := range []float64{1e7, 1e10, 1e13} {
		p := pairwise{start: make([]float64, n), term: func(i, j int, a, b float64) term {
			miss := a - b - size*(heights[i]-heights[j]+wiggle(i+n*j))
			return term{miss * miss / 2, miss, -miss, 1, -1, 1}
		}}
		for i := range n {
			p.pairs = append(p.pairs, [2]int{i, (i + 1) % n}, [2]int{i, (i + 2 + i*i%(n-2)) % n})
		}
		for name, form := range p.forms() {
			result, err := subspace.Minimize(t.Context(), form, p.start, nil)
			slope := 1e-10 * size
			if name == "gradient" { // no exact Newton step ends this run, and the default rule promises nine digits of x
				slope = xDigits * size
			}
			if length := floats.Norm(result.X, math.Inf(1)); err != nil || length > 10*size || p.gradientNorm(result.X) > slope {
				t.Errorf("%s, size %g: x reaches %g, with the gradient %g: %v", name, size, length, p.gradientNorm(result.X), err)
			}
		}
	}
}
