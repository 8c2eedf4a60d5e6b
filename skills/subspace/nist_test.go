package subspace_test

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/guess"
	"github.com/go-skills/lls/skills/subspace"
)

// certified is one of NIST's nonlinear regression problems.
type certified struct {
	name      string
	residuals subspace.Residuals
	search    guess.Problem
	// The columns of its table: two starts, the estimates and their standard errors.
	table [4][]float64
}

func readCertified(t *testing.T) (problems []certified) {
	if os.Getenv("SKILLS_DATA") == "" {
		t.Skip("SKILLS_DATA is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(os.Getenv("SKILLS_DATA"), "nist", "nonlinear", "*.dat"))
	if len(paths) != 27 {
		t.Fatalf("found %d problems", len(paths))
	}
	number := func(s string) float64 { v, err := strconv.ParseFloat(s, 64); must(err); return v }
	for _, path := range paths {
		content, err := os.ReadFile(path)
		must(err)
		c, columns, lines := certified{name: filepath.Base(path)}, map[string][]float64{}, strings.Split(string(content), "\n")
		var parameters []string
		for _, line := range lines[:59] {
			if fields := strings.Fields(line); len(fields) == 6 && fields[0][0] == 'b' && fields[1] == "=" {
				parameters = append(parameters, fields[0])
				for k := range c.table {
					c.table[k] = append(c.table[k], number(fields[2+k]))
				}
			}
		}
		names := strings.Fields(lines[59])[1:]
		for _, line := range lines[60:] {
			for k, field := range strings.Fields(line) {
				columns[names[k]] = append(columns[names[k]], number(field))
			}
		}
		sides := regexp.MustCompile(`(?s)\n\s*(y|log\[y\]) += (.*?)\+\s+e\s`).FindStringSubmatch(string(content))
		node, err := expr.Parse(strings.NewReplacer("[", "(", "]", ")", "arctan", "atan").Replace(strings.Join(strings.Fields(sides[2]+"-"+sides[1]), " ")))
		must(err)
		program, err := expr.Compile(node, parameters, columns)
		must(err)
		count := len(columns["y"])
		c.residuals = subspace.Residuals{Count: count, Func: program.Eval, Jacobian: func(p []float64) mat.Matrix {
			jacobian := mat.NewDense(count, len(p), nil)
			program.Jacobian(make([]float64, count), jacobian, p)
			return jacobian
		}}
		c.search = guess.Problem{Count: count, Response: columns["y"], Rows: func([]int) func(r, p []float64) { return program.Eval }} // no sample is drawn of so few rows
		for _, name := range names[1:] {
			c.search.Predictors = append(c.search.Predictors, columns[name])
		}
		problems = append(problems, c)
	}
	return problems
}

// digits is the least number of leading digits in which two lists agree.
func digits(got, want []float64) float64 {
	least := 16.0
	for j := range want {
		least = min(least, -math.Log10(math.Abs(got[j]/want[j]-1)))
	}
	return least
}

func TestCertifiedFits(t *testing.T) {
	for _, c := range readCertified(t) {
		differences := subspace.Residuals{Count: c.residuals.Count, Func: c.residuals.Func}
		for want, residuals := range map[float64]subspace.Residuals{8: c.residuals, 6: differences} {
			for _, start := range c.table[:2] {
				fit, err := subspace.FitResiduals(t.Context(), residuals, start, nil)
				if err != nil {
					t.Fatalf("%s from %v: %v", c.name, start, err)
				}
				// Lanczos1's residuals are rounding errors, and so are its standard errors.
				estimates, errors := digits(fit.Parameters, c.table[2]), digits(fit.StdErrors, c.table[3])
				if !(estimates >= want) || !(errors >= want-1) && c.name != "Lanczos1.dat" {
					t.Errorf("%s from %v: %.1f digits, and %.1f in the standard errors; want %v", c.name, start, estimates, errors, want)
				}
			}
		}
	}
}

// The terms of a sum may come in any order, so the fits are compared by their residuals.
func TestCertifiedFitsWithoutAStart(t *testing.T) {
	for _, c := range readCertified(t) {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			start, err := guess.Start(t.Context(), c.search, slices.Repeat([]float64{math.NaN()}, len(c.table[0])))
			must(err)
			fit, err := subspace.FitResiduals(t.Context(), c.residuals, start, nil)
			if err != nil {
				t.Fatal(err)
			}
			want := make([]float64, c.residuals.Count)
			c.residuals.Func(want, c.table[2])
			// In Lanczos1 the eleven digits of the certified estimates leave a larger RSS than the least.
			if ratio := fit.RSS / floats.Dot(want, want); ratio > 1+1e-8 || ratio < 1-1e-6 && c.name != "Lanczos1.dat" {
				t.Errorf("the RSS is %v at %v, want %v", fit.RSS, fit.Parameters, floats.Dot(want, want))
			}
		})
	}
}
