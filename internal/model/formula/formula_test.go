package formula

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/ols"
)

const sample = `y,x,a,b,k,odd name
1,1,p,u,10,5
2,2,q,u,9,6
4,3,R,v,10,7
3,4,p,v,9,NA
5,6,q,v,10,8
`

func bind(content, source string) (*Design, *Sample, error) {
	table, err := frame.Read(context.Background(), strings.NewReader(content), "t.csv", frame.Options{All: true})
	if err != nil {
		return nil, nil, err
	}
	used := 0.0
	return New(source, table, nil, func(bytes float64) error {
		if used += bytes; used > 1<<24 {
			return errors.New("out of memory")
		}
		return nil
	})
}

// The columns, and their order, are those of model.matrix in R 4.2.
func TestColumns(t *testing.T) {
	for right, want := range map[string]string{
		"a":                    "1 a[q] a[R]",
		"b*x + k":              "1 b[v] x k b[v]:x",
		"a*b - 1":              "a[p] a[q] a[R] b[v] a[q]:b[v] a[R]:b[v]",
		"0 + x + b + a":        "x b[u] b[v] a[q] a[R]",
		"b:C(k)":               "1 b[u]:C(k)[9] b[v]:C(k)[9] b[u]:C(k)[10] b[v]:C(k)[10]",
		"b/C(k)":               "1 b[v] b[u]:C(k)[10] b[v]:C(k)[10]",
		"x %in% b":             "1 x:b[u] x:b[v]",
		"x + x:b":              "1 x x:b[v]",
		"(x + k + b)^2 - x:k":  "1 x k b[v] x:b[v] k:b[v]",
		". - a - b":            "1 x k odd name",
		"b*x | a":              "b[v] x b[v]:x",
		"0 + b | a":            "b[v]",
		". | a:k":              "x b[v] odd name",
		"1 | a":                "",
		"I(x > 3 | k > 9) | a": "I(x > 3 | k > 9)[TRUE]",
		"x + x - 0":            "1 x",
		"C(a, ref = 'R')":      `1 C(a, ref = "R")[p] C(a, ref = "R")[q]`,
		"I(x>2) + offset(k)":   "1 I(x > 2)[TRUE]",
		"poly(x,2):b":          "1 poly(x, 2)[1]:b[u] poly(x, 2)[2]:b[u] poly(x, 2)[1]:b[v] poly(x, 2)[2]:b[v]",
	} {
		d, _, err := bind(sample, "y ~ "+right)
		if err != nil {
			t.Errorf("%s: %v", right, err)
		} else if got := strings.Replace(strings.Join(d.Names, " "), InterceptName, "1", 1); got != want {
			t.Errorf("%s: got %s", right, got)
		}
	}
}

