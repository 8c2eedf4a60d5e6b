package subspace

import (
	"errors"
	"math"
	"testing"

	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills"
)

// The data are a peak of height 3 at 0. Each end but the last is stationary, and worse than the start.
func TestALostPeakIsAPlateau(t *testing.T) {
	peak := func(height, centre, width float64, i int) float64 {
		z := (float64(i-5) - centre) / width
		return height * math.Exp(-z*z/2)
	}
	residuals := Residuals{Count: 11, Func: func(r, x []float64) {
		for i := range r {
			r[i] = peak(x[0], x[1], x[2], i) - peak(3, 0, 1, i)
		}
	}}
	var mean float64
	for i := range residuals.Count {
		mean += peak(3, 0, 1, i) / float64(residuals.Count)
	}
	for name, c := range map[string]struct {
		end       []float64
		isPlateau bool
	}{
		"a constant":   {[]float64{mean * math.Exp(200), 2e24, 1e23}, true},
		"on its bound": {[]float64{0, 0.5, 0.01}, true},
		"the solution": {[]float64{3, 0, 1}, false},
	} {
		r, err := leastSquaresRun(t.Context(), residuals, []float64{2, 0.2, 1}, &Options{Lower: []float64{0, math.Inf(-1), 0.01}})
		if err != nil {
			t.Fatal(err)
		}
		r.here = oracle.NewPoint(c.end)
		if err := r.problem.Evaluate(r.here); err != nil {
			t.Fatal(err)
		}
		d, err := r.problem.Reduce(r.here, r.eval.Identity, true)
		if err != nil {
			t.Fatal(err)
		}
		r.columnNorms = columnNorms{at: r.here, norms: d.ColumnNorms}
		if _, err := r.finish(errConverged); errors.Is(err, skills.ErrNotConverged) != c.isPlateau {
			t.Errorf("%s: %v", name, err)
		}
	}
}
