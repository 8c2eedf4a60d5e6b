package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/skills/subspace"
)

// curveJob is one run of `skills curve`.
type curveJob struct {
	reader
	options              subspace.FitOptions
	formula, predictPath string
	start, lower, upper  assignments
	weights, sigma       string // names of columns
	missing              []string
	level                float64
	files                fitFiles
	logAxes              string
	asJSON               bool
}

func curveCommand() *cobra.Command {
	var job curveJob
	cmd := &cobra.Command{
		Use:   "curve TABLE --model 'y ~ EXPRESSION'",
		Short: "Fit a nonlinear model to the columns of a table",
		Long: `Fit a nonlinear model by least squares, with exact derivatives.

Both sides of the model are expressions: + - * / ^, exp, log, sqrt, sin, cos, atan, pi and
so on. The names that are no column of the table are the parameters. A start is sought for
those that --start does not give. ifelse(g == "a", k1, k2) lets a parameter differ by group.
days(x) makes numbers of dates, and as.numeric(x) of 12% or $5. Rows with a missing value are
left out. A table named - is standard input.

The exit status is 0 when solved, 1 when not converged (the best estimates are still
given), and 2 for bad usage or input.`,
		Example: "  skills curve data.csv --model 'y ~ b1*(1-exp(-b2*x))' --plot fit.svg\n" +
			"  skills curve rates.csv --model 'rate ~ vmax*conc/(k+conc)' --lower k=0 --predict new.csv\n" +
			"  skills curve scan.csv --model 'y ~ c + a*exp(-(x-m)^2/(2*w^2))' --start m=532 --loss soft-l1 --loss-scale 2",
		Args: arguments(1, 1),
		RunE: job.run,
	}
	flags, o := cmd.Flags(), &job.options
	flags.SortFlags = false
	flags.StringVar(&job.formula, "model", "", "the `model`, such as 'y ~ a*exp(-k*t)'")
	flags.Var(&job.start, "start", "starting values for some or all parameters, such as a=1,k=0.1")
	flags.Var(&job.lower, "lower", "lower bounds on some parameters, such as k=0")
	flags.Var(&job.upper, "upper", "upper bounds")
	flags.StringVar(&job.weights, "weights", "", "weight each squared residual by this `column`")
	flags.StringVar(&job.sigma, "sigma", "", "take the response's known standard deviation from this `column`")
	flags.Var(named{&o.Loss}, "loss", "squared, or robust to outliers: soft-l1, huber or cauchy")
	flags.Float64Var(&o.LossScale, "loss-scale", 1, "a robust loss discounts weighted residuals larger than `S`")
	flags.Float64Var(&job.level, "level", 0.95, "the `coverage` of intervals and bands")
	flags.StringVar(&job.predictPath, "predict", "", "predict the rows of this `table`")
	flags.StringVar(&job.files.predictions, "predictions", "", "write the predictions to this `file` (.csv or .tsv), and do not print them")
	flags.StringVar(&job.files.residuals, "residuals", "", "write fitted values, residuals and leverages to this `file` (.csv or .tsv)")
	flags.StringVarP(&job.files.estimates, "output", "o", "", "write the estimates to this `file` (.npy, .mtx, .csv, .txt)")
	flags.StringVar(&job.files.plot, "plot", "", "draw the fit and its residuals in this `file` (.svg, .png or .pdf)")
	flags.StringVar(&job.logAxes, "log", "auto", "the plot's logarithmic `axes`: auto, none, x, y or xy")
	flags.BoolVar(&job.asJSON, "json", false, "print the report as JSON")
	flags.IntVar(&o.MaxIterations, "max-iter", 10000, "stop after `N` iterations; a long table gets fewer unless this is given")
	flags.IntVar(&o.Threads, "threads", 0, "use at most `N` threads (default: all processors)")
	flags.Var((*byteSize)(&o.MaxMemory), "max-memory", "memory for the table, and for the Jacobian, such as 2GiB (default: half of the machine's)")
	job.addFlags(cmd)
	addMissingFlag(cmd, &job.missing)
	return cmd
}

