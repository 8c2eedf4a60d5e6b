package plan

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/structured"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/refine"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
)

func TestThePreviewGivesUpOnlyOnSmallPivots(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		sigma  []float64
		giveUp bool
	}{
		"well conditioned": {testmat.Graded(40, 1e3), false},
		"a clear gap":      {testmat.Graded(30, 10), false},
		"no gap":           {testmat.Graded(40, 1e10), true},
	} {
		got := solveBy(t, route.Gram{PreviewRows: 80}, testmat.WithSpectrum(rng, 600, 40, c.sigma), testmat.Vector(rng, 600), system.Input{})
		if got.Solution.Rank != len(c.sigma) || (got.Method == Direct) != c.giveUp || c.giveUp && !strings.Contains(got.Escalations[0].Reason, "first rows") {
			t.Errorf("%s: %+v", name, got)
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
	for _, method := range []string{Auto, Sketch, Direct} {
		tries, err := plannerOf(t, system.Input{Source: source, Settings: system.Settings{Method: method, MaxMemory: 1 << 50}}).after(nil)
		if (err != nil) != (method == Direct) || err != nil && !strings.Contains(err.Error(), "LAPACK") {
			t.Errorf("%v: %v", method, err)
		}
		for _, try := range tries {
			if sketch, _ := try.Route.(route.Sketch); try.Method == Direct || sketch.Rows > kernel.MaxDim {
				t.Errorf("%v plans %+v", method, try)
			}
		}
	}
}

func usesCholesky(t Try) bool {
	sketch, isSketch := t.Route.(route.Sketch)
	return t.Method == Gram || isSketch && sketch.Factorization != route.QR
}

func TestNoCholeskyFollowsA16BitGramMatrixThatRulesItOut(t *testing.T) {
	source := claimed{shape: rows.Shape{Rows: 50000, Cols: 2000, Entries: 50000 * 2000}}
	pl := plannerOf(t, system.Input{Source: source, Settings: system.Settings{MaxMemory: 1 << 40}})
	// The speed of matrix products decides whether the exact Gram matrix or a sketch comes second.
	for flopsPerSecond, second := range map[float64]string{50e9: Sketch, 200e9: Gram} {
		pl.machine = route.Machine{Threads: 2, Word: 3e-10, Flop: 1 / flopsPerSecond, Int16Flop: 0.2 / flopsPerSecond}
		tries, _ := pl.after(nil)
		if gram, _ := tries[0].Route.(route.Gram); !gram.Int16 || tries[1].Method != second || !usesCholesky(tries[1]) {
			t.Fatalf("%g flop/s: the plan is %+v", flopsPerSecond, tries)
		}
		tries, _ = pl.after([]error{factor.ErrPreview})
		if tries[0].Method != Sketch || tries[len(tries)-1].Method != Direct || slices.ContainsFunc(tries, usesCholesky) {
			t.Errorf("%g flop/s: then come %+v", flopsPerSecond, tries)
		}
		tries, _ = pl.after([]error{factor.ErrInt16})
		if !usesCholesky(tries[0]) {
			t.Errorf("%g flop/s: too many weak columns lead to %+v", flopsPerSecond, tries[0])
		}
	}
}

func TestTheLadderGivesIterationAndTheFactorGrowingBudgets(t *testing.T) {
	pl := plannerOf(t, system.Input{Source: claimed{shape: rows.Shape{Rows: 4e5, Cols: 2e5, Entries: 8e5}}})
	pl.profile.Layout, pl.profile.SparseGramWork = rows.Sparse, 12e5
	next := func(failures ...error) Try {
		tries, _ := pl.after(failures)
		return tries[0]
	}
	flops := func(try Try) float64 { return try.Route.(route.SparseGram).MostFlops }
	slow, slower, costly := refine.TooSlow{Iterations: 900}, refine.TooSlow{Iterations: 9e4}, route.ErrTooCostly
	glance, cheap, trial, dearer := next(), next(slow), next(slow, costly), next(slow, costly, slower)
	if !glance.Limits.Glance || glance.Limits.PassIterations >= trial.Limits.PassIterations || trial.Limits.Glance || !trial.Limits.Trial || trial.Limits.PassIterations < 900 {
		t.Errorf("the trials are %+v and %+v", glance, trial)
	}
	if !(flops(cheap) > 0 && flops(dearer) > 4*flops(cheap)) {
		t.Errorf("the factors are %+v and %+v", cheap, dearer)
	}
	// A finished analysis sets the budget of the trial, and is not limited again.
	priced := route.Priced{Flops: 2 * flops(cheap)}
	if shorter := next(slow, priced); shorter.Limits.PassIterations >= trial.Limits.PassIterations || flops(next(slow, priced, slower)) != 0 {
		t.Errorf("after a price come %+v and %+v", shorter, next(slow, priced, slower))
	}
	if got := next(slow, factor.ErrUnsound); got.Method != SparseQR {
		t.Errorf("a failed Cholesky factor leads to %+v", got)
	}
}

// Each pattern is too large for a dense route, and must take its own with no more than a glance and an analysis before it.
func TestAutoTakesTheRouteThatAPatternSuits(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	const cols = 20_000
	slacks := csr.NewBuilder(cols+100, cols)
	for j := range cols {
		slacks.Add(j, j, math.Exp(-6*rng.Float64()))
		slacks.Add(cols+j%100, j, rng.NormFloat64())
		slacks.Add(cols+(j/200+j%100+1)%100, j, rng.NormFloat64())
	}
	programme, _ := slacks.Build()
	for want, a := range map[string]*csr.Matrix{
		"band Gram": structured.Whittaker.New(cols, 1).A, "dual Gram": programme,
		"sparse Gram": structured.PoseGraph.New(cols/4, 1).A, "approximate Cholesky": structured.Grid3D.New(6*cols, 1).A,
	} {
		source, err := rows.Adapt(t.Context(), a, nil)
		pl := plannerOf(t, system.Input{Source: source, Err: err, Settings: system.Settings{Threads: 2}})
		got := solveWith(t, pl, testmat.Vector(rng, pl.problem.Rows))
		if got.Route != want || len(got.Escalations) > 2 || got.Iterations > 80 {
			t.Errorf("%s after %v in %d iterations, want %s", got.Route, got.Escalations, got.Iterations, want)
		}
	}
}

func TestAPanelIsNotPutToATrialOfIteration(t *testing.T) {
	source, err := rows.Adapt(t.Context(), structured.Panel.New(200_000, 1).A, nil)
	for solution, want := range map[system.Solution]bool{system.MinNorm: false, system.Any: true} {
		tries, _ := plannerOf(t, system.Input{Source: source, Err: err, Settings: system.Settings{Threads: 2, Solution: solution}}).after(nil)
		if _, iterates := tries[0].Route.(route.Iterative); iterates != want {
			t.Errorf("solution %v starts with %s", solution, tries[0].Route.Name())
		}
	}
}

// The row of ones is long, so its product with a null vector is far over the roundoff.
func TestAProbeAllowsForTheRoundingOfALongRow(t *testing.T) {
	const nodes, isolated = 15_000, 3
	rng := rand.New(rand.NewPCG(7, 7))
	builder := csr.NewBuilder(3*nodes+1, nodes+isolated)
	for i := range 3 * nodes {
		from := i % nodes
		builder.Add(i, from, 1)
		builder.Add(i, (from+1+i/nodes*rng.IntN(nodes/2-1))%nodes, -1)
	}
	for j := range nodes + isolated {
		builder.Add(3*nodes, j, 1)
	}
	a, _ := builder.Build()
	source, err := rows.Adapt(t.Context(), a, nil)
	b := testmat.Vector(rng, 3*nodes+1)
	got := solveWith(t, plannerOf(t, system.Input{Source: source, Err: err, Settings: system.Settings{Threads: 2}}), b)
	if got.Route != "plain iteration" || got.Solution.Rank != nodes {
		t.Fatalf("%s at rank %d, after %v", got.Route, got.Solution.Rank, got.Escalations)
	}
	// The shortest x gives an isolated node the mean of the others.
	want := b[3*nodes] / (nodes + isolated)
	for _, x := range got.Solution.X[nodes:] {
		if math.Abs(x-want) > 1e-11 {
			t.Errorf("an isolated node has %v, want %v", x, want)
		}
	}
}

// Each effect after the first adds a null vector, and the units make a solve in unscaled columns slow.
func TestUnevenScalesFavourProbesOverASecondSolve(t *testing.T) {
	const height, levels = 12_000, 400
	rng := rand.New(rand.NewPCG(8, 8))
	const effects = 7
	builder := csr.NewBuilder(height, effects*levels)
	units := testmat.Vector(rng, effects*levels)
	for i := range height {
		for effect := range effects {
			j := effect*levels + rng.IntN(levels)
			builder.Add(i, j, math.Exp(1.5*units[j]))
		}
	}
	a, _ := builder.Build()
	source, err := rows.Adapt(t.Context(), a, nil)
	pl := plannerOf(t, system.Input{Source: source, Err: err})
	pl.policy = func(pl *planner) { pl.tryEach(pl.plainIteration()) }
	if got := solveWith(t, pl, testmat.Vector(rng, height)); got.Solution.Rank != effects*levels-(effects-1) || got.Iterations > 100 {
		t.Errorf("rank %d in %d iterations", got.Solution.Rank, got.Iterations)
	}
}
