package subspace

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// skoffar is algorithms 2.1 and A.1 of the SKOFFAR paper. The models are in an
// orthonormal basis of the subspace, so the paper's κ_S is 1.
type skoffar struct {
	*run
	nu, mu, sigma float64
	first         float64 // ν₀
	last          *trial  // the step that σ has yet to learn from
}

func (s *skoffar) alpha() float64 { return 1 / s.sigma }

// order is the paper's p, and p! too. SKOFFAR2B has the exponents of p = 1.
func (s *skoffar) order() float64 {
	if s.Method == SKOFFAR2 {
		return 2
	}
	return 1
}

func (s *skoffar) step(m *model) (subproblem.Step, error) {
	if s.nu == 0 {
		norm := vector.Norm(m.derivatives.Slopes) * math.Sqrt(float64(s.variables)/float64(m.drawn.Count()))
		if s.nu, s.mu = max(norm, 1), max(norm, 1e3); s.Step.Initial > 0 {
			s.nu = 1 / s.Step.Initial
		}
		s.sigma, s.first = s.nu, s.nu
	}
	if s.last != nil {
		if err := s.learn(s.last); err != nil {
			return subproblem.Step{}, err
		}
		s.last = nil
	}
	if s.Method == SKOFFAR2 {
		return subproblem.Cubic(s.ctx, m.Model, s.sigma/2)
	}
	return subproblem.Regularized(s.ctx, m.Model, s.sigma)
}

// learn chooses σ from the new gradient in the last subspace.
//
// The paper asks for any σ in [ϑν, max(ν, μ)]. This rule aims at the Lipschitz
// constant that the last step met, and comes down by at most half at a time. Each
// step raises log ν for good by about ‖s‖², and the floor with it. So σ also rises, by at
// most double, after a step that is not short; and short gets shorter as ν grows.
func (s *skoffar) learn(last *trial) error {
	const theta = 1e-3
	short := 0.3 * math.Sqrt(float64(s.Dimension)/float64(s.variables)) / (1 + math.Log(s.nu/s.first))
	var along []float64
	if s.here.G != nil {
		along = last.model.directions.Project(s.here.G)
	} else {
		d, err := s.problem.Reduce(s.here, last.model.directions, false)
		if err != nil {
			return err
		}
		along = d.Slopes
	}
	g, p, length := last.model.basis.slopes(along), s.order(), vector.Norm(last.S)
	power := math.Pow(length, p)
	if power < 0x1p-500 {
		return nil
	}
	// The Taylor model's gradient at an exact minimiser is −shift·s.
	s.mu = max(s.mu, (vector.Norm(g)-last.Shift*length)/power)
	floats.AddScaled(g, last.Shift, last.S)
	aim := max(p*vector.Norm(g)/power, s.sigma*min(max(0.5, length/short), 2))
	s.sigma = max(theta*s.nu, min(aim, max(s.nu, s.mu)))
	return nil
}

func (s *skoffar) judge(t *trial) error {
	if s.nu *= 1 + math.Pow(vector.Norm(t.S), s.order()+1); !vector.IsFinite(s.nu) {
		return fallShort(Stalled, "the steps are so long that ν has overflowed: set Scale, or the objective is unbounded")
	}
	s.last = t
	return s.take(t)
}

// take accepts a step unseen. Only least squares evaluates anything, since its
// derivatives need the residuals.
func (r *run) take(t *trial) error {
	if rows.FirstNonFinite(t.to.X) >= 0 {
		return fallShort(Unbounded, "x has overflowed")
	}
	if r.residuals != nil {
		if err := cmp.Or(r.problem.Evaluate(t.to), oracle.CheckFinite("Func", t.to.R)); err != nil {
			return err
		}
	}
	t.accepted = true
	return nil
}

// adaGrad is ADAGRAD-Norm (Ward, Wu and Bottou, 2019), with b₀ = 0.
type adaGrad struct {
	*run
	total float64 // the norm of all the gradients so far
}

func (a *adaGrad) alpha() float64       { return cmp.Or(a.Step.Initial, 1) / a.total }
func (a *adaGrad) judge(t *trial) error { return a.take(t) }

func (a *adaGrad) step(m *model) (subproblem.Step, error) {
	a.total = math.Hypot(a.total, vector.Norm(m.Gradient()))
	return subproblem.Regularized(a.ctx, m.Model, 1/a.alpha())
}
