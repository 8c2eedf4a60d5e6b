package experiment

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills/subspace"
)

// These experiments are section 5.1 of Cartis, Fowkes and Shao, "Randomised subspace methods
// for non-convex optimization, with applications to nonlinear least-squares".
const (
	lowAccuracy    = 0.1 // the paper's τ
	mostGradients  = 50
	mostIterations = 20
)

var largeSizes = map[string]int{"ARTIF": 5000, "BRATU2D": 4900, "OSCIGRNE": 10000}

// SubspaceProfile is some points of a data profile, in which each run counts as a problem.
type SubspaceProfile struct {
	Set      string `json:"set"`
	Problems int    `json:"problems"`
	Method   string `json:"method"`
	Runs     int    `json:"runs"` // on each problem
	// Solved is the percentage of the runs that reach the goal within each of the Budgets,
	// which are Jacobian actions over the number of variables.
	Budgets []float64 `json:"budgets"`
	Solved  []float64 `json:"solved"`
}

// costs are the Jacobian actions per variable of each run, with +Inf for a failure.
type costs []float64

// solvedWithin returns the percentage of the runs that cost at most the budget.
func (c costs) solvedWithin(budget float64) float64 {
	solved := 0
	for _, cost := range c {
		if cost <= budget {
			solved++
		}
	}
	return 100 * float64(solved) / float64(len(c))
}

// staircase samples the profile at eight budgets to an octave, which keeps a plot small.
func (c costs) staircase() (curve chart.Curve) {
	const fewest = 0.125
	last := c.solvedWithin(fewest)
	curve.Add(fewest, last)
	for k, budget := 1, fewest; budget < mostGradients; k++ {
		budget = min(fewest*math.Exp2(float64(k)/8), mostGradients)
		if solved := c.solvedWithin(budget); solved != last || budget == mostGradients {
			curve.Add(budget, last)
			curve.Add(budget, solved)
			last = solved
		}
	}
	return curve
}

func (l *subspaceLab) dataProfiles() error {
	l.Goal = fmt.Sprintf("f − f* falls to %v of its start, within %d Jacobian actions a variable", lowAccuracy, mostGradients)
	problems, err := l.testProblems(testproblem.Names(testproblem.ZeroResidual, testproblem.NonzeroResidual), nil)
	if err != nil {
		return err
	}
	for set, title := range []string{testproblem.ZeroResidual: "zero residual", testproblem.NonzeroResidual: "nonzero residual"} {
		var tasks []task
		for _, p := range problems {
			if !slices.Contains(testproblem.Names(testproblem.Set(set)), p.Name) {
				continue
			}
			least, err := l.least(p)
			if err != nil {
				return err
			}
			target := least + lowAccuracy*(p.Value(p.Start)-least)
			tasks = append(tasks, testTask(p, subspace.Options{Target: target, MaxDirections: mostGradients * p.Variables}))
		}
		if len(tasks) > 0 {
			if err := l.profileSet(title, tasks); err != nil {
				return err
			}
		}
	}
	return nil
}

// least is the published f*, or else what Gauss-Newton finds.
func (l *subspaceLab) least(p *testproblem.Problem) (float64, error) {
	if !math.IsNaN(p.Least) {
		return p.Least, nil
	}
	runs, err := l.trials(testTask(p, subspace.Options{MaxIterations: 200}), wholeSpace)
	if err != nil {
		return 0, err
	}
	return runs[0].Value, nil
}

