package experiment

import (
	"context"
	"slices"
	"strconv"

	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills/subspace"
)

var skoffarPercents = []float64{100, 75, 50, 25, 10, 5}

// skoffarTable is table 1 of Bellavia, Gratton, Morini and Toint, "An optimally fast
// objective-function-free minimization algorithm using random subspaces". A row has
// ADAGRAD-Norm, and then SKOFFAR1 with Gaussian sketches at each of skoffarPercents.
var skoffarTable = map[string][]string{
	"arglina":   {"5805", "1070", "1036", "950", "810", "652", "552"},
	"arwhead":   {"803", "238", "201", "197", "307", "623", "778"},
	"broyden3d": {"467", "118", "97", "136", "158", "186", "270"},
	"dixmaana":  {"21409", "16488", "9839", "6278", "5260", "4417", "3524"},
	"engval1":   {"58252", "27430", "22740", "28835", "20182", "16657", "14063"},
	"lminsurf":  {"4989", "4382", "3287", "49867", "143873", "227488", "time"},
	"morebv":    {"778", "2744", "45801", "46685", "47086", "47332", "47402"},
	"msqrtals":  {"28347", "59754", "201517", "202978", "203110", "203273", "time"},
	"nzf1":      {"41876", "maxit", "31170", ">39119", "58245", "16500", "13137"},
	"rosenbr":   {"796779", "584531", "404990", "405572", ">648586", "time", "time"},
	"sensors":   {"979", "324", "303", "266", "305", "492", "424"},
	"tridia":    {"2979", "1007", "580", "543", "437", "838", "996"},
}

// published returns the table's entry for a run, if it has one.
func (l *subspaceLab) published(problem string, method subspace.Method, s space) string {
	column := slices.Index(skoffarPercents, s.percent)
	switch {
	case l.Scale != 1 || column < 0 || s != wholeSpace && s.sketch != subspace.Gaussian:
		return ""
	case method == subspace.AdaGradNorm:
		return skoffarTable[problem][0]
	}
	return skoffarTable[problem][1+column]
}

func (l *subspaceLab) skoffar() error {
	l.Goal = "‖∇f‖ ≤ 1e-3"
	problems, err := l.testProblems(testproblem.Names(testproblem.General), nil)
	if err != nil {
		return err
	}
	for _, p := range problems {
		if slices.Contains(l.Percents, wholeSpace.percent) {
			if _, err := l.measureObjectiveFree(p, subspace.AdaGradNorm, wholeSpace); err != nil {
				return err
			}
		}
		means := map[space]SubspaceMean{}
		for _, s := range l.spaces(l.Sketches...) {
			if means[s], err = l.measureObjectiveFree(p, subspace.SKOFFAR1, s); err != nil {
				return err
			}
		}
		l.Charts = append(l.Charts, l.skoffarChart(p.Name, means))
	}
	return nil
}

// measureObjectiveFree measures a method that never evaluates f. As in the paper, the whole gradient is
// tested at each iteration free of charge, and an iteration costs l/n of a gradient.
func (l *subspaceLab) measureObjectiveFree(p *testproblem.Problem, method subspace.Method, s space) (SubspaceMean, error) {
	mean, _, err := l.measure(task{
		name: p.Name, start: p.Start, value: p.Value, options: subspace.Options{Method: method, Tolerance: 1e-3},
		solve: func(ctx context.Context, o *subspace.Options) (*subspace.Result, error) {
			return subspace.Minimize(ctx, subspace.Objective{Grad: p.Gradient}, p.Start, o)
		},
	}, s, method.String()+", "+s.String())
	if err != nil {
		return SubspaceMean{}, err
	}
	mean.Gradients = mean.Iterations * float64(mean.Dimension) / float64(p.Variables)
	mean.Published = l.published(p.Name, method, s)
	return *mean, nil
}

// skoffarChart has a point where every run converged.
func (l *subspaceLab) skoffarChart(title string, means map[space]SubspaceMean) chart.Chart {
	panel := chart.Chart{Title: title, X: chart.Axis{Label: "subspace, in % of the variables", Log: true}, Y: chart.Axis{Label: "gradients", Log: true}}
	for _, sketch := range l.Sketches {
		ours, theirs := chart.Curve{Name: sketch.String()}, chart.Curve{Name: "the paper", Dashed: true}
		for _, s := range l.spaces(sketch) {
			if means[s].Reached == means[s].Runs {
				ours.Add(s.percent, means[s].Gradients)
			}
			if figure, err := strconv.ParseFloat(means[s].Published, 64); err == nil && sketch == subspace.Gaussian {
				theirs.Add(s.percent, figure)
			}
		}
		if panel.Curves = append(panel.Curves, ours); len(theirs.X) > 0 {
			panel.Curves = append(panel.Curves, theirs)
		}
	}
	return panel
}
