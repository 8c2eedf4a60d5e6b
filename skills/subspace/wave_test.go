package subspace_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/subspace"
)

// A relative change of 1e-5 in the frequency turns such a wave through radians, so a difference
// must take a far shorter step than the size of the parameter suggests.
func TestStandardErrorsOfAWaveFarFromItsOrigin(t *testing.T) {
	const origin = 1.7e9
	model := func(t float64, p []float64) float64 { return p[0] * math.Sin(p[1]*t+p[2]) }
	for _, period := range []float64{3600, 86400, 30 * 86400} {
		rng, truth := rand.New(rand.NewPCG(1, 1)), []float64{2, 2 * math.Pi / period, 0.7}
		times, y := make([]float64, 200), make([]float64, 200)
		for i := range times {
			times[i] = origin + float64(i)*period/20
			y[i] = model(times[i], truth) + 0.05*rng.NormFloat64()
		}
		fit, err := subspace.FitCurve(t.Context(), model, times, y, truth, nil)
		if fit == nil {
			t.Fatal(err)
		}
		// The exact Jacobian, by the amplitude, the frequency and the phase at the first time.
		p, jacobian := fit.Parameters, mat.NewDense(len(y), 3, nil)
		for i, time := range times {
			sin, cos := math.Sincos(p[1]*time + p[2])
			jacobian.SetRow(i, []float64{sin, p[0] * cos * (time - origin) / period, p[0] * cos})
		}
		var gram, inverse mat.Dense
		gram.Mul(jacobian.T(), jacobian)
		if err := inverse.Inverse(&gram); err != nil {
			t.Fatal(err)
		}
		for j, gradient := range [][]float64{{1, 0, 0}, {0, 1 / period, 0}, {0, -origin / period, 1}} {
			g := mat.NewVecDense(3, gradient)
			want := math.Sqrt(fit.RSS / float64(len(y)-3) * mat.Inner(g, &inverse, g))
			// Within ten hours, the frequency and the phase in 1970 differ by less than the rounding of the model.
			got, isUnresolved := fit.StdErrors[j], period == 3600 && j > 0
			if isUnresolved != math.IsNaN(got) || math.Abs(got/want-1) > 0.02 {
				t.Errorf("period %v, parameter %d: the standard error is %v, want %v (%v)", period, j, got, want, err)
			}
		}
	}
}
