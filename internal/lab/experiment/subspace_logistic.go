package experiment

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/logistic"
	"github.com/go-skills/lls/skills/matio"
	"github.com/go-skills/lls/skills/subspace"
)

func (l *subspaceLab) logisticFiles() error {
	if len(l.Files) == 0 {
		return errors.New("no LIBSVM file is given")
	}
	for _, path := range l.Files {
		file, err := matio.ReadFile(l.ctx, path, nil)
		if err != nil {
			return err
		}
		if file.B == nil {
			return fmt.Errorf("%s carries no labels", path)
		}
		if err := l.squaredLoss(filepath.Base(path), file.A, mat.Col(nil, 0, file.B)); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil
}

// logisticGenerated has the shape of the paper's gisette.
func (l *subspaceLab) logisticGenerated() error {
	samples, features := l.scaled(6000), l.scaled(5000)
	if err := memory.CheckDense(2*samples, features); err != nil { // the problem takes a copy
		return err
	}
	a, labels := logistic.Generate(samples, features, cmp.Or(l.Common, 0.9), l.Seed)
	return l.squaredLoss("generated", a, labels)
}

// squaredLoss is the experiment of section 5 of Cartis, Fowkes and Shao, "A randomised
// subspace Gauss-Newton method for nonlinear least-squares".
func (l *subspaceLab) squaredLoss(name string, a mat.Matrix, labels []float64) error {
	const lambda, target, iterations = 1e-10, 1e-5, 100
	l.Goal = fmt.Sprintf("f ≤ %v, within %d iterations", target, iterations)
	_, features := a.Dims()
	if err := memory.CheckDense(features, 32); err != nil { // a run needs that many vectors
		return err
	}
	p, err := logistic.New(l.ctx, a, labels, 2*lambda, l.Threads) // the paper's term is λ‖x‖²
	if err != nil {
		return err
	}
	// With few features, the small percentages all come to one direction.
	spaces := slices.CompactFunc(l.spaces(l.Sketches...), func(a, b space) bool {
		return a.sketch == b.sketch && a.dimension(features) == b.dimension(features)
	})
	t := leastSquaresTask(name, p.Residuals(), make([]float64, features), subspace.Options{Target: target, MaxIterations: iterations})
	runs, err := l.measureAll(t, spaces)
	if err != nil {
		return err
	}
	l.Charts = append(l.Charts,
		chartOf(name, chart.Axis{Label: "iterations"}, objectiveAxis, spaces, func(s space) chart.Curve { return runs[s].byIteration }),
		chartOf(name, chart.Axis{Label: actionsAxis.Label, Log: true}, objectiveAxis, spaces, func(s space) chart.Curve { return runs[s].byGradients }),
		chartOf(name, chart.Axis{Label: "seconds", Log: true}, objectiveAxis, spaces, func(s space) chart.Curve { return runs[s].bySeconds }))
	return nil
}
