package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/regress"
)

// fitJob is one run of `skills fit`.
type fitJob struct {
	predictJob
	options    regress.Options
	formula    string
	hypotheses []string
	listAll    bool

	data  *regress.Table
	tests []fitTest
}

func fitCommand() *cobra.Command {
	var job fitJob
	cmd := &cobra.Command{
		Use:   "fit TABLE --formula 'y ~ x'",
		Short: "Fit a linear, logistic or Poisson regression to a table",
		Long: `Fit a regression, with standard errors and tests, to the rows of a table in
which no value is missing. A table named - is standard input.

Formulas follow R:
  a + b, a:b, a*b, a/b   terms, their interaction, all three, and b within a
  . - a, - 1             every other column but a; no intercept
  C(a), C(a, ref="x")    a as categories, which a column of text is by itself
  log(a), I(a^2)         functions and arithmetic; also poly, scale and offset
  days(a), as.numeric(a) dates, or 12% and $5, as numbers; also year, month, weekday, hour
  y ~ x | a + b:c        absorb the factors after the bar, however many levels they have
  ` + "`odd name`" + `             a name with spaces or signs

A column that is a combination of earlier ones is aliased. It is dropped, and named
with its relation.`,
		Example: "  skills fit cars.csv --formula 'mpg ~ log(weight) + origin*C(year)' --errors hc3\n" +
			"  skills fit panel.csv.gz --formula 'wage ~ tenure | worker + firm' --cluster firm --json\n" +
			"  skills fit claims.csv --formula 'claims ~ age + offset(log(years))' --family poisson",
		Args: arguments(1, 1),
		RunE: job.run,
	}
	flags, o := cmd.Flags(), &job.options
	flags.SortFlags = false
	flags.StringVarP(&job.formula, "formula", "f", "", "the `model`, such as 'y ~ a + log(b)'")
	flags.StringVar(&o.Subset, "subset", "", "use only the rows in which this `condition` holds, such as 'year >= 2000'")
	flags.Var(named{&o.Family}, "family", "gaussian, binomial (logistic regression) or poisson")
	flags.StringVar(&o.WeightColumn, "weights", "", "take the rows' inverse variances from this `column`")
	flags.Var(named{&o.Errors}, "errors", "classical, or robust to unequal variances: hc1, hc2 or hc3")
	flags.Var((*columnList)(&o.ClusterColumns), "cluster", "cluster the standard errors by this `column`; may be repeated")
	flags.Var(named{&o.Aliased}, "aliased", "drop aliased columns, or give the min-norm solution")
	flags.Var(ridgeValue{&o.Ridge, &o.ChooseRidge}, "ridge", "add `L` times the squares of all coefficients but the intercept; gcv chooses L")
	flags.BoolVar(&o.Anova, "anova", false, "test each term, after all those that do not contain it (type II)")
	flags.StringArrayVar(&job.hypotheses, "test", nil, "test this `hypothesis`, such as 'a = b' or jointly 'a = 0, b = 1'; may be repeated")
	flags.Float64Var(&o.Level, "level", 0.95, "the `coverage` of intervals")
	flags.Float64Var(&o.RankTolerance, "rank-tol", 0, "alias a column that is within `T` of dependent (default 1e-12; R has 1e-7)")
	flags.StringVar(&job.predictPath, "predict", "", "predict the rows of this `table`")
	flags.StringVar(&job.files.predictions, "predictions", "", "write the predictions to this `file` (.csv or .tsv), and do not print them")
	flags.StringVar(&job.files.model, "save", "", "write the model to this `file`, as JSON, for 'skills predict'")
	flags.StringVar(&job.files.coefficients, "coefficients", "", "write the coefficients, with their names and errors, to this `file` (.csv or .tsv)")
	flags.StringVar(&job.files.residuals, "residuals", "", "write fitted values, residuals and leverages to this `file` (.csv or .tsv)")
	flags.StringVar(&job.files.effects, "effects", "", "write the absorbed effects and their components to this `file` (.csv or .tsv)")
	flags.StringVar(&job.files.plot, "plot", "", "draw residual and Q-Q plots in this `file` (.svg, .png or .pdf)")
	flags.StringVarP(&job.files.estimates, "output", "o", "", "write the estimates, with 0 for those dropped, to this `file` (.npy, .mtx, .csv, .txt)")
	flags.BoolVar(&job.listAll, "all", false, "list every level of large factors, and every relation")
	flags.BoolVar(&job.asJSON, "json", false, "print the report as JSON")
	flags.Uint64("seed", 0, "has no effect: a fit depends on no seed")
	flags.IntVar(&o.Threads, "threads", 0, "use at most `N` threads (default: all processors)")
	flags.Var((*byteSize)(&o.MaxMemory), "max-memory", "memory to use beyond the table, such as 2GiB (default: half of the machine's)")
	job.addFlags(cmd)
	addMissingFlag(cmd, &job.missing)
	return cmd
}

