package subspace

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
	"github.com/go-skills/lls/skills"
)

// marquardt is the Levenberg-Marquardt method, for a sparse Jacobian. A trust region takes several
// factorizations to find the damping of a step. This updates the damping itself, and takes one.
type marquardt struct {
	*run
	linear *subproblem.Damped

	// The model is in variables that give the columns of J about unit length.
	loaded        *oracle.Point // where it was built, or nil
	units, slopes []float64
	lengths       []float64 // of the columns, as the units remember them
	lower, upper  []float64 // on the step
	residual      []float64 // those that the free variables affect, and zeros
	level         float64   // their part of f

	// secants estimate the diagonal of Σ rᵢ∇²rᵢ, in the variables x. They are nil until startSecants needs them.
	secants    []float64
	shortfalls int           // the steps that gained far less than they promised
	sought     *oracle.Point // the last x of seekSecants

	// A part has only some variables free, and returns to the method that it came from.
	isFree     []bool // nil for the whole problem
	outer      *marquardt
	startLevel float64
	part       *marquardt // its own unsettled one, or nil
	verdict    error      // why it turned to that
	hasGained  bool       // one of its parts has gained much

	damping  float64   // λ
	growth   float64   // Nielsen's ν: the factor on λ after the next rejection
	before   []float64 // the x before the last accepted step
	gains    []float64 // the decrease of each accepted step
	tested   int       // their number at the last testSlowEnd
	hasBegun bool      // the first step has been chosen
	settled  bool      // the last step was the final one
}

// A dampedTrial is a step of marquardt, with the outcome of its test.
type dampedTrial struct {
	trial
	image []float64 // J times the move
	bend  float64   // sᵀCs, where C is the curvature that the model adds to JᵀJ
	gain  float64   // the decrease in f, which is NaN until the step is tried
}

func (t *dampedTrial) ratio() float64 { return t.gain / t.Decrease }

// curvature is that of the undamped model along the step. A damping far under it has no effect.
func (t *dampedTrial) curvature() float64 {
	return math.Pow(vector.Ratio(math.Hypot(vector.Norm(t.image), math.Sqrt(t.bend)), vector.Norm(t.S)), 2)
}

// lightDamping is a λ that leaves alone all but the ill-determined directions.
const lightDamping = 1e-4

// errStuck says that marquardt can neither lower f nor show that x is a minimiser.
var errStuck = errors.New("no damped step helps")

// errCreeping says that the gains are small, and yet the run must go on.
var errCreeping = errors.New("the steps gain little")

// minimizeSparse is run.loop by marquardt. If that sticks, the trust region goes on from its
// point: its slower steps and tests also work within the rounding of f.
func (r *run) minimizeSparse() error {
	m, state := r.newMarquardt(), Progress{GradientNorm: math.NaN()}
	m.startLevel = r.startValue
	for {
		err := r.report(state)
		if err != nil {
			return err
		}
		if m != nil {
			m, state, err = m.advance()
		}
		if m == nil || errors.Is(err, errStuck) {
			m = nil
			state, err = r.iterate()
			if errors.Is(err, errConverged) {
				return r.confirmParts()
			}
		}
		if err != nil {
			return err
		}
	}
}

func (r *run) newMarquardt() *marquardt {
	options := skills.Options{Seed: r.Seed, Threads: r.kernels.Threads, MaxMemory: r.MaxMemory}
	return &marquardt{run: r, linear: subproblem.NewDamped(r.kernels, options), growth: 2}
}

// advance takes one iteration, and returns the method that takes the next. Where m would end or
// creep, it turns to its unsettled part.
func (m *marquardt) advance() (_ *marquardt, state Progress, err error) {
	for {
		state, err = m.iterate()
		if !errors.Is(err, errConverged) && !errors.Is(err, errStuck) && !errors.Is(err, errCreeping) {
			return m, state, err
		}
		if part := m.part; part != nil {
			m.verdict, m.part = err, nil
			m = part
			continue
		}
		for m.outer != nil && !errors.Is(err, errCreeping) {
			m, err = m.outer, m.leave(err)
		}
		if !errors.Is(err, errCreeping) {
			return m, state, err
		}
	}
}

// iterate tests for convergence, and tries one step.
func (m *marquardt) iterate() (state Progress, err error) {
	var t *dampedTrial
	for t == nil { // which it is when the model must be built again
		if err := m.load(); err != nil {
			return state, err
		}
		if m.iterations >= m.MaxIterations {
			return state, notConverged(LimitReached, "the limit of %d iterations is reached", m.MaxIterations)
		}
		t, err = m.nextTrial()
		if m.settled && err == nil || errors.Is(err, errConverged) {
			if isRefuted, failure := m.refuteSecants(); isRefuted || failure != nil {
				t, err = nil, failure
			}
		}
		if err != nil {
			if t != nil && t.accepted { // a budget ran out while a good step was being improved
				m.here = t.to
			}
			return state, err
		}
	}
	state = Progress{GradientNorm: m.gradientNorm(), Dimension: m.variables, Accepted: t.accepted, Alpha: 1 / max(t.Shift, 1/m.Step.Max)}
	m.iterations++
	if !m.settled {
		m.part = nil
	}
	m.updateDamping(t)
	m.startSecants(t)
	if t.accepted {
		err = m.extrapolate(t)
		m.before, m.here, m.gains = m.here.X, t.to, append(m.gains, t.gain)
	}
	return state, err
}

