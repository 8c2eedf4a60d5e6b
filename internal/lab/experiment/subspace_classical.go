package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// A classicalRun applies the goals and limits of subspace.Options to a peer of subspace.Minimize.
type classicalRun struct {
	subspace.Result
	ctx       context.Context
	objective subspace.Objective
	options   *subspace.Options
}

var errGoal = errors.New("the goal is reached")

// arrive records an iterate, and returns the reason to stop there, if any.
func (c *classicalRun) arrive(iterations int, x []float64, f float64, g []float64) error {
	o := c.options
	c.Iterations, c.X, c.Value, c.GradientNorm = iterations, append(c.X[:0], x...), f, floats.Norm(g, 2)
	err := o.Progress(subspace.Progress{Iterations: iterations, X: x, Value: f})
	switch {
	case err != nil:
		return err
	case c.GradientNorm <= o.Tolerance || o.Target != 0 && f <= o.Target:
		return errGoal
	case iterations >= o.MaxIterations:
		return fmt.Errorf("%w: the iterations ran out", skills.ErrNotConverged)
	}
	return c.ctx.Err()
}

func (c *classicalRun) finish(err error) (*subspace.Result, error) {
	if errors.Is(err, errGoal) {
		err = nil
	}
	return &c.Result, err
}

// lbfgsRecorder shows a classicalRun the iterates of a gonum method.
type lbfgsRecorder struct {
	run        *classicalRun
	iterations int
	stop       error
}

func (*lbfgsRecorder) Init() error { return nil }

func (r *lbfgsRecorder) Record(at *optimize.Location, op optimize.Operation, _ *optimize.Stats) error {
	if op == optimize.MajorIteration && r.stop == nil {
		r.stop = r.run.arrive(r.iterations, at.X, at.F, at.Gradient)
		r.iterations++
	}
	return r.stop
}

// minimizeByLBFGS is gonum's L-BFGS, with the memory and the line search of L-BFGS-B.
func minimizeByLBFGS(ctx context.Context, objective subspace.Objective, start []float64, o *subspace.Options) (*subspace.Result, error) {
	c := &classicalRun{Result: subspace.Result{X: slices.Clone(start)}, ctx: ctx, objective: objective, options: o}
	recorder := &lbfgsRecorder{run: c}
	method := &optimize.LBFGS{Store: 10, GradStopThreshold: math.NaN(), Linesearcher: &optimize.MoreThuente{DecreaseFactor: 1e-3, CurvatureFactor: 0.9}}
	_, err := optimize.Minimize(optimize.Problem{Func: objective.Func, Grad: objective.Grad}, start,
		&optimize.Settings{Converger: optimize.NeverTerminate{}, Recorder: recorder}, method)
	if recorder.stop == nil {
		return c.finish(fmt.Errorf("%w: %w", skills.ErrNotConverged, err))
	}
	return c.finish(recorder.stop)
}

// minimizeByNewtonCG is algorithm 7.1 of Nocedal and Wright, "Numerical Optimization", with backtracking.
func minimizeByNewtonCG(ctx context.Context, objective subspace.Objective, start []float64, o *subspace.Options) (*subspace.Result, error) {
	const sufficientDecrease, shortestStep, rounding = 1e-4, 1e-20, 1e-15
	c := &classicalRun{ctx: ctx, objective: objective, options: o}
	x, next, g := slices.Clone(start), slices.Clone(start), make([]float64, len(start))
	f := objective.Func(x)
	for iterations := 0; ; iterations++ {
		objective.Grad(g, x)
		if err := c.arrive(iterations, x, f, g); err != nil {
			return c.finish(err)
		}
		step := c.truncatedNewtonStep(x, g)
		slope := floats.Dot(g, step)
		for length := 1.0; ; length /= 2 {
			if length < shortestStep {
				return c.finish(fmt.Errorf("%w: the line search failed", skills.ErrNotConverged))
			}
			if trial := objective.Func(floats.AddScaledTo(next, x, length, step)); trial <= f+sufficientDecrease*length*slope+rounding*math.Abs(f) {
				x, next, f = next, x, trial
				break
			}
		}
	}
}

// truncatedNewtonStep runs conjugate gradients on Hs = −g, up to the forcing term or to negative curvature.
func (c *classicalRun) truncatedNewtonStep(x, g []float64) []float64 {
	n, norm := len(x), floats.Norm(g, 2)
	tolerance := min(0.5, math.Sqrt(norm)) * norm
	step, image := make([]float64, n), make([]float64, n)
	residual := floats.ScaleTo(make([]float64, n), -1, g)
	direction, squares := slices.Clone(residual), norm*norm
	for k := 0; k < 20*n && squares > tolerance*tolerance && c.ctx.Err() == nil; k++ {
		clear(image)
		c.objective.HessianAction(image, x, direction)
		curvature := floats.Dot(direction, image)
		if !(curvature > 0) {
			if k == 0 {
				return direction
			}
			break
		}
		floats.AddScaled(step, squares/curvature, direction)
		floats.AddScaled(residual, -squares/curvature, image)
		previous := squares
		squares = floats.Dot(residual, residual)
		floats.AddScaledTo(direction, residual, squares/previous, direction)
	}
	return step
}