// hasBar reports whether a formula absorbs effects. It is true of a bad one, whose fault is told later.
func hasBar(formula string) bool {
	_, right, err := expr.ParseModel(formula)
	return err != nil || right.Is("|", 2)
}

// columnList is a flag that adds a name each time that it is given one.
type columnList []string

func (l *columnList) String() string { return strings.Join(*l, ",") }
func (*columnList) Type() string     { return "string" }

func (l *columnList) Set(name string) error {
	if name != "" {
		*l = append(*l, name)
	}
	return nil
}

func addMissingFlag(cmd *cobra.Command, marks *[]string) {
	cmd.Flags().StringArrayVar(marks, "na", nil, "only this `mark` and the empty cell are missing values, not NA and the like; may be repeated")
}

func (job *fitJob) run(cmd *cobra.Command, args []string) error {
	switch {
	case job.formula == "":
		return usageError(cmd, "--formula is missing")
	case job.files.predictions != "" && job.predictPath == "":
		return usageError(cmd, "--predictions needs a table to --predict")
	case job.files.effects != "" && !hasBar(job.formula):
		return usageError(cmd, "--effects needs factors to absorb, as in 'y ~ x | worker + firm'")
	case args[0] == "-" && job.predictPath == "-":
		return errors.New("only one of the two tables can be standard input")
	case job.hypotheses != nil && (job.options.Ridge > 0 || job.options.ChooseRidge):
		return errors.New("--ridge biases the estimates, so it has no tests")
	case job.files.model == "-" || slices.Contains([]string{"gz", "bz2", "xz", "zst", "zip"}, extensionOf(job.files.model)):
		return fmt.Errorf("--save writes a file of plain JSON, such as model.json, and not %s", job.files.model)
	case job.options.Level == 0:
		return errors.New("--level is 0, and must be between 0 and 1")
	}
	if err := job.files.check(args[0], job.predictPath); err != nil {
		return err
	}
	progress := newProgressBar(cmd.ErrOrStderr())
	defer progress.close()
	job.options.Diagnostics = job.files.residuals != "" || job.files.plot != ""
	job.options.Progress = func(p skills.Progress) error {
		progress.show("fitting", p.Fraction)
		return nil
	}

	began := time.Now()
	var err error
	reading := regress.ReadOptions{Formula: job.formula, Columns: job.options.ClusterColumns, Subset: job.options.Subset, Missing: job.missing}
	if name := job.options.WeightColumn; name != "" {
		reading.Columns = append([]string{name}, reading.Columns...)
	}
	if job.data, err = job.readTable(cmd, args[0], reading, progress); err != nil {
		return err
	}
	if job.predictPath != "" {
		job.skip = 0 // which counts the lines of the first file
		if job.newData, err = job.readTable(cmd, job.predictPath, reading, progress); err != nil {
			return err
		}
	}
	loaded := time.Now()
	if err := job.fit(cmd.Context()); err != nil {
		return translateFitError(err)
	}
	read, solve := loaded.Sub(began), time.Since(loaded)
	progress.show("writing", 0)
	if err := job.write(); err != nil {
		return err
	}
	progress.close()
	if job.asJSON {
		return printJSON(cmd.OutOrStdout(), job.newReport(read, solve))
	}
	return job.print(cmd.OutOrStdout())
}

func (job *fitJob) fit(ctx context.Context) (err error) {
	if job.model, err = regress.FitFormula(ctx, job.data, job.formula, &job.options); err != nil {
		return err
	}
	for _, hypothesis := range job.hypotheses {
		t, err := job.model.TestHypothesis(ctx, hypothesis)
		if err != nil {
			return fmt.Errorf("--test %q: %s", hypothesis, strings.TrimPrefix(err.Error(), "skills: "))
		}
		job.tests = append(job.tests, fitTest{hypothesis, job.newFTest(t.FTest), number(t.Estimate), number(t.StdError), number(t.Lower), number(t.Upper)})
	}
	if job.newData == nil {
		return nil
	}
	return job.predict(ctx)
}

func translateFitError(err error) error {
	subjects := map[string]string{"Ridge": "--ridge", "Level": "--level", "RankTolerance": "--rank-tol", "Threads": "--threads",
		"Errors": "--errors", "Aliased": "--aliased", "Weights": "the weights", "Clusters": "the clusters"}
	if bad, ok := errors.AsType[*skills.InputError](err); ok && subjects[bad.Name] != "" {
		return errors.New(subjects[bad.Name] + " " + bad.Reason)
	}
	if _, ok := errors.AsType[*skills.MemoryError](err); ok {
		return fmt.Errorf("%w (see --max-memory, and whether a column of text has more levels than was meant)", err)
	}
	return err
}
