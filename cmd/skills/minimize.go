package main

import (
	"cmp"
	"context"
	"encoding"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/matio"
	"github.com/go-skills/lls/skills/subspace"
)

// minimizeJob is one run of `skills minimize`.
type minimizeJob struct {
	reader
	objectiveFlags
	constraintFlags
	constrained       *constraintReport
	options           subspace.Options
	method, sketch    string
	output, startPath string
	timeLimit         time.Duration
	asJSON            bool
}

// gaussNewtonMethods take the least squares form of a problem.
var gaussNewtonMethods = map[string]subspace.Method{"rsgn": subspace.TrustRegion, "rsgn-reg": subspace.QuadraticReg}

// automaticMethod leaves the choice of subspaces to the library.
const automaticMethod = "auto"

// paperFlags tune the methods of the papers, and so select one.
var paperFlags = []string{"dim", "sketch", "nonzeros", "grow", "grow-ratio", "curvature"}

const minimizeMethods = "auto, rsgn, rsgn-reg, trust-region, quadratic-reg, arc, skoffar1, skoffar2, skoffar2b or adagrad-norm"

func minimizeCommand() *cobra.Command {
	var job minimizeJob
	cmd := &cobra.Command{
		Use:   "minimize (--logistic FILE | --quadratic Q | --problem NAME) [--eq A --eq-rhs b]",
		Short: "Minimise a smooth function",
		Long: `Minimise a smooth function, by Newton or Gauss-Newton steps in subspaces that it chooses.
--method, --dim or --sketch selects a method in random subspaces instead.

  --logistic   (1/n) Σ log(1 + exp(−yᵢ aᵢᵀx)) + (L/2)‖x‖², with no intercept.
               rsgn and rsgn-reg take ½ Σ log(…)² + (L/2)‖x‖² instead.
  --quadratic  ½ xᵀQx + cᵀx
  --problem    a test problem ½‖r(x)‖², under its CUTEst name

With --eq and --eq-rhs, every iterate satisfies Ax = b. The run starts from the feasible
point nearest to the start, and "gradient" means its part in the null space of A.

The exit status is 0 when solved, 1 when not converged (x is still written), and 2
for bad usage or input.`,
		Example: "  skills minimize --logistic a9a --ridge 1e-4 -o x.npy\n" +
			"  skills minimize --logistic a9a --ridge 1e-4 --sketch sampling --dim 30 --past-steps 3 --tol 1e-6\n" +
			"  skills minimize --problem BROYDN3D --size 1000 --method rsgn --dim 250\n" +
			"  skills minimize --quadratic covariance.csv --eq A.csv --eq-rhs b.txt",
		Args: arguments(0, 0),
		RunE: job.run,
	}
	flags, o := cmd.Flags(), &job.options
	flags.SortFlags = false
	job.addObjectiveFlags(cmd)
	job.addConstraintFlags(cmd)
	flags.StringVarP(&job.output, "output", "o", "", "write x to this `file` (.npy, .mtx, .csv, .txt)")
	flags.BoolVar(&job.asJSON, "json", false, "print the report as JSON")
	flags.StringVar(&job.startPath, "start", "", "read the starting point from this `file` (default: zeros, or the problem's own)")
	flags.StringVar(&job.method, "method", "", "`name`: "+minimizeMethods+" (default: auto; with --dim, --sketch, --nonzeros, --grow or --curvature, rsgn for --problem and else trust-region). "+
		"With --eq: "+constrainedMethods+" (default: auto, or arsd with --sketch, --dim, --nonzeros, --nu or --sigma)")
	flags.StringVar(&job.sketch, "sketch", "", "`name`: gaussian, hashing (the default), stable-hashing or sampling. With --eq also uniform, partition, weighted-sampling, null-basis or null-gaussian, and the default is sampling")
	flags.IntVar(&o.Dimension, "dim", 0, "the number `L` of directions in an iteration (default: all, or 200 for a dense model of over 2000; with --eq, 2·rank(A) + 16, and at least 200 unless --quadratic)")
	flags.IntVar(&o.PastSteps, "past-steps", 0, "add the last `N` steps to each random subspace")
	flags.IntVar(&o.Nonzeros, "nonzeros", 0, "`s`, the directions that hashing puts each variable in (default 3)")
	flags.IntVar(&o.Adaptive.Increment, "grow", 0, "rsgn: add `N` directions at a time until the step promises enough")
	flags.Float64Var(&o.Adaptive.Ratio, "grow-ratio", 0, "enough is a model value of `K` times the objective (default 0.5)")
	flags.Var(named{&o.Curvature}, "curvature", "auto, or none to leave the Hessian out of trust-region, quadratic-reg and the methods of --eq")
	flags.Float64Var(&o.Tolerance, "tol", 0, "stop when the 2-norm of the full gradient is at most `T` (default: 1e-8, or what rounding allows)")
	flags.Float64Var(&o.Target, "target", 0, "stop when the objective is at most `F`, which is not 0")
	flags.IntVar(&o.MaxIterations, "max-iter", 0, "stop after `N` iterations")
	flags.IntVar(&o.MaxDirections, "max-directions", 0, "use at most `N` directional derivatives or Jacobian actions")
	flags.DurationVar(&job.timeLimit, "max-time", 0, "stop after this long, such as 90s")
	flags.Uint64Var(&o.Seed, "seed", 0, "seed of the directions")
	flags.IntVar(&o.Threads, "threads", 0, "use at most `N` threads (default: all processors)")
	flags.Var((*byteSize)(&o.MaxMemory), "max-memory", "memory for the model, such as 2GiB (default: half of the machine's)")
	job.addFlags(cmd)
	return cmd
}