// extrapolate lengthens a step that gained far more than was predicted. The model then overstates
// the curvature, as reweighting does, and its steps zigzag. The line through the point before the
// last cuts across that, as in the method of parallel tangents.
func (m *marquardt) extrapolate(t *dampedTrial) error {
	const understated, mostDoublings = 1.5, 10
	if m.before == nil || m.settled || t.ratio() < understated || t.gain < fResolution*m.level {
		return nil
	}
	from, direction := t.to.X, floats.SubTo(make([]float64, m.variables), t.to.X, m.before)
	for k := range mostDoublings {
		x := floats.AddScaledTo(make([]float64, m.variables), from, math.Ldexp(1, k), direction)
		m.box().Clip(x)
		further := trial{to: oracle.NewPoint(x), clipped: m.bounded()}
		if err := m.evaluateTrial(&further); err != nil {
			return err
		}
		gain := m.residuals.Decrease(m.here, further.to)
		if gain <= t.gain {
			break
		}
		t.to, t.gain = further.to, gain
	}
	return nil
}

// load builds the model at the current point, unless it is there, and tests the gradient.
func (m *marquardt) load() error {
	if m.loaded == m.here {
		return nil
	}
	d, err := m.problem.Reduce(m.here, m.eval.Identity, true)
	if err != nil {
		return err
	}
	if !d.Jacobian.IsSparse {
		return errStuck
	}
	m.here.G, m.columnNorms = d.Slopes, columnNorms{at: m.here, norms: d.ColumnNorms}
	m.gradients.largest = max(m.gradients.largest, m.gradientNorm())
	if m.settled || m.gradientNorm() <= m.Tolerance {
		if m.here.F > 0 && m.refineDifferences() {
			return m.load()
		}
		return errConverged
	}
	if m.secants != nil && m.loaded != nil {
		m.updateSecants(m.here, d.Slopes)
	}
	added := m.addedCurvature(d.ColumnNorms)
	m.updateUnits(d.ColumnNorms, added)
	for j := range added { // negative curvature only sets the units, so the model stays convex
		added[j] = max(added[j], 0) * m.units[j] * m.units[j]
	}
	m.slopes = floats.MulTo(make([]float64, m.variables), d.Slopes, m.units)
	for j, isFree := range m.isFree {
		if !isFree {
			m.slopes[j] = 0
		}
	}
	m.lower, m.upper = m.stepTo(m.Lower), m.stepTo(m.Upper)
	m.linear.Load(m.restrict(d.Jacobian.Sparse), m.units, added, m.lower, m.upper)
	m.loaded = m.here
	return nil
}

// refineDifferences switches to central differences, if the run has forward ones.
func (m *marquardt) refineDifferences() bool {
	if !m.switchToCentral() {
		return false
	}
	m.loaded, m.settled = nil, false
	return true
}

// updateUnits measures each variable by the norm of its column, with the root of its added curvature as
// one more entry. While the damping is heavy it takes the largest norm met, as Moré does.
func (m *marquardt) updateUnits(norms, added []float64) {
	const tiny = 0x1p-500
	norms = slices.Clone(norms)
	for j, c := range added {
		norms[j] = math.Hypot(norms[j], math.Sqrt(math.Abs(c)))
	}
	if m.Scale != nil {
		longest := floats.Max(floats.MulTo(make([]float64, len(norms)), norms, m.Scale))
		m.units = floats.ScaleTo(make([]float64, len(norms)), 1/max(longest, tiny), m.Scale)
		return
	}
	old := m.lengths
	m.lengths, m.units = norms, make([]float64, len(norms))
	for j, norm := range norms {
		if old != nil && m.damping > lightDamping {
			m.lengths[j] = max(norm, old[j])
		}
		m.units[j] = 1 / max(m.lengths[j], m.secantLength(j, norm, added), tiny)
	}
}

// stepTo returns the step of the model that leads to a point, or nil for nil.
func (m *marquardt) stepTo(point []float64) []float64 {
	if point == nil {
		return nil
	}
	s := floats.SubTo(make([]float64, len(point)), point, m.here.X)
	floats.Div(s, m.units)
	return s
}

