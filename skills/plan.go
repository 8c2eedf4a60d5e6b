package skills

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/rows"
	"github.com/go-skills/lls/transform"
)

// attempt is one way to get an answer. A plan lists them, the cheapest first.
type attempt struct {
	method     Method
	transposed bool // factor Aᵀ, which is tall when A is wide

	distribution transform.Distribution // nil without a sketch
	sketchRows   int

	cholesky    bool // try Cholesky, on the sketch before QR
	previewRows int  // if not 0, judge a Gram matrix by so many rows before forming the rest
	alwaysPivot bool
	coldStart   bool // start from zero, as the baselines do, and not from the sketched solution

	patience int // the iterations after which a pass is given up
}

// planner turns the options into a plan.
type planner struct {
	*problem
	costModel
	transposed bool
}

// plan returns the attempts that fit in memory. reused says that the factor will
// serve many right-hand sides.
func (p *problem) plan(ctx context.Context, reused bool) ([]attempt, error) {
	// A basic solution picks columns, which a factor of Aᵀ does not do.
	pl := planner{problem: p, transposed: p.rows < p.cols && (p.Solution != Basic || p.Ridge > 0)}
	var err error
	if pl.costModel, err = p.newCostModel(ctx, pl.transposed, reused); err != nil {
		return nil, err
	}
	var wanted []attempt
	switch p.Method {
	case Auto:
		wanted = pl.cheapestFirst()
	case Gram:
		wanted = []attempt{pl.gram()}
	case Iterative:
		wanted = pl.iterative()
	case Direct:
	default:
		wanted = pl.withRetries(pl.sketch(p.Method, true))
	}
	wanted = append(wanted, pl.direct(pl.transposed))
	if p.Method != Auto {
		// What was asked for by name runs, or is refused.
		if err := pl.admits(wanted[0]); err != nil {
			return nil, err
		}
	}
	if pl.transposed {
		wanted = append(wanted, pl.direct(false)) // for a rank that hangs on the units of x
	}
	if p.Method == Auto && p.Solution != Basic && pl.admits(pl.direct(false)) != nil {
		wanted = append(wanted, pl.iterative()...)
	}
	leanest := slices.MinFunc(wanted, func(a, b attempt) int { return cmp.Compare(pl.bytes(a), pl.bytes(b)) })
	if plan := slices.DeleteFunc(wanted, func(a attempt) bool { return pl.admits(a) != nil }); len(plan) > 0 {
		return plan, nil
	}
	return nil, pl.admits(leanest)
}

// admits refuses an attempt that is past the memory budget or LAPACK's integers.
// Passes over A have no such limit, since they take it a block at a time.
func (pl planner) admits(a attempt) error {
	if err := pl.fits(pl.bytes(a)); err != nil {
		return err
	}
	if height := pl.factoredRows(a); height > kernel.MaxDim {
		return badInput("A", "needs a factorization of %.0f rows by the %v method, and LAPACK's limit is %d", height, a.method, kernel.MaxDim)
	}
	return nil
}

// cheapestFirst lists what Auto tries before Direct.
func (pl planner) cheapestFirst() []attempt {
	direct := pl.direct(pl.transposed)
	if pl.isSmall() && pl.admits(direct) == nil {
		return nil
	}
	cost := func(plan ...attempt) float64 {
		if len(plan) == 0 || pl.admits(plan[0]) != nil {
			return math.Inf(1)
		}
		return pl.seconds(plan[0])
	}
	// ifCheaper keeps a list of attempts unless Direct would do as well.
	ifCheaper := func(plan []attempt) []attempt {
		if cost(plan...) >= cost(direct) {
			return nil
		}
		return plan
	}
	plan := ifCheaper(pl.withRetries(pl.sketch(Sketch, true)))
	if gram := pl.gram(); cost(gram) < min(cost(plan...), cost(direct)) {
		// If Cholesky fails on A it will on a sketch, so the fallback goes straight to QR.
		plan = ifCheaper(pl.withRetries(pl.sketch(Sketch, false)))
		if pl.long >= 10*pl.short && 2*cost(gram) > cost(plan...) { // a failure would waste much
			gram.previewRows = 2 * int(pl.short)
		}
		plan = append([]attempt{gram}, plan...)
	}
	// Iteration alone often wins on a large sparse problem, and only a trial can tell.
	factoring := min(cost(plan...), cost(direct))
	if !pl.reused && pl.Solution != Basic && pl.MaxIterations == 0 && !math.IsInf(factoring, 1) {
		trial := pl.iterative()[0]
		if trial.patience = min(trial.patience, pl.trialIterations(factoring)); trial.patience > 0 {
			plan = append([]attempt{trial}, plan...)
		}
	}
	return plan
}