func TestValues(t *testing.T) {
	for right, want := range map[string][]float64{ // in the last row
		"a*b + x:b":                          {1, 1, 0, 1, 1, 0, 0, 6},
		"log(x) + I(x - mean(x)) + scale(k)": {1, math.Log(6), 2.8, 0.4 / math.Sqrt(0.3)},
		"I(x*(a == 'q')) + I(x/median(x))":   {1, 6, 2},
		"0 + poly(x, 2, raw = TRUE)":         {6, 36},
		"0 + poly(x, 1)":                     {2.8 / math.Sqrt(14.8)},
	} {
		d, s, err := bind(sample, "y ~ "+right)
		if err != nil {
			t.Fatalf("%s: %v", right, err)
		}
		var row ols.Row
		s.Row(4, &row)
		got := make([]float64, len(d.Names))
		if vector.Scatter(got, row.Values, row.Cols); !floats.EqualApprox(got, want, 1e-14) {
			t.Errorf("%s: got %v, want %v", right, got, want)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	wide := "(x" + strings.Repeat("+x", 300) + ")"
	for k := range 20 {
		wide += fmt.Sprintf("*I(x+%d)", k)
	}
	for source, cause := range map[string]string{
		"y ~ x^2":             "write I(x^2)",
		"y ~ 2*x":             "inside I( )",
		"y ~ x + (1 | a)":     "random effects",
		"y ~ x | a | b":       "only one bar",
		"y ~ x | 1":           "followed by a factor",
		"y ~ x | .":           "must be named",
		"y ~ x | y":           "response",
		"y ~ x | poly(k, 1)":  "before the bar",
		"y ~ x + y":           "response",
		"y ~ 0":               "neither a term",
		"y ~ . - odd_name":    `did you mean "odd name"`,
		"a ~ x":               `line 2: column "a": "p" is not a number`,
		"y ~ log(x - 1)":      "line 2: log(x - 1) is not a finite number",
		"y ~ C(a, ref = 'r')": `did you mean "R"`,
		"y ~ I(a == 'z')":     `never "z"`,
		"y ~ C(x > 0)":        "only the level",
		"y ~ poly(k, 2)":      "distinct values",
		"y ~ x:offset(k)":     "offset",
		"y ~ " + wide:         "limit",
	} {
		if _, _, err := bind(sample, source); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40s: %v", source, err)
		}
	}
}

func TestSpoiltNumbersAreNoFactor(t *testing.T) {
	for format, wantLevels := range map[string]bool{"%d.5": false, "$%d": false, "%d kg": false, "2020-01-%d": false, "id%d": true} {
		content := "y,x\n"
		for i := range 30 {
			content += fmt.Sprintf("%d,"+format+"\n", i, i)
		}
		content += "1,unknown\n2,unknown\n" // a level for each row would be an identifier
		if _, _, err := bind(content, "y ~ x"); (err == nil) != wantLevels || err != nil && !strings.Contains(err.Error(), "write C(x)") {
			t.Errorf("%s: %v", format, err)
		}
		if d, _, err := bind(content, "y ~ C(x)"); err != nil || len(d.Names) != 31 {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func TestLevelsThatLookAlike(t *testing.T) {
	d, _, err := bind("y,g\n1,caf\u00e9\n2,cafe\u0301\n3,Tea\n4,tea.\n", "y ~ g")
	if err != nil || len(d.Names) != 3 || len(d.Notes) != 1 || !strings.Contains(d.Notes[0], `"Tea" and "tea."`) {
		t.Errorf("%+v, %v", d, err)
	}
}

func TestLongIdentifiersStayApart(t *testing.T) {
	if d, _, err := bind("y,id\n1,12345678901234567890\n2,12345678901234567891\n", "y ~ C(id)"); err != nil || len(d.Names) != 2 {
		t.Error(err)
	}
}

func FuzzFormula(f *testing.F) {
	for _, s := range []string{"y ~ .^3 - 1", "log(y) ~ a/(b + x) + poly(x, degree = 2, raw = T):C(k, 10)", "y ~ offset(scale(k)) + I(a != 'p' & x) %in% b",
		"y ~ ns(x, 2):cut(k, 0:2*5, labels = c('l', 'h')) | a^b", "y ~ bs(x, knots = quantile(x, seq(.2, .8, .3))) + ifelse(is.na(`odd name`), a, 'n') + a %in% c('p', NA)"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, source string) {
		d, s, err := bind(sample, source)
		if err != nil {
			_ = err.Error() // which indexes the source
			return
		}
		if state, err := d.State(); err == nil {
			if _, err := Restore(state, d.Names); err != nil {
				t.Fatalf("%q: %v", source, err)
			}
		}
		for _, i := range s.Rows {
			var row ols.Row
			s.Row(i, &row)
			if fault, reason := s.Check(i); fault != None || !slices.IsSorted(append(row.Cols, len(d.Names)-1)) {
				t.Fatalf("%q: row %d is %v: %s", source, i, row, reason)
			}
			dense := make([]float64, len(d.Names))
			vector.Scatter(dense, row.Values, row.Cols)
			for _, j := range row.Cols {
				if parent := d.Parents[j]; parent != nil {
					if values := vector.Gather(make([]float64, len(parent.Cols)), dense[:j:j], parent.Cols); floats.Dot(values, parent.Values) != 1 {
						t.Fatalf("%q: column %d has the parent %v", source, j, parent)
					}
				}
			}
		}
	})
}
