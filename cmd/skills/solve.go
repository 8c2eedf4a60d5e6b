package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/linalg/cluster"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/matio"
)

// solveJob is one run of `skills solve`.
type solveJob struct {
	reader
	options                skills.Options
	output, nullOutput     string
	weightsPath, startPath string
	tall, asJSON, underMPI bool

	comm *cluster.Communicator // nil unless under MPI
	solveInput
	penaltyFlags
	boundFlags
	nullSpace *mat.Dense
	passes    int // over a streamed A
}

func solveCommand() *cobra.Command {
	var job solveJob
	cmd := &cobra.Command{
		Use:   "solve A [b]",
		Short: "Solve a least squares problem",
		Long: `Minimise Σ wᵢ(Ax−b)ᵢ² + λ‖Lx‖² for a dense or sparse A of any shape and rank.
L is the identity, unless --penalty gives it. --lower, --upper and --eq constrain x.

Without b, it takes the one that A's file carries, or else ones. A b with k columns
gives an x with k columns. A file named - is standard input.

A, b and the weights may each be shards, whose rows follow one another: a quoted
pattern, names with commas between them, or @FILE with a name on each line. Shards,
and a tall .npy file, are streamed if they exceed --max-memory.

The exit status is 0 when solved, 1 when not converged (x is still written), and 2
for bad usage or input.`,
		Example: "  skills solve A.mtx.gz b.mtx -o x.npy\n  skills solve A.npy --method ski-lls --json\n" +
			"  skills solve 'A-*.npy' b.npy --max-memory 2GiB\n  mpiexec -n 8 skills solve A.npy b.npy --mpi -o x.npy",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 2 {
				return usageError(cmd, fmt.Sprintf("unexpected argument %q: put a pattern of shards in quotes", args[2]))
			}
			return arguments(1, 2)(cmd, args)
		},
		RunE: job.run,
	}
	flags, o := cmd.Flags(), &job.options
	flags.SortFlags = false
	flags.StringVarP(&job.output, "output", "o", "", "write x to this `file` (.npy, .mtx, .csv, .txt)")
	flags.BoolVar(&job.asJSON, "json", false, "print the report as JSON")
	flags.Var(named{&o.Method}, "method", "auto, sketch, ski-lls, gram, iterative, direct, sparse-qr, blendenpik, lsrn; with -tags spqr also ski-lls-spqr, spqr")
	flags.Var(named{&o.Solution}, "solution", "min-norm, basic or any, when there are many")
	flags.Float64Var(&o.Tolerance, "tol", 0, "stop when the fit is within about `T`‖r‖ of the best (default: full accuracy)")
	flags.Float64Var(&o.RankTolerance, "rank-tol", 0, "singular values up to `T` times the largest count as zero (default 1e-12)")
	job.addPenaltyFlags(cmd)
	job.addBoundFlags(cmd)
	flags.StringVar(&job.weightsPath, "weights", "", "read a weight for each row from this `file`")
	flags.StringVar(&job.startPath, "start", "", "read a guess at x from this `file`")
	flags.StringVar(&job.nullOutput, "null-space", "", "write an orthonormal basis of the null space to this `file`")
	flags.BoolVar(&job.tall, "tall", false, "transpose A if it is wide")
	flags.IntVar(&o.MaxIterations, "max-iter", 0, "cap the LSQR iterations at `N`, and do not escalate after them")
	flags.Float64Var(&o.ResidualTolerance, "abs-tol", 0, "stop when ‖r‖ ≤ `T`·min(1, ‖b‖) (ski-lls: 1e-8)")
	flags.Float64Var(&o.Sketch.Oversampling, "oversampling", 0, "`rows` of the sketch for each column of A (ski-lls: 1.7 dense, 1.4 sparse)")
	flags.IntVar(&o.Sketch.Nonzeros, "nonzeros", 0, "`s`, the nonzeros in a column of the hashing matrix (ski-lls: 1 dense, 2 sparse)")
	flags.BoolVar(&o.Sketch.PivotOnlyIfNeeded, "no-pivoting", false, "ski-lls: pivot only if A proves rank deficient")
	flags.StringVar(&o.SPQR.Ordering, "ordering", "", "the `name` of SPQR's column ordering: amd (default), colamd, metis, natural, best or default")
	flags.Float64Var(&o.SPQR.ConditionThreshold, "rcond-threshold", 0, "perturb SPQR's back-solves when its condition number passes 1/`T` (default 1e-10)")
	flags.Float64Var(&o.SPQR.Perturbation, "perturb", 0, "add `P` to the diagonal in such a back-solve (default 1e-10)")
	flags.Uint64Var(&o.Seed, "seed", 0, "seed of the sketch")
	flags.IntVar(&o.Threads, "threads", 0, "use at most `N` threads (default: all processors)")
	flags.Var((*byteSize)(&o.MaxMemory), "max-memory", "memory to use beyond A and b, such as 2GiB; a larger A is streamed (default: half of the machine's)")
	flags.BoolVar(&job.underMPI, "mpi", false, "share the rows among the processes of mpiexec; needs a build with -tags mpi")
	job.addFlags(cmd)
	return cmd
}