// pointAfter returns the point that a step leads to. If the step ends on a bound, so does the point.
func (m *marquardt) pointAfter(s []float64) (to *oracle.Point, onBound bool) {
	x := make([]float64, len(s))
	for j, step := range s {
		x[j] = m.here.X[j] + step*m.units[j]
		switch {
		case step == 0:
		case m.lower != nil && (step <= m.lower[j] || x[j] <= m.Lower[j]):
			x[j], onBound = m.Lower[j], true
		case m.upper != nil && (step >= m.upper[j] || x[j] >= m.Upper[j]):
			x[j], onBound = m.Upper[j], true
		}
	}
	return oracle.NewPoint(x), onBound
}

// propose returns the step for a damping. Under bounds, it is the model's minimiser only if it must be exact.
func (m *marquardt) propose(damping float64, exact bool) (*dampedTrial, error) {
	s, err := m.linear.Step(m.ctx, m.residual, m.slopes, damping, exact)
	if errors.Is(err, skills.ErrNotConverged) {
		return nil, errStuck
	} else if err != nil {
		return nil, err
	}
	return m.newTrial(s, damping)
}

// newTrial returns a step with what the model says of it.
func (m *marquardt) newTrial(s []float64, damping float64) (t *dampedTrial, err error) {
	t = &dampedTrial{gain: math.NaN()}
	t.image, err = m.linear.Times(m.ctx, s)
	t.S, t.Shift, t.Slope = s, damping, floats.Dot(m.slopes, s)
	t.bend = m.linear.DiagonalForm(s)
	t.Decrease = -t.Slope - (floats.Dot(t.image, t.image)+t.bend)/2
	t.to, t.clipped = m.pointAfter(s)
	return t, err
}

// firstTrial returns the Gauss-Newton step if J clearly has full rank, and else nil. Any damping
// would hold back the smooth modes of a long chain or a large mesh for many iterations. But a long
// step can lead to a poor local minimum, so this one is accepted only if the model foresaw it well.
func (m *marquardt) firstTrial() (*dampedTrial, error) {
	const wellPredicted = 0.75
	m.damping, m.hasBegun = lightDamping, true
	isRegular, err := m.linear.HasFullRank(m.ctx)
	if err != nil || !isRegular {
		return nil, err
	}
	t, err := m.propose(0, false)
	if err != nil || m.isNegligible(t) || t.Decrease <= m.noise() {
		m.damping = 0 // the start may be the solution, which the usual tests will show
		return nil, err
	}
	err = m.try(t)
	t.accepted = t.accepted && t.ratio() > wellPredicted
	return t, err
}

// try evaluates a step, and judges it. If the residuals prove to be curved along it, the factor at
// hand gives a correction that bends the step back to where the model aimed. That is geodesic
// acceleration with the trial point as its sample, so a good step pays nothing for it.
func (m *marquardt) try(t *dampedTrial) error {
	const worthCorrecting, longestCorrection = 0.75, 0.5
	if err := m.evaluate(t); err != nil || !vector.IsFinite(t.to.F) || !(t.ratio() < worthCorrecting) {
		return err
	}
	curve := floats.SubTo(make([]float64, len(t.image)), m.residuals.Raw(t.to), m.residuals.Raw(m.here))
	if weights := m.residuals.RowWeights(m.here); weights != nil {
		floats.Mul(curve, weights)
	}
	floats.Sub(curve, t.image)
	s, err := m.linear.Again(m.ctx, curve)
	if err != nil || s == nil || !(vector.Norm(s) < longestCorrection*vector.Norm(t.S)) {
		return err
	}
	floats.Add(s, t.S)
	bent := *t
	bent.to, bent.clipped = m.pointAfter(s)
	if err := m.evaluate(&bent); err != nil {
		return err
	}
	if bent.gain > t.gain {
		*t = bent
	}
	return nil
}

func (m *marquardt) evaluate(t *dampedTrial) error {
	const leastRatio = 1e-3
	if err := m.evaluateTrial(&t.trial); err != nil {
		return err
	}
	t.gain = m.residuals.Decrease(m.here, t.to)
	t.accepted = t.Decrease > 0 && t.ratio() > leastRatio
	return nil
}

// updateDamping is Nielsen's rule, with 2ρ − 1 in the place of its cube, so that λ falls briskly
// at a fair ρ. Two more changes keep λ where it has an effect. It does not fall once it is
// negligible, and a rejection lifts it at once to where it shortens the step.
func (m *marquardt) updateDamping(t *dampedTrial) {
	const fastestFall, negligible, effective = 1.0 / 3, 1e-4, 0.25
	m.damping = t.Shift
	if !t.accepted {
		m.damping, m.growth = max(m.growth*m.damping, effective*t.curvature()), 2*m.growth
		return
	}
	m.growth = 2
	factor := max(fastestFall, 2*(1-t.ratio()))
	switch curvature := t.curvature(); {
	case factor > 1 || m.damping > curvature:
		m.damping *= factor
	case m.damping > max(negligible*curvature, leastDirectDamping):
		m.damping = max(factor*m.damping, leastDirectDamping) // any less would make the steps dear
	}
}
