package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// A task is a problem, with the options that all its runs share.
type task struct {
	name    string
	start   []float64
	value   func(x []float64) float64
	solve   func(context.Context, *subspace.Options) (*subspace.Result, error)
	options subspace.Options
	// budget, unless it is zero, ends a run after so many values, gradients and Hessian actions in all.
	budget float64
	// chargesTests counts the derivatives that confirm convergence after the last step, too.
	chargesTests bool
}

var errBudget = fmt.Errorf("%w: the evaluations are spent", skills.ErrNotConverged)

func leastSquaresTask(name string, residuals subspace.Residuals, start []float64, options subspace.Options) task {
	return task{
		name: name, start: start, options: options,
		value: func(x []float64) float64 {
			r := make([]float64, residuals.Count)
			residuals.Func(r, x)
			return floats.Dot(r, r) / 2
		},
		solve: func(ctx context.Context, o *subspace.Options) (*subspace.Result, error) {
			return subspace.LeastSquares(ctx, residuals, start, o)
		},
	}
}

// testTask supplies the whole sparse Jacobian, but a run counts only the Jacobian actions that it uses.
// As in the papers, the whole space has the same unscaled trust region as a subspace.
func testTask(p *testproblem.Problem, options subspace.Options) task {
	options.Scale = slices.Repeat([]float64{1}, p.Variables)
	jacobian := func(x []float64) mat.Matrix { return p.Jacobian(x) }
	return leastSquaresTask(p.Name, subspace.Residuals{Count: p.Residuals, Func: p.Residual, Jacobian: jacobian}, p.Start, options)
}

// testProblems returns those of the named problems that are asked for. Each has its size in
// the map, or else its usual one, times Scale.
func (l *subspaceLab) testProblems(names []string, sizes map[string]int) (problems []*testproblem.Problem, err error) {
	names, err = l.chosen(names)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		p, err := l.testProblem(name, sizes[name])
		if err != nil {
			return nil, err
		}
		problems = append(problems, p)
	}
	return problems, nil
}

func (l *subspaceLab) testProblem(name string, size int) (*testproblem.Problem, error) {
	p, err := testproblem.New(name, size)
	if err != nil {
		return nil, err
	}
	return atLeast(name, l.scaled(p.Variables))
}

// chosen returns those of an experiment's problems that are asked for.
func (l *subspaceLab) chosen(names []string) ([]string, error) {
	among := func(list []string, name string) bool {
		return slices.ContainsFunc(list, func(other string) bool { return strings.EqualFold(name, other) })
	}
	for _, name := range l.Problems {
		if !among(names, name) {
			return nil, fmt.Errorf("%q is not one of its problems%s", name, text.Suggest(name, names))
		}
	}
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return len(l.Problems) > 0 && !among(l.Problems, name) }), nil
}

// atLeast rounds the size up to one that the problem can have, such as a square for a grid.
func atLeast(name string, size int) (p *testproblem.Problem, err error) {
	for n := size; p == nil && n < 2*size+15; n++ {
		p, err = testproblem.New(name, n)
	}
	return p, err
}

// A space is where a method seeks its steps.
type space struct {
	sketch  subspace.Sketch
	percent float64
}

var wholeSpace = space{percent: 100}

func (s space) String() string {
	if s == wholeSpace {
		return "whole space"
	}
	return fmt.Sprintf("%v %v%%", s.sketch, s.percent)
}

func (s space) dimension(variables int) int {
	return max(1, int(math.Round(s.percent*float64(variables)/100)))
}

// spaces returns each size of the sketches. The whole space comes once.
func (l *subspaceLab) spaces(sketches ...subspace.Sketch) (spaces []space) {
	for _, sketch := range sketches {
		for _, percent := range l.Percents {
			s := space{sketch, percent}
			if percent == 100 {
				s = wholeSpace
			}
			if !slices.Contains(spaces, s) {
				spaces = append(spaces, s)
			}
		}
	}
	return spaces
}

// A trial is one run of a task, with one seed.
type trial struct {
	*subspace.Result
	reached   bool
	seconds   float64
	gradients float64 // directional derivatives up to the last step, divided by the number of variables
	// f after each iteration, if the method evaluates it
	byIteration, byGradients, bySeconds chart.Curve
}

