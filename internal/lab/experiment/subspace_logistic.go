package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/logistic"
	"github.com/go-skills/lls/internal/linalg/rows"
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
	l.Goal = fmt.Sprintf("f ≤ %v, within %d iterations of Gauss-Newton or %d of the others", target, iterations, 10*iterations)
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
	charts := progressCharts(name, spaces, runs)
	objective, err := squaredLossObjective(l.ctx, a, labels, lambda, l.Threads)
	if err != nil {
		return err
	}
	for _, method := range wholeSpaceMethods {
		_, run, err := l.measure(method.task(name, objective, t.start, subspace.Options{Target: target, MaxIterations: 10 * iterations}), wholeSpace, method.name)
		if err != nil {
			return err
		}
		for k, curve := range []chart.Curve{run.byIteration, run.byGradients, run.bySeconds} {
			if curve.Name = method.name; method.plotted {
				charts[k].Curves = append(charts[k].Curves, curve)
			}
		}
	}
	l.Charts = append(l.Charts, charts...)
	return nil
}

// squaredLossObjective is the f of squaredLoss, as a method that takes whole gradients would have
// it: one threaded pass over A gives the value, and one more the gradient at the same x.
func squaredLossObjective(ctx context.Context, a mat.Matrix, labels []float64, lambda float64, threads int) (subspace.Objective, error) {
	m, err := rows.Of(ctx, a)
	if err != nil {
		return subspace.Objective{}, err
	}
	m.Kernels = m.Kernels.Backend.With(threads)
	pass := func(step rows.Step) { _ = m.Step(context.WithoutCancel(ctx), &step) } // nothing else fails on a matrix in memory
	n, negative := len(labels), slices.Min(labels)
	var at []float64
	var squares float64
	slopes, curvatures := make([]float64, n), make([]float64, n) // of ½ℓᵢ², by aᵢᵀx
	moveTo := func(x []float64) {
		if slices.Equal(x, at) {
			return
		}
		products := make([]float64, n)
		pass(rows.Step{V: x, U: products})
		at, squares = append(at[:0], x...), 0
		for i, product := range products {
			sign := 1.0
			if labels[i] == negative {
				sign = -1
			}
			margin := sign * product
			loss, wrong := max(-margin, 0)+math.Log1p(math.Exp(-math.Abs(margin))), 1/(1+math.Exp(margin))
			squares += loss * loss
			slopes[i], curvatures[i] = -sign*loss*wrong, wrong*(wrong+loss*(1-wrong))
		}
	}
	return subspace.Objective{
		Func: func(x []float64) float64 {
			moveTo(x)
			return squares/2 + lambda*floats.Dot(x, x)
		},
		Grad: func(g, x []float64) {
			moveTo(x)
			clear(g)
			pass(rows.Step{U: slopes, W: g})
			floats.AddScaled(g, 2*lambda, x)
		},
		HessianAction: func(dst, x, v []float64) {
			moveTo(x)
			image := make([]float64, n)
			pass(rows.Step{V: v, U: image})
			floats.Mul(image, curvatures)
			clear(dst)
			pass(rows.Step{U: image, W: dst})
			floats.AddScaled(dst, 2*lambda, v)
		},
	}, nil
}
