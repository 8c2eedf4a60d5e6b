package formula

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/ols"
)

func testdata(t testing.TB, name string) string {
	t.Helper()
	content, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(content), "\r", "")
}

// denseRow returns a row of the design, or nil if it has a fault.
func denseRow(data *Data, row int) []float64 {
	if fault, _ := data.Check(row); fault != None {
		return nil
	}
	var sparse ols.Row
	data.Row(row, &sparse)
	dense := make([]float64, len(data.design.Names))
	vector.Scatter(dense, sparse.Values, sparse.Cols)
	return dense
}

// casesOfR returns the lines of each case that testdata/matrices.R has written.
func casesOfR(t testing.TB) (cases [][]string) {
	for block := range strings.SplitSeq(strings.TrimSpace(testdata(t, "matrices.txt")), "\n\n") {
		cases = append(cases, strings.Split(block, "\n"))
	}
	return cases
}

func TestDesignsAgreeWithR(t *testing.T) {
	fit, fresh := read(t, testdata(t, "fit.csv")), read(t, testdata(t, "new.csv"))
	for _, lines := range casesOfR(t) {
		source, subset, used, columns := "y ~ "+lines[0], lines[1], lines[2], lines[3:]
		t.Run(source, func(t *testing.T) {
			keep, err := Subset(subset, fit)
			if err != nil {
				t.Fatal(err)
			}
			d, s, err := NewIn(source, fit, keep, nil, unlimited)
			if err != nil {
				t.Fatal(err)
			}
			first := int(indicator(d.Intercept))
			if fmt.Sprint(s.Rows) != "["+used+"]" || len(d.Names) != first+len(columns) {
				t.Fatalf("got the rows %v and the columns %q, want %s and %d", s.Rows, d.Names, used, len(columns))
			}
			var rows [][]float64
			for _, row := range s.Rows {
				rows = append(rows, denseRow(s.Data, row))
			}
			data, err := d.Evaluate(fresh)
			if err != nil {
				t.Fatal(err)
			}
			for row := range fresh.Rows {
				rows = append(rows, denseRow(data, row))
			}
			for j, column := range columns {
				for i, cell := range strings.Fields(column) {
					want, notAvailable := strconv.ParseFloat(cell, 64)
					if (rows[i] == nil) != (notAvailable != nil) || rows[i] != nil && !(math.Abs(rows[i][first+j]-want) <= 1e-11*max(1, math.Abs(want))) {
						t.Fatalf("row %d is %v, and R has %s for %s", i, rows[i], cell, d.Names[first+j])
					}
				}
			}
		})
	}
}

// The labels are R's. The breaks of the fit hold for new rows, where R would find others.
func TestLabelsOfIntervals(t *testing.T) {
	for call, want := range map[string]string{
		"cut(x, 3)": "(0.291,3.43] (3.43,6.57] (6.57,9.71]",
		"cut(x, quantile(x), include.lowest = TRUE)": "[0.3,2.67] (2.67,4.55] (4.55,6.72] (6.72,9.7]",
		"cut(1000*x, c(0, 5000, Inf), right = F)":    "[0,5e+03) [5e+03,Inf)",
		"cut(1000*x, c(0, 5000, 1e4), dig.lab = 5)":  "(0,5000] (5000,10000]",
		"cut(x, c(0, 4.999, 5.001, 10))":             "(0,4.999] (4.999,5.001] (5.001,10]",
		"cut(x, c(0, 2, 2.1, 10), 3:1)":              "3 1",
	} {
		d, _, err := bind(testdata(t, "fit.csv"), "y ~ "+call)
		if err != nil {
			t.Errorf("%s: %v", call, err)
		} else if got := strings.Join(d.variables[0].levels, " "); got != want {
			t.Errorf("%s: got %s", call, got)
		}
	}
}

func TestGapsAreCounted(t *testing.T) {
	for right, want := range map[string]string{
		"cut(x, c(1, 5, 9))":   "3 cut(x, c(1, 5, 9)) lacks 2, y lacks 1",
		"is.na(g) + z":         "3 z lacks 2, y lacks 1",
		"I(x > 5 & z > 0)":     "3 z lacks 2, y lacks 1", // R keeps the row in which x decides
		"g %in% c('a', 'b')":   "1 y lacks 1",
		"ifelse(x > 5, z, 0)":  "2 y lacks 1, ifelse(x > 5, z, 0) lacks 1",
		"x | cut(x, c(1, 10))": "2 y lacks 1, cut(x, c(1, 10)) lacks 1",
	} {
		if _, s, err := bind(testdata(t, "fit.csv"), "y ~ "+right); err != nil {
			t.Errorf("%s: %v", right, err)
		} else if got := fmt.Sprint(s.Dropped, " ", s.DescribeMissing()); got != want {
			t.Errorf("%s: got %s", right, got)
		}
	}
}