func (l *subspaceLab) profileSet(title string, tasks []task) error {
	spent := map[space]costs{}
	for _, s := range l.spaces(l.Sketches...) {
		for _, t := range tasks {
			runs, err := l.trials(t, s)
			if err != nil {
				return err
			}
			for _, a := range runs {
				cost := math.Inf(1)
				if a.reached {
					cost = a.gradients
				}
				spent[s] = append(spent[s], cost)
			}
		}
		p := SubspaceProfile{Set: title, Problems: len(tasks), Method: s.String(), Runs: len(spent[s]) / len(tasks), Budgets: []float64{0.5, 1, 2, 5, 10, mostGradients}}
		for _, budget := range p.Budgets {
			p.Solved = append(p.Solved, spent[s].solvedWithin(budget))
		}
		l.Profiles = append(l.Profiles, p)
	}
	for _, sketch := range l.Sketches {
		l.Charts = append(l.Charts, chartOf(title+", "+sketch.String(), chart.Axis{Label: actionsAxis.Label, Log: true}, chart.Axis{Label: "% of runs solved"},
			l.spaces(sketch), func(s space) chart.Curve { return spent[s].staircase() }))
	}
	return nil
}

// largeTasks returns tasks whose target is to reduce f by the given factor.
func (l *subspaceLab) largeTasks(names []string, factor float64) (tasks []task, err error) {
	l.Goal = fmt.Sprintf("f falls to %v of its start, within %d iterations", factor, mostIterations)
	problems, err := l.testProblems(names, largeSizes)
	for _, p := range problems {
		tasks = append(tasks, testTask(p, subspace.Options{Target: factor * p.Value(p.Start), MaxIterations: mostIterations}))
	}
	return tasks, err
}

func (l *subspaceLab) large() error {
	tasks, err := l.largeTasks(slices.Sorted(maps.Keys(largeSizes)), lowAccuracy)
	if err != nil {
		return err
	}
	for _, t := range tasks {
		runs, err := l.measureAll(t, l.spaces(l.Sketches...))
		if err != nil {
			return err
		}
		for _, sketch := range l.Sketches {
			l.Charts = append(l.Charts, chartOf(t.name+", "+sketch.String(), actionsAxis, objectiveAxis,
				l.spaces(sketch), func(s space) chart.Curve { return runs[s].byGradients }))
		}
	}
	return nil
}

// workshop is figures 3 and 4 of Cartis, Fowkes and Shao, "A randomised subspace Gauss-Newton
// method for nonlinear least-squares".
func (l *subspaceLab) workshop() error {
	const target, iterations = 1e-5, 100
	l.Goal = fmt.Sprintf("f ≤ %v, within %d iterations", target, iterations)
	problems, err := l.testProblems([]string{"ARTIF", "OSCIGRNE"}, largeSizes)
	if err != nil {
		return err
	}
	spaces := l.spaces(l.Sketches...)
	for _, p := range problems {
		runs, err := l.measureAll(testTask(p, subspace.Options{Target: target, MaxIterations: iterations}), spaces)
		if err != nil {
			return err
		}
		l.Charts = append(l.Charts, progressCharts(p.Name, spaces, runs)...)
	}
	return nil
}

// adaptive compares growing subspaces with fixed ones. The paper does not give its κ.
func (l *subspaceLab) adaptive() error {
	const increment, highAccuracy = 500, 1e-10
	tasks, err := l.largeTasks([]string{"BRATU2D"}, highAccuracy)
	if err != nil {
		return err
	}
	t, spaces := tasks[0], l.spaces(l.Sketches...)
	runs, err := l.measureAll(t, spaces)
	if err != nil {
		return err
	}
	curve := func(s space) chart.Curve { return runs[s].byGradients }
	l.Charts = append(l.Charts, chartOf("BRATU2D, fixed", actionsAxis, objectiveAxis, spaces, curve))
	for _, ratio := range []float64{0.5, 0.99} {
		t.options.Adaptive = subspace.AdaptiveOptions{Increment: l.scaled(increment), Ratio: ratio}
		for _, s := range spaces {
			if s == wholeSpace {
				continue
			}
			if _, runs[s], err = l.measure(t, s, fmt.Sprintf("%v, adaptive, κ = %v", s, ratio)); err != nil {
				return err
			}
		}
		l.Charts = append(l.Charts, chartOf(fmt.Sprintf("BRATU2D, adaptive, κ = %v", ratio), actionsAxis, objectiveAxis, spaces, curve))
	}
	return nil
}