func (job *minimizeJob) run(cmd *cobra.Command, _ []string) error {
	if err := job.checkFlags(cmd); err != nil {
		return err
	}
	progress := newProgressBar(cmd.ErrOrStderr())
	defer progress.close()
	began := time.Now()
	problem, err := job.loadObjective(cmd, progress)
	if err != nil {
		return err
	}
	if job.startPath != "" {
		if problem.start, err = job.readVectorOfLength(cmd, job.startPath, problem.variables, "variables", progress); err != nil {
			return err
		}
	}
	if err := job.loadConstraints(cmd, problem.variables, progress); err != nil {
		return err
	}
	loaded := time.Now()
	result, solveErr := job.minimize(cmd.Context(), problem, progress)
	if solveErr != nil && (result == nil || !errors.Is(solveErr, skills.ErrNotConverged)) {
		return translateMinimizeError(solveErr)
	}
	report := job.newReport(problem, result, solveErr)
	report.Seconds.Read, report.Seconds.Solve = loaded.Sub(began).Seconds(), time.Since(loaded).Seconds()
	x := mat.NewVecDense(len(result.X), result.X)
	if job.output != "" {
		if err := matio.WriteFile(job.output, x); err != nil {
			return err
		}
	}
	progress.close()
	if job.asJSON {
		return errors.Join(solveErr, printJSON(cmd.OutOrStdout(), report))
	}
	return errors.Join(solveErr, job.summary(report, x).print(cmd.OutOrStdout()))
}

func (job *minimizeJob) checkFlags(cmd *cobra.Command) error {
	if err := job.checkObjectiveFlags(cmd); err != nil {
		return err
	}
	for name, value := range map[string]float64{
		"dim": float64(job.options.Dimension), "max-iter": float64(job.options.MaxIterations), "tol": job.options.Tolerance,
		"max-directions": float64(job.options.MaxDirections), "max-time": job.timeLimit.Seconds(), "size": float64(job.size),
		"nu": job.descent.Nu, "sigma": job.descent.Sigma,
	} {
		if flag := cmd.Flag(name); flag.Changed && !(value > 0) {
			return fmt.Errorf("--%s is %v, and must be positive", name, flag.Value)
		}
	}
	for _, name := range []string{"linear", "eq", "start", "output"} { // an unset shell variable must not change the problem
		if flag := cmd.Flag(name); flag.Changed && flag.Value.String() == "" {
			return usageError(cmd, "--"+name+" names no file")
		}
	}
	if cmd.Flags().Changed("target") && job.options.Target == 0 {
		return errors.New("--target cannot be 0: give a tiny number, such as 1e-300")
	}
	inputs := []string{job.logistic, job.quadratic, job.linear, job.startPath, job.eq, job.eqRHS}
	if err := cmp.Or(checkOutputs(job.output), checkParts(inputs, job.output)); err != nil {
		return err
	}
	if job.eq != "" {
		if job.options.PastSteps != 0 {
			return usageError(cmd, "--past-steps does not go with --eq")
		}
		return job.checkConstrained(cmd)
	}
	if err := job.refuseConstrained(cmd); err != nil {
		return err
	}
	tuned := slices.IndexFunc(paperFlags, cmd.Flags().Changed)
	if job.method == automaticMethod && tuned >= 0 {
		return usageError(cmd, "--"+paperFlags[tuned]+" does not go with --method auto")
	}
	if job.method == automaticMethod || job.method == "" && tuned < 0 {
		job.method = automaticMethod
		return job.parseSketch(&job.options.Sketch)
	}
	if job.method == "" {
		job.method = "trust-region"
		if job.name != "" {
			job.method = "rsgn"
		}
	}
	method, squares := gaussNewtonMethods[job.method]
	if !squares && method.UnmarshalText([]byte(job.method)) != nil {
		return usageError(cmd, fmt.Sprintf("--method is %q, and must be %s", job.method, minimizeMethods))
	}
	job.options.Method = method
	if squares && job.quadratic != "" {
		return usageError(cmd, "--method "+job.method+" needs a sum of squares, which --quadratic is not")
	}
	return job.parseSketch(&job.options.Sketch)
}

