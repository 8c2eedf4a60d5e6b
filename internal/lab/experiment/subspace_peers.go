package experiment

import (
	"context"
	"fmt"

	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills/subspace"
)

// A wholeSpaceMethod is a way to minimise that takes whole gradients.
type wholeSpaceMethod struct {
	name         string
	minimize     func(context.Context, subspace.Objective, []float64, *subspace.Options) (*subspace.Result, error)
	takesActions bool // of the Hessian
	plotted      bool
}

var wholeSpaceMethods = []wholeSpaceMethod{
	{name: "L-BFGS", minimize: minimizeByLBFGS, plotted: true},
	{name: "default", minimize: subspace.Minimize, plotted: true},
	{name: "Newton-CG", minimize: minimizeByNewtonCG, takesActions: true},
	{name: "default, with actions", minimize: subspace.Minimize, takesActions: true},
}

// task passes on only the goal and the limits, so that Minimize makes its own choices. It counts the
// calls itself, in the same way for every method.
func (m wholeSpaceMethod) task(name string, objective subspace.Objective, start []float64, options subspace.Options) task {
	solve := func(ctx context.Context, o *subspace.Options) (*subspace.Result, error) {
		var calls subspace.Counts
		counted := subspace.Objective{
			Func: func(x []float64) float64 { calls.Values++; return objective.Func(x) },
			Grad: func(g, x []float64) { calls.Directions += len(x); objective.Grad(g, x) },
		}
		if m.takesActions {
			counted.HessianAction = func(dst, x, v []float64) { calls.HessianActions++; objective.HessianAction(dst, x, v) }
		}
		result, err := m.minimize(ctx, counted, start, &subspace.Options{
			Tolerance: o.Tolerance, Target: o.Target, MaxIterations: o.MaxIterations, Threads: o.Threads,
			Progress: func(at subspace.Progress) error { at.Counts = calls; return o.Progress(at) },
		})
		if result != nil {
			result.Counts = calls
		}
		return result, err
	}
	return task{name: name, start: start, value: objective.Func, options: options, solve: solve, chargesTests: true}
}

// peers counts the evaluations of every method on the same problems. The papers' methods
// can take very long, so they stop at a multiple of what L-BFGS took.
func (l *subspaceLab) peers() error {
	const tolerance, budget, patience = 1e-3, 10_000, 3
	l.Goal = fmt.Sprintf("‖∇f‖ ≤ %v, within %d evaluations, or in a subspace %d times those of L-BFGS", tolerance, budget, patience)
	problems, err := l.peerProblems()
	if err != nil {
		return err
	}
	for _, p := range problems {
		objective := subspace.Objective{Func: p.Value, Grad: p.Gradient, HessianAction: p.HessianAction}
		options := subspace.Options{Tolerance: tolerance, MaxIterations: 1e9}
		first := len(l.Means)
		for _, method := range wholeSpaceMethods {
			t := method.task(p.Name, objective, p.Start, options)
			t.budget = budget
			if _, _, err := l.measure(t, wholeSpace, method.name); err != nil {
				return err
			}
		}
		allowed := min(budget, patience*(l.Means[first].Values+l.Means[first].Gradients))
		for _, s := range l.spaces(l.Sketches...) {
			for k, t := range paperTasks(p, objective, options) {
				t.budget, t.chargesTests = allowed, true
				if _, _, err := l.measure(t, s, paperMethods[k]+", "+s.String()); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

var paperMethods = []string{"RS-GN", "R-ARC", "SKOFFAR1"}

// paperTasks returns a task for each of paperMethods.
func paperTasks(p *testproblem.Problem, objective subspace.Objective, options subspace.Options) []task {
	// Given Grad alone, a run would be charged a whole gradient at each iteration.
	objective.Directional = func(dst, x []float64, v *subspace.Directions) {
		g := make([]float64, len(x))
		p.Gradient(g, x)
		_ = v.Project(dst, g) // the sizes are the problem's own
	}
	tasks := []task{testTask(p, options)}
	for _, options.Method = range []subspace.Method{subspace.ARC, subspace.SKOFFAR1} {
		tasks = append(tasks, task{
			name: p.Name, start: p.Start, value: p.Value, options: options,
			solve: func(ctx context.Context, o *subspace.Options) (*subspace.Result, error) {
				return subspace.Minimize(ctx, objective, p.Start, o)
			},
		})
	}
	return tasks
}

// peerProblems returns those that are asked for, of the SKOFFAR paper's twelve and two large ones.
func (l *subspaceLab) peerProblems() (problems []*testproblem.Problem, err error) {
	const largeSize = 10_000
	large := map[string]func(int, uint64) *testproblem.Problem{"denoising": testproblem.Denoising, "pairs": testproblem.RosenbrockPairs}
	names, err := l.chosen(append(testproblem.Names(testproblem.General), "denoising", "pairs"))
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if build, ok := large[name]; ok {
			problems = append(problems, build(l.scaled(largeSize), l.Seed))
			continue
		}
		p, err := l.testProblem(name, 0)
		if err != nil {
			return nil, err
		}
		problems = append(problems, p)
	}
	return problems, nil
}
