package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/file/format"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/regress"
)

// predictJob is one run of `skills predict`, and the part of `skills fit` that predicts.
type predictJob struct {
	reader
	predictPath string
	missing     []string
	files       fitFiles
	asJSON      bool

	model     *regress.Model
	newData   *regress.Table
	predicted predictions
}

// predictReport is what `skills predict --json` prints.
type predictReport struct {
	Formula     string         `json:"formula"`
	Family      regress.Family `json:"family"`
	Level       float64        `json:"level"`
	Predictions []predictedRow `json:"predictions,omitempty"`
	Notes       []string       `json:"notes"`
}

func predictCommand() *cobra.Command {
	var job predictJob
	var options regress.LoadOptions
	cmd := &cobra.Command{
		Use:   "predict MODEL TABLE",
		Short: "Predict the rows of a table from a saved regression",
		Long: `Predict the rows of a table from a model that 'skills fit --save' wrote, just as
'skills fit --predict' does. A file named - is standard input.`,
		Example: "  skills fit cars.csv --formula 'mpg ~ log(weight) + origin' --save model.json\n" +
			"  skills predict model.json new.csv --predictions mpg.csv",
		Args: arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error { return job.run(cmd, args[0], args[1], &options) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&job.files.predictions, "predictions", "", "write the predictions to this `file` (.csv or .tsv), and do not print them")
	flags.Float64Var(&options.Level, "level", 0, "the `coverage` of intervals (default: that of the fit)")
	flags.BoolVar(&job.asJSON, "json", false, "print the report as JSON")
	flags.IntVar(&options.Threads, "threads", 0, "use at most `N` threads (default: all processors)")
	flags.Var((*byteSize)(&options.MaxMemory), "max-memory", "memory to use beyond the table, such as 2GiB (default: half of the machine's)")
	job.addFlags(cmd)
	addMissingFlag(cmd, &job.missing)
	flags.Lookup("na").Usage += " (default: as in the fit)"
	return cmd
}

func (job *predictJob) run(cmd *cobra.Command, modelPath, tablePath string, options *regress.LoadOptions) error {
	switch {
	case modelPath == "-" && tablePath == "-":
		return errors.New("only one of the model and the table can be standard input")
	case options.Level == 0 && cmd.Flags().Changed("level"):
		return errors.New("--level is 0, and must be between 0 and 1")
	}
	if err := job.files.check(modelPath, tablePath); err != nil {
		return err
	}
	progress := newProgressBar(cmd.ErrOrStderr())
	defer progress.close()
	var err error
	if job.model, err = loadModel(cmd, modelPath, options); err != nil {
		return err
	}
	reading := job.model.ReadOptions()
	if job.missing != nil {
		reading.Missing = job.missing
	}
	job.predictPath = tablePath
	if job.newData, err = job.readTable(cmd, tablePath, *reading, progress); err != nil {
		return err
	}
	if err := job.predict(cmd.Context()); err != nil {
		return err
	}
	if path := job.files.predictions; path != "" {
		if err := job.predicted.write(path); err != nil {
			return err
		}
	}
	progress.close()
	if m := job.model; job.asJSON {
		return printJSON(cmd.OutOrStdout(), predictReport{m.Formula, m.Family, m.Level, job.predicted.listed(), append([]string{}, job.notes...)})
	}
	t := new(table)
	t.add("%s", printable(job.model.Formula))
	for _, note := range job.notes {
		t.add("Note: %s.", note)
	}
	job.predicted.addTo(t)
	return t.print(cmd.OutOrStdout())
}

func loadModel(cmd *cobra.Command, path string, options *regress.LoadOptions) (*regress.Model, error) {
	source := cmd.InOrStdin()
	if path == "-" {
		path = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // nothing was written
		source = file
	}
	m, err := regress.Load(cmd.Context(), source, options)
	bad, isBad := errors.AsType[*skills.InputError](err)
	_, isLarge := errors.AsType[*skills.MemoryError](err)
	switch {
	case isBad && bad.Name == "the file":
		return nil, fmt.Errorf("%s %s: 'skills fit --save' writes one", path, bad.Reason)
	case isBad && bad.Name == "the model":
		return nil, fmt.Errorf("%s %s", path, bad.Reason)
	case isLarge:
		return nil, fmt.Errorf("%w, or more, to load %s (see --max-memory)", err, path)
	case err != nil:
		return nil, translateFitError(err)
	case m.Formula == "":
		return nil, fmt.Errorf("%s was fitted to a matrix, and names no columns of a table: use Model.Predict in Go", path)
	}
	return m, nil
}

func (job *predictJob) readTable(cmd *cobra.Command, path string, reading regress.ReadOptions, progress *progressBar) (*regress.Table, error) {
	options, err := job.readOptions(path, progress)
	if err != nil {
		return nil, err
	}
	source := cmd.InOrStdin()
	if path == "-" {
		path = "standard input"
	} else {
		path, options.Member = format.SplitPath(path)
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // nothing was written
		source = file
	}
	reading.Options = *options
	t, err := regress.ReadTable(cmd.Context(), source, path, &reading)
	if err != nil {
		return nil, err
	}
	for _, note := range t.Notes() {
		job.notes = append(job.notes, path+": "+note)
	}
	return t, nil
}

func (job *predictJob) predict(ctx context.Context) error {
	all, err := job.model.PredictTable(ctx, job.newData)
	if i := slices.IndexFunc(all, func(p regress.Prediction) bool { return p.Status == regress.Predicted && p.Reason != "" }); i >= 0 {
		job.notes = append(job.notes, fmt.Sprintf("%s, line %d: %s", job.predictPath, job.newData.Line(i), all[i].Reason))
	}
	job.predicted = predictions{table: job.predictPath, file: job.files.predictions, level: job.model.Level, rows: make([]predictedRow, len(all))}
	for i, p := range all {
		job.predicted.rows[i] = predictedRow{job.newData.Line(i), number(p.Value), number(p.StdError),
			number(p.Lower), number(p.Upper), number(p.NewLower), number(p.NewUpper), p.Status, nilIfZero(p.Reason)}
	}
	return err
}
