package main

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/rsd"
	"github.com/go-skills/lls/skills/subspace"
)

const constrainedMethods = automaticMethod + ", arsd, rsd or arsd-convex"

// constraintFlags are those of `skills minimize` under Ax = b.
type constraintFlags struct {
	eq, eqRHS string
	descent   rsd.Options // the fields that subspace.Options lacks
	a         mat.Matrix
	b         []float64
}

// constraintReport is the part of the report that only constraints have.
type constraintReport struct {
	Constraints int      `json:"constraints"`
	Rank        int      `json:"rank"`
	Violation   number   `json:"violation"`
	Multipliers []number `json:"multipliers"`
	Nu          *float64 `json:"nu"`
}

func (c *constraintFlags) addConstraintFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&c.eq, "eq", "", "keep Ax = b, with A from this `file`")
	flags.StringVar(&c.eqRHS, "eq-rhs", "", "read b from this `file`")
	flags.Float64Var(&c.descent.Nu, "nu", 0, "arsd: the paper's ν, a `number` of at least 1 (default: an estimate)")
	flags.Float64Var(&c.descent.Sigma, "sigma", 0, "arsd: the strong convexity σ, a `number` of at most 1 (default: restarts)")
}

// checkConstrained settles the method and the sketch of a run with --eq.
func (job *minimizeJob) checkConstrained(cmd *cobra.Command) error {
	if job.eqRHS == "" {
		return usageError(cmd, "--eq needs --eq-rhs")
	}
	for _, name := range []string{"grow", "grow-ratio", "max-directions"} {
		if cmd.Flags().Changed(name) {
			return usageError(cmd, "--"+name+" does not go with --eq")
		}
	}
	for _, name := range []string{"sketch", "dim", "nonzeros", "nu", "sigma"} {
		if cmd.Flags().Changed(name) && job.method == automaticMethod {
			return usageError(cmd, "--"+name+" does not go with --method auto")
		}
		job.descent.Sketched = job.descent.Sketched || cmd.Flags().Changed(name)
	}
	if job.method == automaticMethod || job.method == "" && !job.descent.Sketched {
		job.method = automaticMethod
		return nil
	}
	job.descent.Sketched = true
	if job.method != "" && job.descent.Method.UnmarshalText([]byte(job.method)) != nil {
		return usageError(cmd, fmt.Sprintf("--method is %q, and with --eq must be %s", job.method, constrainedMethods))
	}
	job.method = job.descent.Method.String()
	return job.parseSketch(&job.descent.Sketch)
}

// refuseConstrained refuses what needs --eq.
func (job *minimizeJob) refuseConstrained(cmd *cobra.Command) error {
	for _, name := range []string{"eq-rhs", "nu", "sigma"} {
		if cmd.Flags().Changed(name) {
			return usageError(cmd, "--"+name+" goes with --eq")
		}
	}
	if new(rsd.Method).UnmarshalText([]byte(job.method)) == nil {
		return usageError(cmd, "--method "+job.method+" goes with --eq")
	}
	return nil
}

func (job *minimizeJob) loadConstraints(cmd *cobra.Command, variables int, progress *progressBar) error {
	if job.eq == "" {
		return nil
	}
	file, err := job.read(cmd, job.eq, progress)
	if err != nil {
		return err
	}
	job.a = file.A
	rows, cols := job.a.Dims()
	if cols == 1 && rows == variables { // one constraint, saved as a vector
		job.a, rows, cols = job.a.T(), cols, rows
	}
	if cols != variables {
		return fmt.Errorf("%s is %d×%d, and must have a column for each of the %d variables", job.eq, rows, cols, variables)
	}
	job.b, err = job.readVectorOfLength(cmd, job.eqRHS, rows, "constraints", progress)
	return err
}