func (job *curveJob) run(cmd *cobra.Command, args []string) error {
	if err := job.checkFlags(cmd, args[0]); err != nil {
		return err
	}
	progress := newProgressBar(cmd.ErrOrStderr())
	defer progress.close()
	began := time.Now()
	model, err := job.loadModel(cmd, args[0], progress)
	if err != nil {
		return err
	}
	newRows, err := job.loadNewRows(cmd, model, progress)
	if err != nil {
		return err
	}
	loaded := time.Now()
	fit, solveErr := job.fit(cmd.Context(), model, progress)
	if fit == nil {
		return solveErr
	}
	result := job.newResult(model, fit)
	report := job.newReport(result, solveErr)
	report.Seconds.Read, report.Seconds.Solve = loaded.Sub(began).Seconds(), time.Since(loaded).Seconds()
	progress.show("writing", 0)
	if newRows != nil {
		report.predicted = predictions{table: job.predictPath, file: job.files.predictions, level: job.level, rows: result.predict(newRows)}
		report.Predictions = report.predicted.listed()
	}
	if err := job.write(result, report); err != nil {
		return err
	}
	progress.close()
	if job.asJSON {
		for _, doubt := range model.doubts { // which a script would otherwise hide
			cmd.PrintErrln("skills: warning:", doubt)
		}
		return errors.Join(solveErr, printJSON(cmd.OutOrStdout(), report))
	}
	return errors.Join(solveErr, report.print(cmd.OutOrStdout()))
}

func (job *curveJob) checkFlags(cmd *cobra.Command, table string) error {
	o := &job.options
	switch {
	case job.formula == "":
		return usageError(cmd, "--model is missing")
	case job.weights != "" && job.sigma != "":
		return usageError(cmd, "give --weights or --sigma, not both")
	case job.files.predictions != "" && job.predictPath == "":
		return usageError(cmd, "--predictions needs a table to --predict")
	case cmd.Flags().Changed("loss-scale") && o.Loss == subspace.Squared:
		return usageError(cmd, "--loss-scale needs a robust --loss")
	case table == "-" && job.predictPath == "-":
		return errors.New("only one of the two tables can be standard input")
	case o.MaxIterations < 1:
		return fmt.Errorf("--max-iter is %d, and must be at least 1", o.MaxIterations)
	case o.Threads < 0:
		return fmt.Errorf("--threads is %d, and must not be negative", o.Threads)
	case !(o.LossScale > 0 && o.LossScale <= math.MaxFloat64):
		return fmt.Errorf("--loss-scale is %v, and must be positive and finite", o.LossScale)
	case !(job.level > 0 && job.level < 1):
		return fmt.Errorf("--level is %v, and must be between 0 and 1", job.level)
	case !slices.Contains([]string{"auto", "none", "x", "y", "xy"}, job.logAxes):
		return fmt.Errorf("--log is %s, and must be auto, none, x, y or xy", text.Quote(job.logAxes))
	}
	o.KnownVariance = job.sigma != ""
	return job.files.check(table, job.predictPath)
}

// assignments is a flag such as a=1,k=0.1. It may be repeated.
type assignments struct {
	names  []string
	values []float64
}

func (a *assignments) String() string { return strings.Join(a.names, ",") }
func (a *assignments) Type() string   { return "list" }

func (a *assignments) Set(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		name, digits, _ := strings.Cut(item, "=")
		name = strings.Trim(strings.TrimSpace(name), "`")
		value, isNumber := text.Float(strings.TrimSpace(digits))
		switch {
		case name == "" || !isNumber:
			return fmt.Errorf("%s is not a name and a finite number, as in k=0.1", text.Quote(item))
		case slices.Contains(a.names, name):
			return fmt.Errorf("%s is given twice", expr.Quote(name))
		}
		a.names, a.values = append(a.names, name), append(a.values, value)
	}
	return nil
}

// inOrder returns a value for each parameter.
func (a *assignments) inOrder(flag string, parameters []string, otherwise float64) ([]float64, error) {
	values := slices.Repeat([]float64{otherwise}, len(parameters))
	for k, name := range a.names {
		j := slices.Index(parameters, name)
		if j < 0 {
			return nil, fmt.Errorf("%s names %s, which is not a parameter%s", flag, text.Quote(name), text.Suggest(name, parameters))
		}
		values[j] = a.values[k]
	}
	return values, nil
}
