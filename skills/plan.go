package skills

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/transform"
)

// attempt is one way to get an answer. A plan lists them, the cheapest first.
type attempt struct {
	method     Method
	transposed bool // factor Aᵀ, which is tall when A is wide

	distribution transform.Distribution // nil without a sketch
	sketchRows   int

	cholesky    bool      // try Cholesky, on the sketch before QR
	coarse      bool      // form the Gram matrix from A rounded to 16 bits
	ifHopeless  []attempt // the sketches to try if that shows that no Cholesky factor will hold
	previewRows int       // if not 0, judge a Gram matrix by so many rows before forming the rest
	alwaysPivot bool
	coldStart   bool // start from zero, as the baselines do, and not from the sketched solution

	sparse            sparseFactor
	spareBytes        float64   // the memory that is left for it
	mostFlops         float64   // if not 0, give up on one that is priced above this
	flopsPerIteration float64   // if not 0, a trial of iteration before it may lower that price
	ifTooCostly       []attempt // what to try then, before the rest of the plan

	patience int  // the iterations after which a pass is given up
	trial    bool // give up as soon as the rate of convergence says that it will come to that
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
	pl := planner{problem: p, transposed: p.rows < p.cols && !p.byRowsOnly && (p.Solution != Basic || p.Ridge > 0)}
	var err error
	if pl.costModel, err = p.newCostModel(ctx, pl.transposed, reused); err != nil {
		return nil, err
	}
	var wanted []attempt
	switch p.Method {
	case Auto:
		wanted = pl.cheapestFirst()
	case Gram:
		wanted = pl.grams()
	case Iterative:
		wanted = pl.iterations()
	case SPQR:
		wanted = []attempt{pl.spqr()}
	case Direct:
	default:
		wanted = pl.withRetries(pl.sketch(p.Method, true))
	}
	if len(wanted) == 0 && p.Method == SkiLLSSPQR { // A is hardly taller than its sketch
		wanted = []attempt{pl.spqr()}
	}
	wanted = append(wanted, pl.direct(pl.transposed))
	if p.Method != Auto {
		// What was asked for by name runs, or is refused.
		if p.byRowsOnly && mixesAllRows(wanted[0].distribution) {
			return nil, errNeedsWhole("Method", p.Method.String()+" with a Hartley or Hadamard transform")
		}
		if err := pl.admits(wanted[0]); err != nil {
			return nil, err
		}
	}
	if pl.transposed {
		wanted = append(wanted, pl.direct(false)) // for a rank that hangs on the units of x
	}
	if p.Method == Auto && p.Solution != Basic && pl.admits(pl.direct(false)) != nil {
		wanted = append(wanted, pl.iterations()...)
	}
	leanest := slices.MinFunc(wanted, func(a, b attempt) int { return cmp.Compare(pl.bytes(a), pl.bytes(b)) })
	if plan := pl.admitted(wanted); len(plan) > 0 {
		return plan, nil
	}
	return nil, pl.admits(leanest)
}

func (pl planner) admitted(plan []attempt) []attempt {
	return slices.DeleteFunc(slices.Clone(plan), func(a attempt) bool { return pl.admits(a) != nil })
}

// admitsByRows refuses, before A is read, the options that need all of it at once.
func (p *problem) admitsByRows() error {
	switch {
	case p.Method == SPQR || p.Method == SkiLLSSPQR:
		return errNeedsWhole("Method", p.Method.String())
	case mixesAllRows(p.Sketch.Distribution):
		return errNeedsWhole("Sketch.Distribution", fmt.Sprintf("%T", p.Sketch.Distribution))
	}
	return p.fits(costModel{long: float64(p.rows), short: float64(p.cols), share: p.busiestShare()}.vectorBytes())
}

func errNeedsWhole(option, value string) error {
	return badInput(option, "%s needs all of A in the memory of one process", value)
}

func mixesAllRows(d transform.Distribution) bool {
	switch d.(type) {
	case transform.HRDHT, transform.SRDHT, transform.HRHT, transform.SRHT, *transform.HRDHT, *transform.SRDHT, *transform.HRHT, *transform.SRHT:
		return true
	}
	return false
}

