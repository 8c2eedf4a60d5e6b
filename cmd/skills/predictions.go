package main

import (
	"fmt"
	"math"

	"github.com/go-skills/lls/skills/regress"
)

// predictions are what `skills fit`, `predict` and `curve` report of the rows of a new table.
type predictions struct {
	table string // its path
	file  string // where they are written, or empty if the report lists them
	level float64
	rows  []predictedRow
}

type predictedRow struct {
	Line     int            `json:"line"`
	Value    number         `json:"value"`
	StdError number         `json:"std_error"`
	Lower    number         `json:"lower"`
	Upper    number         `json:"upper"`
	NewLower number         `json:"new_lower"`
	NewUpper number         `json:"new_upper"`
	Status   regress.Status `json:"status"`
	Reason   *string        `json:"reason"`
}

// listed returns the rows that do not go to a file.
func (p *predictions) listed() []predictedRow {
	if p.file != "" {
		return nil
	}
	return p.rows
}

func (p *predictions) write(path string) error {
	return writeRecords(path, "line,value,std_error,lower,upper,new_lower,new_upper,status,reason", len(p.rows), func(i int) []string {
		r, reason := p.rows[i], ""
		if r.Reason != nil {
			reason = *r.Reason
		}
		cells := record(r.Line, float64(r.Value), float64(r.StdError), float64(r.Lower), float64(r.Upper), float64(r.NewLower), float64(r.NewUpper))
		return append(cells, r.Status.String(), reason)
	})
}

// addTo adds nothing if there was no table to predict.
func (p *predictions) addTo(t *table) {
	if p.table == "" {
		return
	}
	count := 0
	for _, r := range p.rows {
		if r.Status == regress.Predicted {
			count++
		}
	}
	t.add("\nPredicted %d of the %d rows of %s", count, len(p.rows), p.table)
	if len(p.listed()) > 0 {
		t.add("Line\tValue\tMean, %.4g%%\tNew observation, %.4[1]g%%", 100*p.level)
	}
	for _, r := range p.listed() {
		if r.Status == regress.Predicted {
			t.add("%d\t%.*g\t%s\t%s", r.Line, digitsFor(r.Lower, r.Upper), r.Value, formatInterval(r.Lower, r.Upper), formatInterval(r.NewLower, r.NewUpper))
		} else {
			t.add("%d\tNA\t\t%s", r.Line, *r.Reason)
		}
	}
}

// digitsFor returns the digits that tell the ends of an interval apart, which are many for a timestamp.
func digitsFor(lower, upper number) int {
	const least, most = 6, 15
	needed := 2 + math.Log10(max(math.Abs(float64(lower)), math.Abs(float64(upper)))/float64(upper-lower))
	if !(needed > least) || lower == upper {
		return least
	}
	return int(math.Ceil(min(needed, most)))
}

func formatInterval(lower, upper number) string {
	if math.IsNaN(float64(lower)) {
		return "NA"
	}
	return fmt.Sprintf("%.*g to %.[1]*[3]g", digitsFor(lower, upper), lower, upper)
}