func (job *solveJob) run(cmd *cobra.Command, args []string) error {
	if job.underMPI {
		return job.runUnderMPI(cmd, args)
	}
	return job.loadAndSolve(cmd, args, nil)
}

// checkFlags reports bad flags before the input is read, which may take long.
func (job *solveJob) checkFlags(cmd *cobra.Command, args []string) error {
	if cmd.Flags().Changed("max-iter") && job.options.MaxIterations < 1 {
		return fmt.Errorf("--max-iter is %d, and must be at least 1", job.options.MaxIterations)
	}
	if job.comm.Rank() == 0 {
		inputs := append([]string{job.weightsPath, job.startPath, job.penaltyPath, job.lower, job.upper, job.equalities, job.equalTo}, args...)
		return cmp.Or(checkOutputs(job.output, job.nullOutput), checkParts(inputs, job.output, job.nullOutput))
	}
	return nil
}

// loadAndSolve reads the problem, solves it and prints the report. err is an earlier failure
// of this process, which under MPI must reach the others so that they do not wait for it.
func (job *solveJob) loadAndSolve(cmd *cobra.Command, args []string, err error) error {
	terminal := cmd.ErrOrStderr()
	if job.comm.Rank() > 0 {
		terminal = io.Discard
	}
	progress := newProgressBar(terminal)
	defer progress.close()
	job.options.Progress = func(p skills.Progress) error {
		label := p.Phase.String()
		if p.Iterations > 0 {
			label = fmt.Sprintf("iteration %d", p.Iterations)
		}
		progress.show(label, p.Fraction)
		return nil
	}

	began := time.Now()
	if err := job.load(cmd, args, progress, cmp.Or(err, job.checkFlags(cmd, args), job.checkPenaltyFlags(cmd), job.checkBoundFlags())); err != nil {
		return err
	}
	runtime.GC() // so the solve reuses the readers' buffers, and does not grow the heap past them
	_, columns := job.b.Dims()
	defer limitHeap(cmp.Or(job.streamingBudget, job.budget()), columns)()
	loaded := time.Now()
	results, solveErr := job.solve(cmd.Context())
	if solveErr != nil && (!errors.Is(solveErr, skills.ErrNotConverged) || len(results) == 0 || slices.Contains(results, nil)) {
		return job.translateError(solveErr)
	}
	if job.comm.Rank() > 0 {
		return nil
	}
	report := job.newReport(results, solveErr, loaded.Sub(began), time.Since(loaded))
	progress.show("writing", 0)
	if err := job.write(report.x); err != nil {
		return err
	}
	progress.close()
	if job.asJSON {
		return errors.Join(solveErr, printJSON(cmd.OutOrStdout(), report))
	}
	return errors.Join(solveErr, job.summary(report).print(cmd.OutOrStdout()))
}

// limitHeap sets the garbage collector's memory limit to little more than the present heap
// plus the budget. It returns a function that restores the old limit.
func limitHeap(budget int64, results int) (restore func()) {
	const overhead, largeHeap, growthPercent, fewResults = 32 << 20, 32 << 20, 12, 1000
	var now runtime.MemStats
	runtime.ReadMemStats(&now)
	before := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(before, min(budget, 1<<62)+int64(now.HeapAlloc)+overhead))
	if now.HeapAlloc < largeHeap || results > fewResults {
		return func() { debug.SetMemoryLimit(before) }
	}
	// The heap is then a few arrays without pointers, so a collection costs little beside a large solve.
	// Frequent ones let each phase reuse the memory of the last.
	percent := debug.SetGCPercent(growthPercent)
	return func() {
		debug.SetMemoryLimit(before)
		debug.SetGCPercent(percent)
	}
}

