package frame

import (
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/go-skills/lls/internal/file/table"
	"github.com/go-skills/lls/internal/file/text"
)

// footer holds the first filled cell of each of the latest rows.
type footer []string

func (f *footer) see(label string) {
	const longest = 8
	if *f = append(*f, label); len(*f) > longest {
		*f = slices.Delete(*f, 0, 1)
	}
}

var (
	totalLabel     = regexp.MustCompile(`(?i)^((grand )?totals?|sum|summe|mean|average|avg):?$`)
	statisticLabel = regexp.MustCompile(`(?i)^(sd|se|sem|std?\.? ?dev\.?|std|standard (deviation|error)|variance|median|min(imum)?|max(imum)?|count):?$`)
)

// dropFooter drops the rows at the end whose labels name statistics, if one of
// them holds the sum or the mean of a column.
func (f *Frame) dropFooter(labels footer, kept []*cells, r *table.Reader) {
	from := len(labels)
	for from > 0 && (totalLabel.MatchString(labels[from-1]) || statisticLabel.MatchString(labels[from-1])) {
		from--
	}
	if labels = labels[from:]; !slices.ContainsFunc(labels, totalLabel.MatchString) {
		return
	}
	rows := f.Rows - len(labels)
	if !slices.ContainsFunc(kept, func(c *cells) bool { return c.sumsUp(rows, r) }) {
		f.Notes = append(f.Notes, fmt.Sprintf("kept line %d as data, though it starts with %s", f.Lines[rows], text.Quote(labels[0])))
		return
	}
	f.Notes = append(f.Notes, fmt.Sprintf("skipped the end from line %d, %s, which sums up the rows above", f.Lines[rows], text.Quote(labels[0])))
	f.Rows, f.Lines = rows, f.Lines[:rows]
	for _, c := range kept {
		c.ends = c.ends[:rows]
	}
}

// sumsUp reports whether a cell under the first rows holds their sum or their mean.
// The mean of a constant shows nothing, since a row of data would hold it too.
func (c *cells) sumsUp(rows int, r *table.Reader) bool {
	const rounding = 1e-4
	sum, count, least := 0.0, 0.0, math.Inf(1)
	for i, cell := range c.all() {
		if v, err := r.Number(cell); err == nil && i < rows {
			sum, count, least = sum+v, count+1, min(least, v)
		} else if err == nil && (math.Abs(sum/v-1) < rounding || v > least && math.Abs(sum/count/v-1) < rounding) {
			return true
		}
	}
	return false
}
