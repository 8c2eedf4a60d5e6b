package plan

import (
	"cmp"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
)

func plannerOf(t *testing.T, in system.Input) *planner {
	t.Helper()
	in.Settings.Method, in.Settings.MaxMemory = cmp.Or(in.Settings.Method, Auto), cmp.Or(in.Settings.MaxMemory, 1<<32)
	in.Err = Prepare(&in.Settings)
	p, err := system.NewProblem(in)
	if err != nil {
		t.Fatal(err)
	}
	pl, err := newPlanner(t.Context(), p, false)
	if err != nil {
		t.Fatal(err)
	}
	return pl
}

// solveBy forces a Gram matrix that no problem of a test's size would get, with QR as its fallback.
func solveBy(t *testing.T, r route.Route, a mat.Matrix, b []float64, in system.Input) *Result {
	t.Helper()
	in.Source, in.Err = rows.Adapt(t.Context(), a, nil)
	if in.Err != nil {
		t.Fatal(in.Err)
	}
	pl := plannerOf(t, in)
	pl.policy = func(pl *planner) { pl.tryEach([]Try{pl.newTry(Gram, r, 2*factorIterations), pl.direct()}) }
	return solveWith(t, pl, b)
}

// solveWith runs the planner's policy, and requires an answer.
func solveWith(t *testing.T, pl *planner, b []float64) *Result {
	t.Helper()
	f, err := pl.start(t.Context(), history{})
	if err != nil {
		t.Fatal(err)
	}
	rhs, err := pl.problem.NewRightHandSide(b, nil)
	if err != nil {
		t.Fatal(err)
	}
	result := f.Solve(t.Context(), rhs)[0]
	if result.Err != nil {
		t.Fatal(result.Err)
	}
	return result
}
