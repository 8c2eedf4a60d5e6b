package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// skoffar is algorithms 2.1 and A.1 of the SKOFFAR paper. The models are in an
// orthonormal basis of the subspace, so the paper's κ_S is 1.
type skoffar struct {
	run           *run
	nu, mu, sigma float64
	nu0           float64 // ν₀
	last          *trial  // the step that σ has yet to be updated for
}

func (s *skoffar) alpha() float64 { return 1 / s.sigma }

// order is the paper's p, and p! too. SKOFFAR2B has the exponents of p = 1.
func (s *skoffar) order() float64 {
	if s.run.Method == SKOFFAR2 {
		return 2
	}
	return 1
}

func (s *skoffar) step(m *model) (subproblem.Step, error) {
	if s.nu == 0 {
		norm := vector.Norm(m.derivatives.Slopes) * math.Sqrt(float64(s.run.variables)/float64(m.drawn.Count()))
		s.nu, s.mu = max(norm, 1), max(norm, 1e3)
		if s.run.Step.Initial > 0 {
			s.nu = 1 / s.run.Step.Initial
		}
		s.sigma, s.nu0 = s.nu, s.nu
	}
	if s.last != nil {
		if err := s.updateSigma(s.last); err != nil {
			return subproblem.Step{}, err
		}
		s.last = nil
	}
	if s.run.Method == SKOFFAR2 {
		return subproblem.Cubic(s.run.ctx, m.Model, s.sigma/2)
	}
	return subproblem.Regularized(s.run.ctx, m.Model, s.sigma)
}

// updateSigma chooses σ from the new gradient in the last subspace.
//
// The paper allows any σ in [ϑν, max(ν, μ)]. This takes the larger of two candidates, clipped to
// that interval. One is the local Lipschitz constant that the last step revealed. The other is
// the last σ, changed by at most a factor of 2 to bring the step towards a target length.
// Steps are kept short because each raises log ν, and so the least σ, permanently by about ‖s‖².
// The target shrinks as ν grows.
func (s *skoffar) updateSigma(last *trial) error {
	const theta = 1e-3
	targetLength := 0.3 * math.Sqrt(float64(s.run.Dimension)/float64(s.run.variables)) / (1 + math.Log(s.nu/s.nu0))
	var along []float64
	if s.run.here.G != nil {
		along = last.model.directions.Project(s.run.here.G)
	} else {
		d, err := s.run.problem.Reduce(s.run.here, last.model.directions, false)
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
	lipschitz := p * vector.Norm(g) / power
	towardsTarget := s.sigma * min(max(0.5, length/targetLength), 2)
	lower, upper := theta*s.nu, max(s.nu, s.mu)
	s.sigma = max(lower, min(max(lipschitz, towardsTarget), upper))
	return nil
}

func (s *skoffar) judge(t *trial) error {
	s.nu *= 1 + math.Pow(vector.Norm(t.S), s.order()+1)
	if !vector.IsFinite(s.nu) {
		return notConverged(Stalled, "the steps are so long that ν has overflowed: set Scale, or the objective is unbounded")
	}
	s.last = t
	return s.run.acceptUntested(t)
}