func TestFunctionsRefuseByName(t *testing.T) {
	for right, cause := range map[string]string{
		"lag(nothing, k = 'a')":        `no function "lag"`,
		"s(x, bs = 'cr')":              `no function "s" (a product needs a *); did you mean "ns"?`,
		"x + i(g, ref = 'a')":          `did you mean "C"?`,
		"log(ifesle(g == 'a', 1, 2))":  `did you mean "ifelse"?`,
		"c(x)":                         "capital C",
		"I(2*ns(x, 2))":                "cannot be part of arithmetic",
		"I(2*cut(x, 2))":               "labels = FALSE",
		"ns(x, degree = 2)":            "ns takes only",
		"bs(x, df = 2)":                "df is a whole number from 3",
		"ns(x, knots = 20)":            "strictly between",
		"ns(x, knots = z)":             "a number is needed",
		"ns(x, Boundary.knots = 1)":    "two different",
		"ns(0*x, 2)":                   "only the value",
		"ns(x > 9, 3)":                 "tied",
		"ns(log(x - 1), 2)":            "line 2: ns(log(x - 1), 2) is not a finite number",
		"ifelse(x > 0, log(x - 1), z)": "line 2",
		"cut(x)":                       "needs breaks",
		"cut(x, 1.5)":                  "count of intervals",
		"cut(tied, quantile(tied))":    "different numbers",
		"cut(x, 3, c('a', 'b'))":       "2 labels for 3",
		"cut(x, 3, right = 2)":         "TRUE or FALSE",
		"I(g %in% c('a', 'B'))":        `never "B"; did you mean "b"?`,
		"I(x > quantile(x))":           "has 5 values",
		"I(g > 'a')":                   "no order",
		"I(x > quantile(x, 2))":        "probability",
	} {
		if _, _, err := bind(testdata(t, "fit.csv"), "y ~ "+right); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", right, err)
		}
	}
}

func TestSubset(t *testing.T) {
	table := read(t, testdata(t, "fit.csv"))
	for source, want := range map[string]string{
		`date >= "2021-10-10"`:               "[9 10 11]",
		`"2021-02-15" > days(date, "dmy")`:   "[0 1]",
		`month(date) %in% 2:3 && g != "c"`:   "[1]",
		"as.numeric(share) > 15 | x == 0.3":  "[0 6 10]",
		"is.na(z) | x >= quantile(x, 0.999)": "[1 2 5]",
		"x":                                  "line 2: x is 0.3, and a condition",
		"x > 100":                            "in no row",
		"g = 'a'":                            "== to compare",
		"g == a":                             `no column "a"`,
	} {
		keep, err := Subset(source, table)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(slices.DeleteFunc(vector.Range(len(keep)), func(row int) bool { return !keep[row] }))
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s", source, got)
		}
	}
}

func TestOperands(t *testing.T) {
	model, err := expr.Parse(`ifelse(g == "c", a, b) + a*(g %in% c("a", "b")) + is.na(g) + month(date) + (x %in% 1:2)`)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, n := range model.Operands() {
		if !n.NeedsTable() {
			continue
		}
		o, x, err := NewOperand(n, read(t, "g,date\na,13/1/2020\nc,1/2/2020\nb,1/3/2020\nNA,1/4/2020\n"))
		if err != nil {
			t.Fatal(err)
		}
		later, err := o.Values(read(t, "g,date\nother,5/6/2020\n"))
		got = append(got, fmt.Sprint(x, later, err))
	}
	if want := "[[0 1 0 NaN] [0] <nil> [1 0 1 NaN] [0] <nil> [0 0 0 1] [0] <nil> [1 2 3 4] [6] <nil>]"; fmt.Sprint(got) != want {
		t.Errorf("got %v", got)
	}
}

func TestContains(t *testing.T) {
	d, _, err := bind(sample, "y ~ a*x + x:b:k")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, outer := range d.Terms[1:] {
		for _, inner := range d.Terms[1:] {
			if outer.Contains(&inner) {
				got = append(got, inner.Name+"<"+outer.Name)
			}
		}
	}
	if fmt.Sprint(got) != "[a<a:x x<a:x x<x:b:k]" {
		t.Error(got)
	}
}

func TestDotStandsForAnyNumberOfColumns(t *testing.T) {
	const width = 25_000
	table := &frame.Frame{Rows: 2}
	for j := range width + 2 {
		table.Add(frame.NewNumbers(fmt.Sprint("g", j), []float64{0, 1}))
	}
	if d, _, err := New("g0 ~ . - g7", table, nil, unlimited); err != nil || len(d.Names) != 1+width {
		t.Error(err)
	}
}