// descend minimises under the constraints, and returns the common part of the result as a
// subspace.Result. It keeps the rest in job.constrained.
func (job *minimizeJob) descend(ctx context.Context, problem *smoothProblem) (*subspace.Result, error) {
	shared, o := &job.options, job.descent
	o.Dimension, o.Nonzeros, o.Seed, o.Threads, o.MaxMemory = shared.Dimension, shared.Nonzeros, shared.Seed, shared.Threads, shared.MaxMemory
	o.Tolerance, o.Target, o.MaxIterations = shared.Tolerance, shared.Target, shared.MaxIterations
	o.Progress = func(p rsd.Progress) error {
		return shared.Progress(subspace.Progress{Iterations: p.Iterations, GradientNorm: p.GradientNorm})
	}
	var f rsd.Objective = rsd.Function(problem.objective)
	if shared.Curvature == subspace.NoCurvature {
		f = rsd.Function{Func: problem.objective.Func, Grad: problem.objective.Grad, Directional: problem.objective.Directional}
	} else if q := problem.quadratic; q != nil {
		f = rsd.Quadratic{Q: q.Hessian, C: q.Linear}
	}
	r, err := rsd.Minimize(ctx, f, job.a, job.b, problem.start, &o)
	if r == nil {
		return nil, err
	}
	if hasComeToRest(r.Status, problem) {
		if status, cause := job.confirmConstrainedMinimum(ctx, problem, r); cause != nil {
			r.Status, err = status, cause
		}
	}
	job.constrained = &constraintReport{Constraints: len(job.b), Rank: r.Rank, Violation: number(r.Violation), Multipliers: make([]number, len(r.Multipliers))}
	for i, v := range r.Multipliers {
		job.constrained.Multipliers[i] = number(v)
	}
	if r.Nu > 0 {
		job.constrained.Nu = &r.Nu
	}
	return &subspace.Result{
		X: r.X, Value: r.Value, GradientNorm: r.GradientNorm, Status: r.Status, Iterations: r.Iterations, Dimension: r.Dimension, Counts: r.Counts,
	}, err
}

// confirmConstrainedMinimum is confirmMinimum on the feasible set.
func (job *minimizeJob) confirmConstrainedMinimum(ctx context.Context, problem *smoothProblem, result *rsd.Result) (subspace.Status, error) {
	o := &job.options
	if q := problem.quadratic; q != nil && o.Curvature == subspace.NoCurvature {
		// The run did not know that f is quadratic. One with no tolerance to meet only searches for negative curvature.
		search := &rsd.Options{Tolerance: math.MaxFloat64, Threads: o.Threads, MaxMemory: o.MaxMemory}
		verdict, err := rsd.Minimize(ctx, rsd.Quadratic{Q: q.Hessian, C: q.Linear}, job.a, job.b, result.X, search)
		if verdict == nil {
			return subspace.Stopped, err
		}
		return verdict.Status, err
	}
	if problem.logistic == nil || job.ridge > 0 {
		return result.Status, nil
	}
	separated, err := problem.logistic.SeparatedUnder(ctx, job.a, result.X, o.MaxMemory)
	switch {
	case separated > 0:
		return subspace.Unbounded, fmt.Errorf("%w: the classes are separable along a feasible direction, so there is no minimiser. Give a --ridge", skills.ErrNotConverged)
	case err != nil && ctx.Err() == nil:
		return subspace.Stalled, fmt.Errorf("%w: the test for separable classes failed: %v. Give a --ridge", skills.ErrNotConverged, err)
	}
	return subspace.Stopped, err
}

func (r *constraintReport) addTo(t *table) {
	t.add("Constraints\t%d, of rank %d, met to %.1e", r.Constraints, r.Rank, r.Violation)
	if len(r.Multipliers) > 0 {
		multipliers := mat.NewVecDense(len(r.Multipliers), nil)
		for i, v := range r.Multipliers {
			multipliers.SetVec(i, float64(v))
		}
		t.add("Multipliers\t%s", strings.Replace(preview(multipliers), "-o FILE writes", "--json prints", 1))
	}
}
