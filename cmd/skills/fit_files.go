package main

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/atomicfile"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/skills/matio"
)

// fitFiles are the paths that `skills fit` writes to. An empty path means no file.
type fitFiles struct{ estimates, residuals, predictions, effects, plot, coefficients, model string }

func extensionOf(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// check refuses, before any work, a file that cannot be written or that would replace another.
func (f fitFiles) check(inputs ...string) error {
	if err := checkParts(inputs, f.estimates, f.residuals, f.predictions, f.effects, f.plot, f.coefficients, f.model); err != nil {
		return err
	}
	tables, taken := []string{"csv", "tsv"}, inputs
	for _, file := range []struct {
		path    string
		formats []string
	}{{f.estimates, nil}, {f.residuals, tables}, {f.predictions, tables}, {f.effects, tables}, {f.plot, chart.Formats}, {f.coefficients, tables}, {f.model, nil}} {
		var err error
		switch {
		case file.path == "":
			continue
		case slices.ContainsFunc(taken, func(other string) bool { return isSameFile(file.path, other) }):
			err = fmt.Errorf("%s is named twice, and writing it would lose what it holds", file.path)
		case slices.Contains(inputs, "-") && isStandardInput(file.path):
			err = fmt.Errorf("%s is the standard input, and writing it would lose what it holds", file.path)
		case file.path == f.estimates:
			err = matio.CheckWritable(file.path)
		case file.formats != nil && !slices.Contains(file.formats, extensionOf(file.path)):
			err = fmt.Errorf("%s must end in .%s", file.path, strings.Join(file.formats, " or ."))
		default:
			err = atomicfile.Check(file.path)
		}
		if taken = append(taken, file.path); err != nil {
			return err
		}
	}
	return nil
}

func isStandardInput(path string) bool {
	input, errInput := os.Stdin.Stat()
	file, errFile := os.Stat(path)
	return errInput == nil && errFile == nil && os.SameFile(input, file)
}

func (job *fitJob) write() error {
	for _, file := range []struct {
		path  string
		write func(path string) error
	}{
		{job.files.estimates, job.writeEstimates}, {job.files.residuals, job.writeResiduals},
		{job.files.predictions, job.predicted.write}, {job.files.effects, job.writeEffects}, {job.files.plot, job.writePlot},
		{job.files.coefficients, job.writeCoefficients}, {job.files.model, job.writeModel},
	} {
		if file.path != "" {
			if err := file.write(file.path); err != nil {
				return err
			}
		}
	}
	return nil
}

func (job *fitJob) writeEstimates(path string) error {
	if len(job.model.Coefficients) == 0 {
		return fmt.Errorf("%s would be empty, since every term is absorbed: see --effects", path)
	}
	x := mat.NewVecDense(len(job.model.Coefficients), nil)
	for j, c := range job.model.Coefficients {
		if !math.IsNaN(c.Estimate) {
			x.SetVec(j, c.Estimate)
		}
	}
	return matio.WriteFile(path, x)
}

func (job *fitJob) writeModel(path string) error { return atomicfile.Write(path, job.model.Save) }

func (job *fitJob) writeCoefficients(path string) error {
	const header = "name,estimate,std_error,t_value,p_value,lower,upper,aliased,estimable,separated,relation"
	return writeRecords(path, header, len(job.model.Coefficients), func(j int) []string {
		c := job.model.Coefficients[j]
		cells := record(0, c.Estimate, c.StdError, c.T, c.P, c.Lower, c.Upper)
		cells[0] = asText(c.Name)
		return append(cells, strconv.FormatBool(c.Aliased), strconv.FormatBool(c.Estimable), strconv.FormatBool(c.Separated), asText(c.Relation))
	})
}

// asText puts an apostrophe before a name that a spreadsheet would take for a formula.
func asText(name string) string {
	if _, err := strconv.ParseFloat(name, 64); err != nil && name != "" && strings.ContainsRune("=+-@\t\r", rune(name[0])) {
		return "'" + name
	}
	return name
}

// writeResiduals writes a line for every row of the table, dropped or not, so that the two align.
func (job *fitJob) writeResiduals(path string) error {
	m := job.model
	return writeRecords(path, "line,fitted,residual,standardized,leverage,cooks_distance", job.data.Rows(), func(row int) []string {
		i, used := slices.BinarySearch(m.Rows, row)
		if !used {
			return record(job.data.Line(row), slices.Repeat([]float64{math.NaN()}, 5)...)
		}
		return record(job.data.Line(row), m.Fitted[i], m.Residuals[i], m.Standardized[i], m.Leverages[i], m.CooksDistances[i])
	})
}

func (job *fitJob) writeEffects(path string) error {
	effects := job.model.Effects()
	return writeRecords(path, "factor,level,estimate,component,n_obs", len(effects), func(i int) []string {
		e := effects[i]
		return []string{asText(e.Factor), asText(e.Level), record(0, e.Estimate)[1], strconv.Itoa(e.Component), strconv.Itoa(e.Observations)}
	})
}

func (job *fitJob) writePlot(path string) error {
	m := job.model
	return atomicfile.Write(path, func(w io.Writer) error {
		return chart.DrawResiduals(w, extensionOf(path), m.Fitted, m.Residuals, m.Standardized)
	})
}

// record writes numbers so that they read back exactly, and NaN as an empty cell.
func record(line int, values ...float64) []string {
	cells := make([]string, 1+len(values))
	cells[0] = strconv.Itoa(line)
	for k, v := range values {
		if !math.IsNaN(v) {
			cells[1+k] = strconv.FormatFloat(v, 'g', -1, 64)
		}
	}
	return cells
}

func writeRecords(path, header string, count int, row func(i int) []string) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		out := csv.NewWriter(w)
		if extensionOf(path) == "tsv" {
			out.Comma = '\t'
		}
		err := out.Write(strings.Split(header, ","))
		for i := 0; i < count && err == nil; i++ {
			err = out.Write(row(i))
		}
		out.Flush()
		return cmp.Or(err, out.Error())
	})
}