// factorPatience is ample for a factor of A or of AᵀA, which leaves a few iterations.
const factorPatience = 100

func (pl planner) direct(transposed bool) attempt {
	return attempt{method: Direct, transposed: transposed, patience: factorPatience}
}

func (pl planner) gram() attempt {
	return attempt{method: Gram, transposed: pl.transposed, cholesky: true, patience: factorPatience}
}

// iterative first takes a wide system to be consistent, which saves a projection.
func (pl planner) iterative() []attempt {
	patience := 1000 + 20*min(pl.rows, pl.cols, 10000)
	plan := []attempt{{method: Iterative, transposed: true, patience: patience}, {method: Iterative, patience: patience}}
	if !pl.transposed || pl.MaxIterations > 0 {
		return plan[1:]
	}
	return plan
}

// sketch returns the first attempt of a route that sketches.
func (pl planner) sketch(method Method, cholesky bool) attempt {
	a := attempt{method: method, transposed: pl.transposed}
	hashing := func(usual int) transform.Hashing {
		return transform.Hashing{Nonzeros: min(cmp.Or(pl.Sketch.Nonzeros, usual), a.sketchRows)}
	}
	oversample := func(usual float64) {
		a.sketchRows = int(min(math.Ceil(cmp.Or(pl.Sketch.Oversampling, usual)*pl.short*(1-1e-12)), kernel.MaxDim))
	}
	switch {
	case method == Sketch:
		a.cholesky = cholesky
		if oversample(0); a.sketchRows == 0 {
			a.sketchRows = pl.bestSketchRows(a)
		}
		a.distribution = hashing(pl.nonzeros())
	case method == SkiLLS && pl.layout == rows.Sparse: // thesis section 3.3.1
		oversample(1.4)
		a.distribution, a.alwaysPivot = hashing(2), !pl.Sketch.NoPivoting
	case method == SkiLLS:
		oversample(1.7)
		a.distribution, a.alwaysPivot = transform.HRDHT{Hashing: hashing(1)}, !pl.Sketch.NoPivoting
	case method == Blendenpik: // thesis section 3.5.1
		oversample(2.2)
		a.distribution, a.coldStart = transform.SRDHT{}, true
	case method == LSRN:
		// LSRN takes the SVD of the sketch. QR is cheaper, and gives the same
		// preconditioner up to a rotation, so the same iterates.
		oversample(1.1)
		a.distribution, a.coldStart = transform.Gaussian{}, true
	}
	if pl.Sketch.Distribution != nil {
		a.distribution = pl.Sketch.Distribution
	}
	return a
}

// withRetries follows a sketch with two larger ones, of a kind that embeds any A.
// It returns nothing if A is hardly taller than the first.
func (pl planner) withRetries(first attempt) []attempt {
	tallest := int(min(pl.long/1.5, kernel.MaxDim))
	if first.sketchRows > tallest {
		return nil
	}
	plan := []attempt{first, first, first}
	for k := range plan {
		a := &plan[k]
		if k > 0 {
			a.sketchRows = int(min(float64(tallest), float64(first.sketchRows)*float64(2*k)+16))
			a.distribution = transform.Hashing{Nonzeros: min(8*k, a.sketchRows)}
		}
		a.patience = 50 + 3*int(sketchIterations(float64(a.sketchRows)/pl.short, 0))
	}
	return plan
}