func (job *solveJob) solve(ctx context.Context) ([]*skills.Result, error) {
	_, width := job.b.Dims()
	most, err := job.comm.Max(float64(width)) // a process without rows does not know b's width
	count := int(most)
	if err != nil {
		return nil, err
	} else if count > 1 && job.start != nil {
		return nil, fmt.Errorf("--start needs a b of one column, and this one has %d", count)
	}
	b, err := firstColumn(job.b)
	if err = job.comm.Agree(err); err != nil {
		return nil, err
	}
	stream := job.stream
	stream.Blocks = func(ctx context.Context, yield func(mat.Matrix) error) error {
		job.passes++
		return job.stream.Blocks(ctx, yield)
	}
	var result *skills.Result
	var f *skills.Factorization
	switch once := count == 1 && job.start == nil && job.nullOutput == "" && !job.choosesRidge(); {
	case once && job.a != nil:
		result, err = skills.Solve(ctx, job.a, b, &job.options)
	case once:
		result, err = skills.SolveStream(ctx, stream, b, &job.options)
	case count > 1 && job.a != nil && job.nullOutput == "":
		return skills.SolveMany(ctx, job.a, job.b, &job.options)
	case job.a != nil:
		f, err = skills.Factorize(ctx, job.a, &job.options)
	default:
		f, err = skills.FactorizeStream(ctx, stream, &job.options)
	}
	if f == nil {
		return []*skills.Result{result}, err
	}
	if f, err = job.withChosenRidge(ctx, f, b); err != nil {
		return nil, err
	}
	if job.nullOutput != "" {
		if job.nullSpace, err = f.NullSpace(ctx); err != nil {
			return nil, err
		}
	}
	if count > 1 {
		return f.SolveMany(ctx, job.b)
	}
	result, err = f.SolveFrom(ctx, b, job.start)
	return []*skills.Result{result}, err
}

func (job *solveJob) write(x mat.Matrix) error {
	if job.output != "" {
		if err := matio.WriteFile(job.output, x); err != nil {
			return err
		}
	}
	if job.nullSpace == nil {
		return nil
	}
	if job.nullSpace.IsEmpty() {
		return matio.WriteFile(job.nullOutput, noColumns(job.cols))
	}
	return matio.WriteFile(job.nullOutput, job.nullSpace)
}

// noColumns is a matrix with that many rows and no columns, which mat.Dense cannot represent.
type noColumns int

func (n noColumns) Dims() (rows, cols int) { return int(n), 0 }
func (n noColumns) At(_, _ int) float64    { return 0 }
func (n noColumns) T() mat.Matrix          { return mat.Transpose{Matrix: n} }

var flagOfOption = map[string]string{
	"Method": "--method", "Ridge": "--ridge", "Solution": "--solution", "Tolerance": "--tol", "ResidualTolerance": "--abs-tol",
	"RankTolerance": "--rank-tol", "Sketch.Oversampling": "--oversampling", "Sketch.Nonzeros": "--nonzeros",
	"Threads": "--threads", "Weights": "--weights", "start": "--start",
	"Penalty": "--penalty", "noiseNorm": "--noise-norm",
	"Lower": "--lower", "Upper": "--upper", "Equalities": "--eq", "EqualTo": "--eq-rhs",
}

// translateError rewrites a library error to name files and flags, with rows and columns from 1.
func (job *solveJob) translateError(err error) error {
	if bad, ok := errors.AsType[*skills.EntryError](err); ok {
		row, col, fault := bad.Row+1, max(bad.Col, 0)+1, "must be finite"
		if bad.Name == "A" && job.transposed {
			row, col = col, row
		}
		path := job.paths[bad.Name]
		if bad.Name == "A" && job.shards != nil {
			path, row = job.shards.Locate(row - 1)
			row++
		} else if bad.Name != "start" {
			row += job.offset
		}
		if bad.Name == "Weights" {
			fault += " and not negative"
		}
		return fmt.Errorf("%s: %s has %v in row %d, column %d; entries %s", path, bad.Name, bad.Value, row, col, fault)
	}
	if bad, ok := errors.AsType[*skills.InputError](err); ok && flagOfOption[bad.Name] != "" {
		if bad.Name == "Method" && job.a == nil {
			return fmt.Errorf("--method %s, and A is streamed (see --max-memory)", bad.Reason)
		}
		return errors.New(flagOfOption[bad.Name] + " " + bad.Reason)
	}
	if _, ok := errors.AsType[*skills.MemoryError](err); ok {
		return fmt.Errorf("%w (see --max-memory and --method)", err)
	}
	return err
}