// trials runs a task once for each seed, or just once if nothing is random.
func (l *subspaceLab) trials(t task, s space) ([]trial, error) {
	label := t.name + ", " + s.String()
	if l.Progress != nil {
		l.Progress(label)
	}
	o, all := t.options, make([]trial, l.Runs)
	o.Sketch, o.Dimension, o.Threads = s.sketch, s.dimension(len(t.start)), l.Threads
	if s == wholeSpace {
		all = all[:1]
	}
	for run := range all {
		o.Seed = random.Derive(l.Seed, run)
		if err := l.trial(&all[run], t, o); err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
	}
	return all, nil
}

func (l *subspaceLab) trial(a *trial, t task, o subspace.Options) (err error) {
	ctx, cancel := context.WithTimeout(l.ctx, l.Limit)
	defer cancel()
	start := time.Now()
	o.Progress = func(at subspace.Progress) error {
		a.gradients = float64(at.Counts.Directions) / float64(len(at.X))
		if !math.IsNaN(at.Value) {
			a.byIteration.Add(float64(at.Iterations), at.Value)
			a.byGradients.Add(a.gradients, at.Value)
			a.bySeconds.Add(time.Since(start).Seconds(), at.Value)
		}
		if t.budget > 0 && float64(at.Counts.Values+at.Counts.HessianActions)+a.gradients > t.budget {
			return errBudget
		}
		return nil
	}
	a.Result, err = t.solve(ctx, &o)
	a.seconds = time.Since(start).Seconds()
	// A stationary point above the target has not reached it.
	a.reached = err == nil && (o.Target == 0 || a.Value <= o.Target)
	if a.Result == nil { // not even the start was evaluated
		a.Result = &subspace.Result{X: t.start, Value: t.value(t.start)}
	}
	if t.chargesTests {
		a.gradients = float64(a.Counts.Directions) / float64(len(t.start))
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, skills.ErrNotConverged) {
		return l.ctx.Err()
	}
	return err
}

// measure records the means of a task's runs under the method's name, and returns them
// with the first run.
func (l *subspaceLab) measure(t task, s space, method string) (*SubspaceMean, trial, error) {
	all, err := l.trials(t, s)
	if err != nil {
		return nil, trial{}, err
	}
	mean := SubspaceMean{Problem: t.name, Variables: len(t.start), Method: method, Dimension: s.dimension(len(t.start)), Runs: len(all), Start: t.value(t.start)}
	runs := float64(len(all))
	for _, a := range all {
		if a.reached {
			mean.Reached++
		}
		mean.Iterations += float64(a.Iterations) / runs
		mean.Gradients += a.gradients / runs
		mean.Values += float64(a.Counts.Values) / runs
		mean.HessianActions += float64(a.Counts.HessianActions) / runs
		mean.Seconds += a.seconds / runs
		mean.Value += t.value(a.X) / runs
	}
	l.Means = append(l.Means, mean)
	return &l.Means[len(l.Means)-1], all[0], nil
}

// measureAll measures a task in each space, and returns the first run in each.
func (l *subspaceLab) measureAll(t task, spaces []space) (map[space]trial, error) {
	firsts := map[space]trial{}
	for _, s := range spaces {
		var err error
		if _, firsts[s], err = l.measure(t, s, s.String()); err != nil {
			return nil, err
		}
	}
	return firsts, nil
}

// chartOf draws a curve for each of the spaces.
func chartOf(title string, x, y chart.Axis, spaces []space, curve func(space) chart.Curve) chart.Chart {
	panel := chart.Chart{Title: title, X: x, Y: y}
	for _, s := range spaces {
		c := curve(s)
		c.Name = s.String()
		panel.Curves = append(panel.Curves, c)
	}
	return panel
}

// progressCharts draws f against iterations, Jacobian actions and seconds.
func progressCharts(title string, spaces []space, runs map[space]trial) []chart.Chart {
	return []chart.Chart{
		chartOf(title, chart.Axis{Label: "iterations"}, objectiveAxis, spaces, func(s space) chart.Curve { return runs[s].byIteration }),
		chartOf(title, chart.Axis{Label: actionsAxis.Label, Log: true}, objectiveAxis, spaces, func(s space) chart.Curve { return runs[s].byGradients }),
		chartOf(title, chart.Axis{Label: "seconds", Log: true}, objectiveAxis, spaces, func(s space) chart.Curve { return runs[s].bySeconds }),
	}
}

var (
	actionsAxis   = chart.Axis{Label: "Jacobian actions / variables"}
	objectiveAxis = chart.Axis{Label: "f", Log: true}
)
