package plan

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/precond/precondtest"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/internal/sparse/spqr"
)

// Every try of every row of the table is checked, so a new route needs no line here.
func TestEveryRouteConforms(t *testing.T) {
	for _, c := range precondtest.Cases() {
		for layout, a := range map[string]mat.Matrix{"dense": c.A, "sparse": testmat.Sparse(c.A)} {
			source, err := rows.Adapt(t.Context(), a, nil)
			if err != nil {
				t.Fatal(err)
			}
			checked := map[string]bool{}
			for _, m := range methods {
				if m.usesSuiteSparse && !spqr.Available() {
					continue
				}
				pl := plannerOf(t, system.Input{Source: source, Weights: c.Weights, Settings: system.Settings{Method: m.name, Ridge: c.Ridge}})
				for _, try := range allTries(t, pl) {
					name := fmt.Sprintf("%s/%s/%T%+v%+v", c.Name, layout, try.Route, try.Route, try.Form)
					if !checked[name] {
						checked[name] = true
						t.Run(name, func(t *testing.T) { check(t, pl, try, c.MayFail) })
					}
				}
			}
		}
	}
}

// allTries adds those that only a large problem would get.
func allTries(t *testing.T, pl *planner) []Try {
	tries, err := pl.after(nil)
	if err != nil {
		t.Fatal(err)
	}
	if pl.profile.IsDense() {
		return append(append(tries, pl.denseGram(route.Gram{Int16: true})), pl.withRetries(Sketch, pl.leastOrthogonalSketch())...)
	}
	special := slices.DeleteFunc([]Try{pl.approximate(), pl.dualGram(0), pl.bandGram()}, func(t Try) bool { return !pl.fits(t) })
	return append(append(tries, pl.sparseGram(0)), special...)
}

func check(t *testing.T, pl *planner, try Try, mayFail bool) {
	cost, err := pl.admit(try)
	if err != nil {
		t.Fatal(err)
	}
	a, err := system.New(t.Context(), pl.problem, try.Form)
	if err != nil {
		t.Fatal(err)
	}
	precondtest.Check(t, try.Route, a, cost, mayFail)
}
