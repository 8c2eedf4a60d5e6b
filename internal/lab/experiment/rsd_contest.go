package experiment

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/lab/timing"
	"github.com/go-skills/lls/skills/rsd"
)

// A contest is a problem on which the default method, the paper's and the peers are timed. Its A
// has full rank, for the peers' sake.
type contest struct {
	name string
	a    mat.Matrix
	b    []float64

	objective rsd.Objective // as package rsd gets it
	function  rsd.Function  // its value and its gradient
	quadratic *rsd.Quadratic
	// A sparse quadratic is ½‖root·x − data‖², less a constant.
	root *csr.Matrix
	data []float64
	// fillsIn says that no one would factor Q.
	fillsIn bool
}

const (
	contestLimit = 2 * time.Second
	// The paper's methods solve a dense problem of twice the rank in each step, so they sit out past this one.
	mostSketchedRank = 500
)

type contestant struct {
	name string
	run  constrainedPeer
}

// withOptions runs package rsd as a peer.
func (l *rsdLab) withOptions(options rsd.Options) constrainedPeer {
	return func(w *workbench, p *contest, tolerance float64) ([]float64, int) {
		options.Tolerance, options.Seed, options.Threads = tolerance, l.seed, l.threads
		result, err := rsd.Minimize(w.ctx, p.objective, p.a, p.b, nil, &options)
		if w.ok(err); result == nil {
			return nil, 0
		}
		return result.X, result.Iterations
	}
}

func (l *rsdLab) contestants(p *contest) []contestant {
	all := []contestant{{"default", l.withOptions(rsd.Options{})}}
	if rank, _ := p.a.Dims(); rank <= mostSketchedRank {
		all = append(all, contestant{"A-RSD", l.withOptions(rsd.Options{Sketched: true})}, contestant{"RSD", l.withOptions(rsd.Options{Method: rsd.RSD})})
	}
	if p.quadratic == nil {
		return append(all, contestant{"projected L-BFGS", projectedLBFGS})
	}
	all = append(all, contestant{"projected CG", projectedCG(false)}, contestant{"projected CG, Jacobi", projectedCG(true)})
	if p.fillsIn {
		return all
	}
	return append(all, contestant{"direct KKT", directKKT})
}

// hold times each contestant from the matrices to an x whose projected gradient is the given
// fraction of that at the start, and judges that x itself.
func (l *rsdLab) hold(reduction float64, problems ...func() (*contest, error)) error {
	l.Goal = fmt.Sprintf("the projected gradient falls by a factor of %.0e, or %v have passed", 1/reduction, contestLimit)
	for _, build := range problems {
		p, err := build()
		if err != nil {
			return err
		}
		judge := l.workbench()
		projection := judge.newProjection(p.a, nil)
		tolerance := reduction * p.gradientNorm(projection, projection.feasiblePoint(p.b))
		contestants := l.contestants(p)
		fastest, err := timing.BestOf[RSDRun]{Repeats: l.repeats, Budget: contestLimit.Seconds() / 2, Run: func(k int) (timing.Sample[RSDRun], error) {
			ctx, cancel := context.WithTimeout(l.ctx, contestLimit)
			defer cancel()
			w, began := &workbench{ctx: ctx, kernels: judge.kernels}, time.Now()
			x, iterations := contestants[k].run(w, p, tolerance)
			run := RSDRun{Problem: p.name, Method: contestants[k].name, Iterations: iterations, Seconds: time.Since(began).Seconds()}
			if w.err != nil && !errors.Is(w.err, context.DeadlineExceeded) {
				return timing.Sample[RSDRun]{}, fmt.Errorf("%s on %s: %w", run.Method, p.name, w.err)
			}
			const slack = 2 // a recurrence drifts from the residual that it stands for
			run.Reached = w.err == nil && x != nil && p.gradientNorm(projection, x) <= slack*tolerance && p.isFeasible(projection, x)
			return timing.Sample[RSDRun]{Seconds: run.Seconds, Failed: !run.Reached, Result: run}, judge.err
		}}.Measure(len(contestants))
		if err != nil {
			return err
		}
		for _, sample := range fastest {
			l.Runs = append(l.Runs, sample.Result)
		}
	}
	return nil
}

func (p *contest) gradientNorm(projection *normalProjection, x []float64) float64 {
	gradient := make([]float64, len(x))
	p.function.Grad(gradient, x)
	projection.reduce(gradient)
	projection.reduce(gradient) // the normal equations leave an error
	return vector.Norm(gradient)
}

func (p *contest) isFeasible(projection *normalProjection, x []float64) bool {
	projection.times(projection.multipliers, projection.a, x)
	floats.Sub(projection.multipliers, p.b)
	return vector.Norm(projection.combine()) <= 1e-8*vector.Norm(x)
}

func (l *rsdLab) quadratics() error {
	return l.hold(1e-8, l.largePortfolio, l.gradedQuadratic, l.meanZeroGrid, l.randomNetwork, l.gridWithSums, l.quadraticFlow)
}

func (l *rsdLab) smooth() error {
	return l.hold(1e-6, l.allocation, l.congestedFlow, l.contrasts, l.denoising)
}
