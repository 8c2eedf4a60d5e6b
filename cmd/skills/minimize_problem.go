package main

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/lab/logistic"
	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/internal/model/quadratic"
	"github.com/go-skills/lls/skills/subspace"
)

// objectiveFlags say what `skills minimize` is to minimise.
type objectiveFlags struct {
	logistic, quadratic, linear, name string
	ridge                             float64
	size                              int
}

// smoothProblem is an objective in the library's forms. Each has Func and Grad.
type smoothProblem struct {
	variables int
	start     []float64
	objective subspace.Objective
	residuals subspace.Residuals // unset for a quadratic
	quadratic *quadratic.Problem
	logistic  *logistic.Problem
}

func (o *objectiveFlags) addObjectiveFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&o.logistic, "logistic", "", "logistic regression on this LIBSVM `file`")
	flags.Float64Var(&o.ridge, "ridge", 0, "its ridge parameter `L`")
	flags.StringVar(&o.quadratic, "quadratic", "", "read the square matrix Q from this `file`")
	flags.StringVar(&o.linear, "linear", "", "read the vector c from this `file` (default: zeros)")
	flags.StringVar(&o.name, "problem", "", "the `name` of a test problem, such as BROYDN3D")
	flags.IntVar(&o.size, "size", 0, "its number `N` of variables (default: that in the papers)")
}

func (o *objectiveFlags) checkObjectiveFlags(cmd *cobra.Command) error {
	given := 0
	for _, kind := range []struct{ value, flag, detail string }{{o.logistic, "logistic", "ridge"}, {o.quadratic, "quadratic", "linear"}, {o.name, "problem", "size"}} {
		if kind.value != "" {
			given++
		} else if cmd.Flags().Changed(kind.detail) {
			return usageError(cmd, fmt.Sprintf("--%s goes with --%s", kind.detail, kind.flag))
		}
	}
	if given != 1 {
		return usageError(cmd, "give one of --logistic, --quadratic and --problem")
	}
	if !(o.ridge >= 0 && o.ridge <= math.MaxFloat64) {
		return fmt.Errorf("--ridge is %v, and must be finite and at least 0", o.ridge)
	}
	return nil
}

func (job *minimizeJob) loadObjective(cmd *cobra.Command, progress *progressBar) (*smoothProblem, error) {
	if job.name != "" {
		p, err := testproblem.New(job.name, job.size)
		if err != nil {
			return nil, err
		}
		return testProblemForms(p), nil
	}
	path := job.logistic + job.quadratic // one is empty
	file, err := job.read(cmd, path, progress)
	if err != nil {
		return nil, err
	}
	_, variables := file.A.Dims()
	if err := memory.CheckDense(variables, 32); err != nil { // a run needs that many vectors
		return nil, fmt.Errorf("%s has %d variables: %w", path, variables, err)
	}
	problem := &smoothProblem{variables: variables, start: make([]float64, variables)}
	if job.logistic != "" {
		if file.B == nil {
			return nil, fmt.Errorf("%s is a %s file, and carries no labels", path, file.Format)
		}
		p, err := logistic.New(cmd.Context(), file.A, mat.Col(nil, 0, file.B), job.ridge, job.options.Threads)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		problem.logistic, problem.objective, problem.residuals = p, p.Objective(), p.Residuals()
		if job.method == automaticMethod {
			problem.objective = p.Whole()
		}
		return problem, nil
	}
	c, err := job.readVectorOfLength(cmd, job.linear, variables, "variables", progress)
	if err != nil {
		return nil, err
	}
	q, err := quadratic.New(cmd.Context(), file.A, c, job.options.Threads)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	problem.objective, problem.quadratic = q.Objective(), q
	return problem, nil
}

// readVectorOfLength reads a vector with an entry for each of count things, or nothing if the path is empty.
func (job *minimizeJob) readVectorOfLength(cmd *cobra.Command, path string, count int, things string, progress *progressBar) ([]float64, error) {
	v, err := job.readVector(cmd, path, count, progress)
	if err == nil && path != "" && len(v) != count {
		return nil, fmt.Errorf("%s has %d entries, and the problem has %d %s", path, len(v), count, things)
	}
	return v, err
}

// testProblemForms gives the derivatives by direction, so that the counts are those of a
// problem whose full gradient is expensive.
func testProblemForms(p *testproblem.Problem) *smoothProblem {
	return &smoothProblem{
		variables: p.Variables, start: p.Start,
		objective: subspace.Objective{
			Func: p.Value, Grad: p.Gradient, HessianAction: p.HessianAction, Concurrent: true,
			Directional: func(dst, x []float64, v *subspace.Directions) {
				g := make([]float64, len(x))
				p.Gradient(g, x)
				_ = v.Project(dst, g) // the sizes are the problem's own
			},
		},
		residuals: subspace.Residuals{
			Count: p.Residuals, Func: p.Residual, Grad: p.Gradient,
			Jacobian: func(x []float64) mat.Matrix { return p.Jacobian(x) },
		},
	}
}
