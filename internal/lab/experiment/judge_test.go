package experiment

import (
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
)

func TestJudgeCatchesEachKindOfWrongAnswer(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	p := dummyProblem(rng, 50, 6)
	p.b = testmat.Vector(rng, 50)
	for want, spoil := range map[string]func(r *skills.Result){
		"rank":           func(r *skills.Result) { r.Rank++ },
		"backward error": func(r *skills.Result) { r.X[0] += 1e-10 },
		"residual norm":  func(r *skills.Result) { r.ResidualNorm *= 1 + 1e-10 },
		"null space":     func(r *skills.Result) { floats.AddScaled(r.X, 1e-4, p.null[0]) },
	} {
		result, err := skills.Solve(t.Context(), p.a, p.b, nil)
		if fault := p.judge(result, new(Tally)); err != nil || fault != "" {
			t.Fatal(fault, err)
		}
		if spoil(result); !strings.Contains(p.judge(result, new(Tally)), want) {
			t.Errorf("a wrong %s went unnoticed", want)
		}
	}
}

func TestReliability(t *testing.T) {
	tallies, err := Reliability(t.Context(), 400, 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, k := range tallies {
		if k.Problems != 80 || len(k.Wrong)+len(k.Errors) > 0 {
			t.Errorf("%+v", k)
		}
	}
}
