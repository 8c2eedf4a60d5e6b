package singular

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/lab/reference"
)

func TestTheSVDConfirmsWhatEachProblemClaims(t *testing.T) {
	for _, family := range Families {
		for seed := range 96 {
			rng := rand.New(rand.NewPCG(uint64(seed), 1))
			form := Form{
				Size: 4 + rng.IntN(50), Aspect: 1 + rng.Float64(),
				Wide: seed&1 > 0, Weighted: seed&2 > 0, Ridged: seed&12 == 12, UnitBits: 30 * (seed >> 4 & 1),
			}
			p := family.New(rng, form)
			fail := func(format string, args ...any) {
				t.Errorf("%s %+v: "+format, append([]any{family.Name, form}, args...)...)
			}
			if form.Wide != (len(p.B) < p.A.Cols) {
				fail("is %d×%d", len(p.B), p.A.Cols)
			}
			a, b := p.Stacked()
			scaled, norms := reference.Equilibrate(Dense(a))
			svd := reference.Decompose(scaled)
			condition := svd.Values[0] / svd.Values[p.Rank()-1]
			if svd.Rank(1e-13) != p.Rank() || condition > p.Condition || p.Condition > mostCondition {
				fail("rank %d and condition %.1e, claimed as %d and %.1e", svd.Rank(1e-13), condition, p.Rank(), p.Condition)
			}
			if form.UnitBits == 0 {
				values := reference.Decompose(Dense(a)).Values
				if values[0]/values[p.Rank()-1] > p.OwnCondition {
					fail("condition %.1e unscaled, claimed as %.1e", values[0]/values[p.Rank()-1], p.OwnCondition)
				}
			}
			backward := svd.BackwardError(floats.MulTo(norms, norms, p.X), b)
			if !(backward < 2e-15) {
				fail("X has the backward error %.1e", backward)
			}
			for _, sparse := range p.Null {
				v := make([]float64, a.Cols)
				for _, e := range sparse {
					v[e.Index] = e.Value
				}
				product := p.A.Times(v)
				if form.Weighted {
					floats.Mul(product, p.Weights)
				}
				if floats.Norm(product, 1) != 0 {
					fail("a null vector is not exact")
				}
				if !(math.Abs(floats.Dot(v, p.X)) <= 1e-15*floats.Norm(v, 2)*floats.Norm(p.X, 2)) {
					fail("X is not orthogonal to a null vector")
				}
			}
		}
	}
}