func (pl planner) mayFactorSparsely() bool { return pl.layout == rows.Sparse && !pl.byRowsOnly }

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

// factorPatience is ample for a factor of A or of AᵀA, which leaves a few iterations.
const factorPatience = 100

func (pl planner) direct(transposed bool) attempt {
	return attempt{method: Direct, transposed: transposed, patience: factorPatience}
}

func (pl planner) gram() attempt {
	return attempt{method: Gram, transposed: pl.transposed, cholesky: true, patience: factorPatience}
}

// withCoarse puts a coarse Gram matrix before the exact one, where that is worth the
// risk of wasting it. A factor that serves many solves should be the best there is.
func (pl planner) withCoarse(exact attempt) []attempt {
	const worthTheRisk = 0.85
	coarse := exact
	if coarse.coarse = true; pl.long >= 6*pl.short {
		coarse.previewRows = 2 * int(pl.short)
	}
	if pl.reused || pl.layout == rows.Sparse || pl.layout == rows.MatrixFree || !(pl.price(coarse) < worthTheRisk*pl.price(exact)) {
		return []attempt{exact}
	}
	return []attempt{coarse, exact}
}

// withSparse gives an attempt a sparse factor, and the memory that it does not need itself.
func (pl planner) withSparse(kind sparseFactor, a attempt) attempt {
	a.sparse = kind
	a.spareBytes = max(1, float64(pl.MaxMemory)-pl.bytes(a))
	return a
}

// sparsePatience lets LSQR repair a factor that has shifted many small pivots.
const sparsePatience = 1000

func (pl planner) sparseGram() attempt {
	return pl.withSparse(completeCholesky, attempt{method: Gram, transposed: pl.transposed, patience: sparsePatience, trial: pl.MaxIterations == 0})
}

func (pl planner) spqr() attempt {
	return pl.withSparse(suiteSparseQR, attempt{method: SPQR, transposed: pl.transposed, patience: sparsePatience})
}

func (pl planner) incomplete() attempt { return pl.withSparse(incompleteCholesky, pl.iterative()[0]) }

// grams is the Gram route: a sparse factor where that is cheaper, then a dense one.
func (pl planner) grams() []attempt {
	dense, sparse := pl.gram(), pl.sparseGram()
	if !pl.mayFactorSparsely() || pl.Solution == Basic || pl.isSmall() && pl.admits(dense) == nil || !pl.sparsityMayPay(pl.price(sparse), pl.price(dense)) {
		return pl.withCoarse(dense)
	}
	if pl.admits(dense) == nil {
		sparse.mostFlops = pl.worthSparsity(pl.price(dense))
		return []attempt{sparse, dense}
	}
	return append([]attempt{sparse}, pl.iterations()...) // in case the factor does not fit either
}

// iterations is the Iterative route. A sparse A gets an incomplete factor unless a
// short trial shows that it needs none.
func (pl planner) iterations() []attempt {
	plain := pl.iterative()
	if !pl.mayFactorSparsely() || pl.MaxIterations > 0 {
		return plain
	}
	trial := plain[0]
	trial.trial, trial.patience = true, 200
	return append([]attempt{trial, pl.incomplete()}, plain...)
}

// longestPass is the patience of an iteration that has no good preconditioner.
func (p *problem) longestPass() int { return 1000 + 20*min(p.rows, p.cols, 10000) }

// iterative first takes a wide system to be consistent, which saves a projection.
func (pl planner) iterative() []attempt {
	patience := pl.longestPass()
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
	case method == SkiLLSSPQR:
		oversample(1.4)
		a.distribution, a.sparse = hashing(2), suiteSparseQR
	case method == SkiLLS && pl.layout == rows.Sparse: // thesis section 3.3.1
		oversample(1.4)
		a.distribution, a.alwaysPivot = hashing(2), !pl.Sketch.PivotOnlyIfNeeded
	case method == SkiLLS:
		oversample(1.7)
		a.distribution, a.alwaysPivot = transform.HRDHT{Hashing: hashing(1)}, !pl.Sketch.PivotOnlyIfNeeded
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
		*a = pl.withSparse(a.sparse, *a)
		a.patience = 50 + 3*int(sketchIterations(float64(a.sketchRows)/pl.short, 0))
	}
	return plan
}