// parseSketch sets a sketch of package subspace or rsd from --sketch, if that was given, and
// keeps the sketch's canonical name for the report.
func (job *minimizeJob) parseSketch(sketch interface {
	encoding.TextUnmarshaler
	fmt.Stringer
}) error {
	err := sketch.UnmarshalText([]byte(cmp.Or(job.sketch, sketch.String())))
	job.sketch = sketch.String()
	return translateMinimizeError(err)
}

func (job *minimizeJob) squares() bool {
	_, squares := gaussNewtonMethods[job.method]
	return squares || job.method == automaticMethod && job.name != "" && job.eq == ""
}

// fixDimension fills in the default dimension of a paper's method. Zero options would leave the
// choice of the method to the library, though the flags have named trust-region or rsgn.
func (job *minimizeJob) fixDimension(problem *smoothProblem) {
	const mostDense, beyondDense = 2000, 200
	o := &job.options
	if job.method == automaticMethod || o.Dimension > 0 || o.Method != subspace.TrustRegion || o.Curvature == subspace.NoCurvature {
		return
	}
	o.Dimension = problem.variables
	if hasJacobian := job.squares() && problem.residuals.Jacobian != nil; problem.variables > mostDense && !hasJacobian {
		o.Dimension = beyondDense
	}
}

// minimizeFreely is minimize without constraints.
func (job *minimizeJob) minimizeFreely(ctx context.Context, problem *smoothProblem) (result *subspace.Result, err error) {
	job.fixDimension(problem)
	if job.squares() {
		result, err = subspace.LeastSquares(ctx, problem.residuals, problem.start, &job.options)
	} else {
		result, err = subspace.Minimize(ctx, problem.objective, problem.start, &job.options)
	}
	if result == nil || !hasComeToRest(result.Status, problem) {
		return result, err
	}
	status, cause := job.confirmMinimum(ctx, problem, result)
	if cause != nil {
		result.Status, err = status, cause
	}
	return result, err
}

// hasComeToRest includes a logistic loss that was seen to have no minimum, since confirmMinimum can say why.
func hasComeToRest(status subspace.Status, problem *smoothProblem) bool {
	return status == subspace.Converged || status == subspace.Stalled || status == subspace.Unbounded && problem.logistic != nil
}

// confirmMinimum returns an error, with its status, if the problem has no minimiser, though the run has come to rest.
func (job *minimizeJob) confirmMinimum(ctx context.Context, problem *smoothProblem, result *subspace.Result) (subspace.Status, error) {
	if problem.quadratic != nil && problem.quadratic.IsIndefinite() {
		return subspace.Unbounded, fmt.Errorf("%w: x is a saddle point: the quadratic has no lower bound", skills.ErrNotConverged)
	}
	if problem.logistic == nil || job.ridge > 0 {
		return result.Status, nil
	}
	separated, err := problem.logistic.Separated(ctx, result.X, job.options.MaxMemory)
	switch {
	case separated > 0:
		return subspace.Unbounded, fmt.Errorf("%w: the classes are separable, so there is no minimiser: a hyperplane has %d of the %d samples "+
			"strictly on their own side, and none on the wrong side. Give a --ridge", skills.ErrNotConverged, separated, problem.logistic.Samples)
	case err != nil && ctx.Err() == nil:
		return subspace.Stalled, fmt.Errorf("%w: the test for separable classes failed: %v. Give a --ridge", skills.ErrNotConverged, err)
	}
	return subspace.Stopped, err
}

func (job *minimizeJob) minimize(ctx context.Context, problem *smoothProblem, progress *progressBar) (result *subspace.Result, err error) {
	first := math.NaN()
	job.options.Progress = func(p subspace.Progress) error {
		if !(first > 0) {
			first = p.GradientNorm
		}
		tolerance := max(job.options.Tolerance, 1e-8*min(1, first))
		progress.show(fmt.Sprintf("iteration %d, ‖g‖ %.1e", p.Iterations, p.GradientNorm), math.Log(first/p.GradientNorm)/math.Log(first/tolerance))
		return nil
	}
	if job.timeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, job.timeLimit)
		defer cancel()
	}
	if job.eq != "" {
		result, err = job.descend(ctx, problem)
	} else {
		result, err = job.minimizeFreely(ctx, problem)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("%w: the time limit of %v is reached", skills.ErrNotConverged, job.timeLimit)
		if result != nil {
			result.Status = subspace.LimitReached
		}
	}
	return result, err
}

