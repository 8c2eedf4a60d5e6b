package formula

import (
	"fmt"
	"strings"
	"testing"
)

var coefficients = []string{"(Intercept)", "a", "b", "a-b", "x1", "x10", "g[New York]", "g[NewYork]", "g[B]:x1", "I(x^2 - 1)",
	`C(g, ref = "u")[1,5 = x]`, "cut(x, 2)[(0,5]]", "2019", "odd name", "2nd", "twin", "twin", "größe"}

func TestHypotheses(t *testing.T) {
	for source, want := range map[string]string{
		"x1 = x10":                         "[{{[4 5] [1 -1]} 0}]",
		"2*a - g[B]:x1 = 1":                "[{{[1 8] [2 -1]} 1}]",
		"a - b; a-b, `a`-`b`":              "[{{[1 2] [1 -1]} 0} {{[3] [1]} 0} {{[1 2] [1 -1]} 0}]",
		"a == b = 1e1":                     "[{{[1 2] [1 -1]} 0} {{[2] [1]} 10}]",
		"((Intercept) + b*3)/2 + 1 = -(b)": "[{{[0 2] [0.5 2.5]} -1}]",
		"g[New York] − g[NewYork]":         "[{{[6 7] [1 -1]} 0}]",
		"I(x^2-1)=C(g,ref='u')[1,5 = x]":   "[{{[9 10] [1 -1]} 0}]",
		"cut(x,2)[(0,5]]+odd name=größe":   "[{{[11 13 17] [1 1 -1]} 0}]",
		"`2019` + 2*2nd = 2019.0":          "[{{[12 14] [1 2]} 2019}]",

		"":           "at the end: a name or a number is missing",
		"a = gB:x1":  `character 5, "gB:x1": there is no coefficient "gB:x1"; did you mean "g[B]:x1"?`,
		"x100":       `no coefficient "x100"`,
		"a*b":        "must be linear",
		"1/a":        "must be linear",
		"a > b":      "linear equations",
		"2 a":        "one of + - *",
		"a = a + 1":  "says nothing",
		"a/0":        "not finite",
		"(a + b = 1": "parenthesis",
		"a = 2019":   "write `2019`",
		"twin":       "more than one",

		strings.Repeat("-", 999): "nested",
	} {
		restrictions, err := ParseHypothesis(source, coefficients)
		if got := fmt.Sprint(restrictions); err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %s, %v", source, got, err)
		}
	}
}

func TestEveryColumnCanBeNamedInAHypothesis(t *testing.T) {
	for _, lines := range casesOfR(t) {
		d, _, err := bind(testdata(t, "fit.csv"), "y ~ "+lines[0])
		if lines[1] != "TRUE" {
			continue
		} else if err != nil {
			t.Fatal(err)
		}
		restrictions, err := ParseHypothesis(strings.Join(d.Names, ","), d.Names)
		for j := range d.Names {
			if err != nil || fmt.Sprint(restrictions[j].Row) != fmt.Sprintf("{[%d] [1]}", j) {
				t.Fatalf("%q: %v, %v", d.Names, restrictions, err)
			}
		}
	}
}

func FuzzHypothesis(f *testing.F) {
	f.Add("2*(a - `odd name`)/3 = I(x^2-1), g[B]:x1")
	f.Fuzz(func(t *testing.T, source string) {
		restrictions, err := ParseHypothesis(source, coefficients)
		if err != nil {
			_ = err.Error() // which indexes the source
		} else if len(restrictions) == 0 {
			t.Error("there is neither a restriction nor an error")
		}
	})
}
