package subspace

import (
	"cmp"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// adaGrad is ADAGRAD-Norm (Ward, Wu and Bottou, 2019), with b₀ = 0.
type adaGrad struct {
	run   *run
	total float64 // the norm of all the gradients so far
}

func (a *adaGrad) alpha() float64       { return cmp.Or(a.run.Step.Initial, 1) / a.total }
func (a *adaGrad) judge(t *trial) error { return a.run.acceptUntested(t) }

func (a *adaGrad) step(m *model) (subproblem.Step, error) {
	a.total = math.Hypot(a.total, vector.Norm(m.Gradient()))
	return subproblem.Regularized(a.run.ctx, m.Model, 1/a.alpha())
}