// minimizeReport is what `skills minimize` prints.
type minimizeReport struct {
	Status         string          `json:"status"`
	Reason         subspace.Status `json:"reason"`
	Method         string          `json:"method"`
	Sketch         *string         `json:"sketch"`
	Variables      int             `json:"variables"`
	Dimension      int             `json:"dim"`
	Value          number          `json:"value"`
	GradientNorm   number          `json:"gradient_norm"`
	Iterations     int             `json:"iterations"`
	Directions     int             `json:"directions"`
	Values         int             `json:"values"`
	Gradients      int             `json:"gradients"`
	Jacobians      int             `json:"jacobians"`
	Hessians       int             `json:"hessians"`
	HessianActions int             `json:"hessian_actions"`
	Notes          []string        `json:"notes"`
	Seconds        struct {
		Read  float64 `json:"read"`
		Solve float64 `json:"solve"`
	} `json:"seconds"`
	*constraintReport
}

// newReport evaluates f and its gradient at x if the method did not. Those evaluations are not counted.
func (job *minimizeJob) newReport(problem *smoothProblem, result *subspace.Result, solveErr error) *minimizeReport {
	c := result.Counts
	r := &minimizeReport{
		Status: "solved", Reason: result.Status, Method: job.method, Variables: problem.variables, Dimension: result.Dimension,
		Value: number(result.Value), GradientNorm: number(result.GradientNorm), Iterations: result.Iterations, Notes: append([]string{}, job.notes...),
		Directions: c.Directions, Values: c.Values, Gradients: c.Gradients, Jacobians: c.Jacobians, Hessians: c.Hessians, HessianActions: c.HessianActions,
		constraintReport: job.constrained,
	}
	if solveErr != nil {
		r.Status = "not converged"
	}
	if r.Dimension < r.Variables {
		r.Sketch = &job.sketch
	}
	if math.IsNaN(result.Value) {
		r.Value = number(problem.objective.Func(result.X))
	}
	if math.IsNaN(result.GradientNorm) {
		g, gradient := make([]float64, problem.variables), problem.objective.Grad
		if job.squares() {
			gradient = problem.residuals.Grad
		}
		gradient(g, result.X)
		r.GradientNorm = number(vector.Norm(g))
	}
	return r
}

func (job *minimizeJob) summary(r *minimizeReport, x mat.Matrix) *table {
	t := new(table)
	t.add("Status\t%s (%v)", r.Status, r.Reason)
	t.add("Objective\t%.12g", r.Value)
	t.add("Gradient norm\t%.2e", r.GradientNorm)
	if r.constraintReport != nil {
		r.addTo(t)
	}
	space := fmt.Sprintf("all %d variables", r.Variables)
	if r.Sketch != nil {
		space = fmt.Sprintf("%d %s directions of %d", r.Dimension, *r.Sketch, r.Variables)
	}
	t.add("Method\t%s in %s, %d iterations", r.Method, space, r.Iterations)
	t.add("Evaluations\t%d values, %d directions (%.3g full gradients' worth), %d Hessian actions",
		r.Values, r.Directions, float64(r.Directions)/float64(r.Variables), r.HessianActions)
	t.add("Time\t%.3f s, after %.3f s to read", r.Seconds.Solve, r.Seconds.Read)
	for _, note := range r.Notes {
		t.add("Note\t%s", note)
	}
	if job.output != "" {
		t.add("x\twritten to %s", job.output)
	} else {
		t.add("x\t%s", preview(x))
	}
	return t
}

var minimizeFlagOfOption = map[string]string{
	"Dimension": "--dim", "PastSteps": "--past-steps", "Nonzeros": "--nonzeros", "Adaptive.Increment": "--grow", "Adaptive.Ratio": "--grow-ratio", "Curvature": "--curvature",
	"Tolerance": "--tol", "Target": "--target", "Threads": "--threads", "Func": "the objective",
	"Sketch": "--sketch", "Nu": "--nu", "Sigma": "--sigma", "b": "--eq-rhs", "Blocks": "the partition",
}

func translateMinimizeError(err error) error {
	if bad, ok := errors.AsType[*skills.InputError](err); ok && minimizeFlagOfOption[bad.Name] != "" {
		return errors.New(minimizeFlagOfOption[bad.Name] + " " + bad.Reason)
	}
	if _, ok := errors.AsType[*skills.MemoryError](err); ok {
		return fmt.Errorf("%w (see --dim and --max-memory)", err)
	}
	return err
}
