package experiment

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/lab/singular"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/solver/plan"
	"github.com/go-skills/lls/internal/solver/refine"
	"github.com/go-skills/lls/internal/solver/system"
)

type spoilers map[string]func(*refine.Solution)

// expectFaults checks that the judge passes a right answer, and names the fault in each spoilt copy.
func expectFaults(t *testing.T, judge func(*refine.Solution) (float64, string), right refine.Solution, spoilers spoilers) {
	t.Helper()
	_, fault := judge(&right)
	if fault != "" {
		t.Fatalf("the right answer has the fault %q", fault)
	}
	for want, spoil := range spoilers {
		spoilt := right
		spoilt.X = slices.Clone(right.X)
		spoil(&spoilt)
		_, fault = judge(&spoilt)
		if !strings.Contains(fault, want) {
			t.Errorf("the fault is %q, and should speak of %q", fault, want)
		}
	}
}

func TestJudgeCatchesEachKindOfWrongAnswer(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	p := dummyProblem(rng, 50, 6)
	p.b = testmat.Vector(rng, 50)
	e := exercise{a: p.a, b: p.b, settings: system.Settings{Method: plan.Auto, MaxMemory: 1 << 30}}
	result := e.solve(t.Context())
	if result.Err != nil {
		t.Fatal(result.Err)
	}
	expectFaults(t, p.judge, *result.Solution, spoilers{
		"rank":           func(r *refine.Solution) { r.Rank++ },
		"backward error": func(r *refine.Solution) { r.X[0] += 1e-10 },
		"residual norm":  func(r *refine.Solution) { r.ResidualNorm *= 1 + 1e-10 },
		"null space":     func(r *refine.Solution) { floats.AddScaled(r.X, 1e-4, p.null[0]) },
	})
}

func TestJudgeCatchesWrongAnswersInEachFamilyAndForm(t *testing.T) {
	for _, family := range singular.Families {
		for name, form := range map[string]singular.Form{
			"tall": {}, "wide": {Wide: true}, "weighted": {Weighted: true}, "ridged": {Ridged: true}, "units": {UnitBits: 30},
		} {
			t.Run(family.Name+"/"+name, func(t *testing.T) {
				form.Size, form.Aspect = 60, 1.5
				p := knownProblem{family.New(rand.New(rand.NewPCG(2, 1)), form), form.UnitBits}
				a, b := p.Stacked()
				norms := a.ColumnNorms()
				size, j := floats.Norm(b, 2)+floats.Norm(floats.MulTo(make([]float64, a.Cols), p.X, norms), 2), floats.MaxIdx(norms)
				right := refine.Solution{X: p.X, Rank: p.Rank(), ResidualNorm: floats.Norm(a.Residual(p.X, b)[:len(p.B)], 2)}
				faults := spoilers{
					"rank":           func(r *refine.Solution) { r.Rank-- },
					"backward error": func(r *refine.Solution) { r.X[j] += 1e-11 * size / norms[j] },
					"residual norm":  func(r *refine.Solution) { r.ResidualNorm += 1e-11 * size },
				}
				if len(p.Null) > 0 && form.UnitBits == 0 {
					move := func(r *refine.Solution, fraction float64) {
						for _, e := range p.Null[0] {
							r.X[e.Index] += fraction * floats.Norm(p.X, 2) * e.Value
						}
					}
					faults["null space"] = func(r *refine.Solution) { move(r, max(1e-10, 1e-13*p.OwnCondition)) }
					faults["nonzeros"] = func(r *refine.Solution) { move(r, 1); r.Kind = system.Basic }
					// Rounding so long an x ruins the fit, at a tiny backward error.
					faults["the least is"] = func(r *refine.Solution) { move(r, math.Pi*1e16); r.Kind = system.Any }
				}
				expectFaults(t, p.judge, right, faults)
			})
		}
	}
}
