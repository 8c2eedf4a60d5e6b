package skills

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/linalg/rows"
)

func TestThePreviewGivesUpOnlyOnFadingPivots(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		sigma  []float64
		giveUp bool
	}{
		"well conditioned": {testmat.Graded(40, 1e3), false},
		"a clear gap":      {testmat.Graded(30, 10), false},
		"no gap":           {testmat.Graded(40, 1e10), true},
	} {
		p, err := newProblem(t.Context(), inMemory(testmat.WithSpectrum(rng, 600, 40, c.sigma)), nil)
		if err != nil {
			t.Fatal(err)
		}
		s, err := firstThatHolds(t.Context(), stage{problem: p}, []attempt{{method: Gram, cholesky: true, previewRows: 80}, {method: Direct}})
		if err != nil || s.rank() != len(c.sigma) || (s.method == Direct) != c.giveUp || c.giveUp && !strings.Contains(s.escalations[0].Reason, "first rows") {
			t.Errorf("%s: %+v, %v", name, s, err)
		}
	}
}

// The source claims a shape and holds nothing, since planning must not read it.
type claimed struct {
	rows.Source
	shape rows.Shape
}

func (c claimed) Shape() rows.Shape { return c.shape }

func TestNoPlanGivesLAPACKMoreRowsThanItCanCount(t *testing.T) {
	height := int64(kernel.MaxDim) + 10
	if int64(int(height)) != height {
		t.Skip("an int has 32 bits")
	}
	source := claimed{shape: rows.Shape{Rows: int(height), Cols: 2, Entries: 2 * int(height)}}
	for _, method := range []Method{Auto, Sketch, Direct} {
		p, _ := newProblem(t.Context(), func(context.Context, *problem) (rows.Source, error) { return source, nil }, &Options{Method: method, MaxMemory: 1 << 50})
		plan, err := p.plan(t.Context(), false)
		if (err != nil) != (method == Direct) || err != nil && !strings.Contains(err.Error(), "LAPACK") {
			t.Errorf("%v: %v", method, err)
		}
		for _, a := range plan {
			if a.method == Direct || a.sketchRows > kernel.MaxDim {
				t.Errorf("%v plans %+v", method, a)
			}
		}
	}
}

func TestNoCholeskyFollowsAHopelessCoarseGramMatrix(t *testing.T) {
	source := claimed{shape: rows.Shape{Rows: 50000, Cols: 2000, Entries: 50000 * 2000}}
	p, _ := newProblem(t.Context(), func(context.Context, *problem) (rows.Source, error) { return source, nil }, &Options{MaxMemory: 1 << 40})
	// The speed of matrix products decides whether the exact Gram matrix or a sketch comes second.
	for flopsPerSecond, second := range map[float64]Method{50e9: Sketch, 200e9: Gram} {
		model, err := p.newCostModel(t.Context(), false, false)
		if err != nil {
			t.Fatal(err)
		}
		model.threads, model.word, model.flop, model.coarseFlop = 2, 3e-10, 1/flopsPerSecond, 0.2/flopsPerSecond
		pl := planner{problem: p, costModel: model}
		plan := append(pl.cheapestFirst(), pl.direct(false))
		if !plan[0].coarse || plan[1].method != second || !plan[1].cholesky {
			t.Fatalf("%g flop/s: the plan is %+v", flopsPerSecond, plan)
		}
		s := stage{problem: p, attempt: plan[0], fallbacks: plan[1:]}
		after := s.planAfter(errPreview)
		if after[0].method != Sketch || after[len(after)-1].method != Direct || slices.ContainsFunc(after, func(a attempt) bool { return a.cholesky }) {
			t.Errorf("%g flop/s: then come %+v", flopsPerSecond, after)
		}
		if next := s.planAfter(errCoarse)[0]; !next.cholesky {
			t.Errorf("%g flop/s: too many weak columns lead to %+v", flopsPerSecond, next)
		}
	}
}
