package matio

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/file/table"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
)

// readTable reads a table whose cells are all numbers.
func readTable(in *input) (*File, error) {
	r, err := table.NewReader(text.NewLines(in.Reader), table.Options{Decimal: in.Decimal, Header: table.Header(in.Header)})
	if err != nil {
		return nil, err
	}
	// R and pandas write row labels as a first column without a name.
	labels := 0
	if len(r.Names) > 1 && slices.Index(r.Names, "") == 0 && !slices.Contains(r.Names[1:], "") {
		labels = 1
	}
	var values pile[float64]
	var rows, cols int
	for ; ; rows++ {
		cells, err := r.Next()
		if err == io.EOF {
			break
		} else if err != nil {
			return nil, err
		}
		cols = len(cells) - labels
		if err := in.budget.reserveDense(1, int64(cols)); err != nil {
			return nil, text.Errorf(r.Line(), "%w", err)
		}
		for j := labels; j < len(cells); j++ {
			v, err := r.Number(cells[j])
			if err != nil {
				return nil, badCell(r, j, cells[j], rows == 0, err)
			}
			values.push(v)
		}
	}
	var names []string
	if r.Names != nil {
		names = r.Names[labels:]
		in.note("skipped the header row %s", text.Quote(strings.Join(r.Names, ", ")))
	}
	if labels > 0 {
		in.note("skipped the first column, which has no name, as row labels")
	}
	in.notes = append(in.notes, r.Notes()...)
	a := kernel.NewDense(rows, cols)
	values.moveTo(a.Data)
	return &File{A: a.Mat(), Format: "table", Names: names}, nil
}

func badCell(r *table.Reader, j int, cell string, firstRow bool, cause error) error {
	column := fmt.Sprint("column ", j+1)
	if r.Names != nil {
		column += " (" + text.Quote(r.Names[j]) + ")"
	} else if firstRow && j == 0 && cell == "" {
		cause = fmt.Errorf("%w; if this row is a header, state that the table has one", cause)
	}
	return text.Errorf(r.Line(), "%s: %w", column, cause)
}
