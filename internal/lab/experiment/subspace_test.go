package experiment

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/logistic"
	"github.com/go-skills/lls/skills/subspace"
)

func mustRunSubspace(t *testing.T, name string, o SubspaceOptions) *SubspaceExperiment {
	t.Helper()
	e, err := RunSubspace(t.Context(), name, o)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestDataProfileCountsAFailureAtNoBudget(t *testing.T) {
	curve := costs{2, 0.5, math.Inf(1), 2}.staircase()
	if !slices.Equal(curve.X, []float64{0.125, 0.5, 0.5, 2, 2, 50, 50}) || !slices.Equal(curve.Y, []float64{0, 0, 25, 25, 75, 75, 75}) {
		t.Errorf("%v", curve)
	}
}

// ARGLBLE is linear and of rank one, so that any one step solves it. BRATU2D is beyond a
// small subspace. FREURONE has no published f* at this size.
func TestProfilesChargeEachStepItsDirections(t *testing.T) {
	o := SubspaceOptions{Runs: 2, Scale: 0.5, Percents: []float64{100, 10}, Sketches: gaussianOnly, Problems: []string{"ARGLBLE", "bratu2d"}}
	profiles := mustRunSubspace(t, "profiles", o).Profiles
	for k, want := range [][2]float64{{0, 100}, {0, 0}, {0, 100}, {100, 100}} {
		if p := profiles[k]; p.Solved[0] != want[0] || p.Solved[5] != want[1] || p.Runs != 1+k%2 {
			t.Errorf("%+v, want %v at the ends", p, want)
		}
	}
	o.Problems = []string{"FREURONE"}
	if p := mustRunSubspace(t, "profiles", o).Profiles[0]; p.Solved[0] != 0 || p.Solved[5] != 100 {
		t.Errorf("%+v", p)
	}
}

// The thesis reports that Gaussian subspaces stagnate on ARTIF.
func TestLargeRunTakesMoreActionsInHalfOfTheSpace(t *testing.T) {
	e := mustRunSubspace(t, "large", SubspaceOptions{Runs: 1, Scale: 0.04, Percents: []float64{100, 50}, Sketches: gaussianOnly, Problems: []string{"ARTIF"}})
	whole, half := e.Means[0], e.Means[1]
	if whole.Variables != 200 || whole.Reached != 1 || whole.Value > whole.Start/10 || half.Gradients <= whole.Gradients || math.Abs(half.Gradients-half.Iterations/2) > 1e-12 {
		t.Errorf("%+v beside %+v", half, whole)
	}
	if curves := e.Charts[0].Curves; curves[1].X[1] != 0.5 || curves[0].X[1] != 1 || curves[1].Y[1] >= curves[0].Y[0] {
		t.Errorf("%v", curves)
	}
}

func TestOnlyAGrowingSubspaceSolvesBratu(t *testing.T) {
	e := mustRunSubspace(t, "adaptive", SubspaceOptions{Scale: 0.02, Percents: []float64{10}})
	if fixed, growing := e.Means[0], e.Means[1]; fixed.Variables != 100 || fixed.Value < fixed.Start/2 || growing.Reached != 1 || growing.Value > 1e-10*growing.Start {
		t.Errorf("%+v beside %+v", growing, fixed)
	}
}

func TestSKOFFARRowHasThePapersBaselineAndConvention(t *testing.T) {
	e := mustRunSubspace(t, "skoffar", SubspaceOptions{Percents: []float64{100, 10}, Problems: []string{"arwhead"}})
	baseline, tenth := e.Means[0], e.Means[2]
	if baseline.Published != "803" || math.Abs(baseline.Gradients-803) > 1 {
		t.Errorf("%+v", baseline)
	}
	if tenth.Published != "623" || tenth.Reached != 1 || tenth.Gradients != tenth.Iterations/10 || tenth.Value > 1e-6 {
		t.Errorf("%+v", tenth)
	}
	other := mustRunSubspace(t, "skoffar", SubspaceOptions{Scale: 0.1, Percents: []float64{10}, Problems: []string{"arwhead"}})
	if other.Means[0].Published != "" {
		t.Errorf("the paper has no figure for %+v", other.Means[0])
	}
}

func TestCorrelatedFeaturesNeedFewerActionsInASubspace(t *testing.T) {
	e := mustRunSubspace(t, "generated", SubspaceOptions{Runs: 2, Scale: 0.03, Percents: []float64{100, 20}})
	whole, fifth := e.Means[0], e.Means[1]
	if start := 180 * math.Ln2 * math.Ln2 / 2; math.Abs(whole.Start-start) > 1e-12*start {
		t.Errorf("f(0) = %v, want %v", whole.Start, start)
	}
	if whole.Reached != 1 || fifth.Reached != 2 || fifth.Value > 1e-5 || fifth.Gradients >= whole.Gradients {
		t.Errorf("%+v beside %+v", fifth, whole)
	}
	noisy := mustRunSubspace(t, "generated", SubspaceOptions{Runs: 2, Scale: 0.03, Percents: []float64{20}, Common: 0.01}).Means[0]
	if noisy.Gradients <= fifth.Gradients {
		t.Errorf("%+v beside %+v", noisy, fifth)
	}
}

// Two samples that differ only in their labels make x = 0 a minimiser, far above the target.
func TestAStationaryPointAboveTheTargetHasNotReachedIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "clash.svm")
	if err := os.WriteFile(path, []byte("+1 1:1 2:2\n-1 1:1 2:2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	m := mustRunSubspace(t, "logistic", SubspaceOptions{Files: []string{path}}).Means[0]
	if m.Problem != "clash.svm" || m.Reached != 0 || math.Abs(m.Value-math.Ln2*math.Ln2) > 1e-15 {
		t.Errorf("%+v", m)
	}
}

func TestATimeLimitEndsARunAndACancellationEndsAll(t *testing.T) {
	o := SubspaceOptions{Percents: []float64{5}, Problems: []string{"rosenbr"}, Limit: time.Nanosecond}
	if m := mustRunSubspace(t, "skoffar", o).Means[0]; m.Reached != 0 {
		t.Errorf("%+v", m)
	}
	if m := mustRunSubspace(t, "adaptive", SubspaceOptions{Scale: 0.02, Limit: time.Nanosecond}).Means[0]; m.Reached != 0 {
		t.Errorf("%+v", m)
	}
	ctx, cancel := context.WithCancel(t.Context())
	o.Limit, o.Progress = 0, func(string) { cancel() }
	if _, err := RunSubspace(ctx, "skoffar", o); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestSubspaceOptionsAreChecked(t *testing.T) {
	for want, o := range map[string]SubspaceOptions{
		"runs is -1": {Runs: -1}, "scale is NaN": {Scale: math.NaN()}, "percentages": {Percents: []float64{0}}, "negative": {Limit: -1}, "share is 2": {Common: 2},
		"ARTIF": {Problems: []string{"artiff"}}, "Sketch": {Sketches: []subspace.Sketch{9}, Scale: 0.01},
	} {
		if _, err := RunSubspace(t.Context(), "large", o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
}

// engval1 is convex, so every method must end at the same value.
func TestPeersReachTheSameMinimum(t *testing.T) {
	means := mustRunSubspace(t, "peers", SubspaceOptions{Scale: 0.1, Problems: []string{"engval1"}}).Means
	lbfgs, newton := means[0], means[2]
	for _, m := range means[:len(wholeSpaceMethods)] {
		if m.Reached != 1 || math.Abs(m.Value-lbfgs.Value) > 1e-6 || m.Gradients < 2 || m.Values < 2 {
			t.Errorf("%+v beside %+v", m, lbfgs)
		}
	}
	if lbfgs.HessianActions != 0 || lbfgs.Gradients > 30 || newton.HessianActions < newton.Iterations || newton.Iterations > 15 {
		t.Errorf("%+v and %+v", lbfgs, newton)
	}
	for _, m := range means[len(wholeSpaceMethods):] {
		if spent := m.Values + m.Gradients + m.HessianActions; spent > 3*(lbfgs.Values+lbfgs.Gradients)+60 || !(m.Value < m.Start) {
			t.Errorf("%+v", m)
		}
	}
}

func TestPeersHaveThePapersLogisticObjective(t *testing.T) {
	a, labels := logistic.Generate(30, 8, 0.5, 1)
	p, err := logistic.New(t.Context(), a, labels, 0.2, 1)
	objective, failure := squaredLossObjective(t.Context(), a, labels, 0.1, 1)
	if err != nil || failure != nil {
		t.Fatal(err, failure)
	}
	x, v := random.Normal(make([]float64, 8), 2, 0), random.Normal(make([]float64, 8), 3, 0)
	want := leastSquaresTask("", p.Residuals(), x, subspace.Options{}).value(x)
	if got := objective.Func(x); math.Abs(got/want-1) > 1e-13 {
		t.Errorf("f is %v, want %v", got, want)
	}
	gradient, action, differences := make([]float64, 8), make([]float64, 8), make([]float64, 8)
	objective.Grad(gradient, x)
	p.Residuals().Grad(differences, x)
	if !floats.EqualApprox(gradient, differences, 1e-12) {
		t.Errorf("the gradient is %v, want %v", gradient, differences)
	}
	objective.HessianAction(action, x, v)
	objective.Grad(differences, floats.AddScaledTo(make([]float64, 8), x, 1e-7, v))
	floats.Sub(differences, gradient)
	if floats.Scale(1e7, differences); !floats.EqualApprox(action, differences, 1e-4) {
		t.Errorf("the Hessian's action is %v, want %v", action, differences)
	}
}

func TestWorkshopPlotsEachProblemThreeWays(t *testing.T) {
	e := mustRunSubspace(t, "workshop", SubspaceOptions{Scale: 0.01, Percents: []float64{10}})
	if len(e.Charts) != 6 || e.Means[0].Iterations != 100 || math.Floor(e.Means[0].Gradients) != 10 || !(e.Means[1].Value < e.Means[1].Start) {
		t.Errorf("%+v", e.Means)
	}
}
