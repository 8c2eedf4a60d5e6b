// Package descent is the iteration behind the default calls of packages subspace and rsd. Each
// step searches along a direction from a subspace with memory:
//
//   - with first derivatives alone, the span of the gradient and the last few steps (memory.go);
//   - with a Hessian, a Krylov subspace of Newton's equations (newton.go), which is preconditioned
//     by a Cholesky factor once that is cheaper than iterating (hessian.go). In a long run the two kinds
//     of step take turns (race.go).
//
// It has no stopping rule, which is the caller's, though a [Lookout] can refute a stop. The iterates do not depend on the units of f.
package descent

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills"
)

// A Problem gives values and gradients, as an [oracle.Oracle] does. An error from it ends a step.
type Problem interface {
	// Evaluate sets p.F, which is NaN or Inf outside the domain.
	Evaluate(p *oracle.Point) error
	// Gradient sets p.G.
	Gradient(p *oracle.Point) error
}

// Config describes a problem. The functions are optional.
type Config struct {
	Problem   Problem
	Variables int
	Kernels   kernel.Set
	MaxMemory int64 // in bytes; zero means no limit
	// Memory is the number of past steps to keep. Zero means a default.
	Memory int
	// CostlyGradient says that a gradient costs many values, as one from differences does.
	CostlyGradient bool
	// Scale is the unit of each variable. Nil means ones, and it must be nil beside Project or Precondition.
	Scale []float64

	// Project replaces v by its orthogonal projection on the space that steps must lie in.
	Project func(v []float64) error
	// Precondition sets dst to about H⁻¹g, within that space. It replaces the package's own preconditioners.
	Precondition func(dst, g []float64) error
	// Diagonal sets dst to about the diagonal of the matrix that Precondition inverts. A damping
	// in proportion to that does not spoil the preconditioner.
	Diagonal func(dst []float64)

	// Action sets dst, which is zero, to Hv.
	Action func(dst []float64, at *oracle.Point, v []float64) error
	// Matrix returns H. Beside Action, it is called only for a factorization.
	Matrix func(at *oracle.Point) (oracle.Operand, error)
}

// An Iteration holds what one step leaves for the next.
//
// It works on f/unit in the variables x/Scale. The unit is a power of two near the first
// gradient's size, which keeps inner products in range and costs no rounding.
type Iteration struct {
	Config
	unit float64

	at        *oracle.Point // where the last step ended
	source    *float64      // the G that gradient was made from
	gradient  []float64     // scaled and projected
	spare     [2][]float64  // for the gradients at trial points
	direction []float64
	move      []float64 // the direction in the caller's units

	length             float64 // of the last step
	startValue, lowest float64
	cost               float64 // of this step, as the race counts it

	diagonal *diagonal
	memory   *memory // nil until the first quasi-Newton step
	newton   *newton // nil without a Hessian, until Escalate
	race     *race   // nil unless both kinds of step are in use
}

// A Step is the outcome of an iteration.
type Step struct {
	// To is the next point, or nil if no step helps. It has its gradient, unless there was an error.
	To *oracle.Point
	// Length is that of the step, in units of Scale.
	Length float64
	// Dimension is that of the subspace which the direction came from.
	Dimension int
	// Products is the number of products with the Hessian.
	Products int
	// InNoise says that rounding in f may have hidden the step's effect, so that slopes judged it.
	InNoise bool
}

// workVectors bounds the vectors in use at one time, apart from the past steps.
const workVectors = 24

// New returns a *skills.MemoryError if not even one past step fits in the budget.
func New(c Config) (*Iteration, error) {
	n := c.Variables
	steps := min(cmp.Or(c.Memory, defaultMemory(n, c.CostlyGradient)), 2*n, MostMemory)
	if c.MaxMemory > 0 {
		fits := int(min((c.MaxMemory/8/int64(n)-workVectors)/2, MostMemory))
		if least := min(max(c.Memory, 1), steps); fits < least {
			return nil, &skills.MemoryError{Need: 8 * int64(n) * int64(workVectors+2*least), Budget: c.MaxMemory}
		}
		steps = min(steps, fits)
	}
	vectors := kernel.NewDense(5, n)
	it := &Iteration{Config: c, gradient: vectors.Row(0), spare: [2][]float64{vectors.Row(1), vectors.Row(2)}, direction: vectors.Row(3), move: vectors.Row(4)}
	if c.Project == nil && c.Precondition == nil {
		it.diagonal = newDiagonal(n)
	}
	if c.Action != nil || c.Matrix != nil {
		it.newton, it.race = newNewton(it), new(race)
	}
	it.Memory = steps
	return it, nil
}

// IsNewton reports whether Newton's equations are in use. They then end the run, though
// quasi-Newton steps may have turns on the way.
func (it *Iteration) IsNewton() bool { return it.newton != nil }

// Escalate goes over to Newton's equations, with Hessian actions from differences of the gradient.
// It reports false if they are in use already.
func (it *Iteration) Escalate() bool {
	if it.IsNewton() {
		return false
	}
	it.memory, it.newton = nil, newNewton(it)
	return true
}

// GradientNorm is the norm of the projected gradient, in units of Scale, where the last step ended.
func (it *Iteration) GradientNorm() float64 { return it.unit * vector.Norm(it.gradient) }

// Step tries one step from a point that has its value and its gradient. That need not be where the
// last step ended. tolerance is the norm of the projected gradient that the caller is aiming for.
// Beside an error, the step holds the best point met, if there is one.
func (it *Iteration) Step(ctx context.Context, here *oracle.Point, tolerance float64) (Step, error) {
	if it.unit == 0 {
		it.unit = math.Ldexp(1, min(max(vector.Exponent(vector.MaxAbs(here.G)), -1000), 1000))
		it.startValue, it.lowest = here.F, here.F
	}
	continues := here == it.at && &here.G[0] == it.source
	if !continues {
		if err := it.scaleGradient(it.gradient, here.G); err != nil {
			return Step{}, err
		}
	}
	it.at, it.source = nil, nil
	if it.newton == nil {
		return it.stepFromMemory(here, continues)
	}
	if it.race == nil {
		return it.newton.step(ctx, here, tolerance)
	}
	return it.stepInRace(ctx, here, tolerance, continues)
}

// stepInRace takes a step of the kind whose turn it is. Once f can no longer tell them apart, Newton's go on alone.
func (it *Iteration) stepInRace(ctx context.Context, here *oracle.Point, tolerance float64, continues bool) (step Step, err error) {
	it.cost = 0
	if it.race.isQuasiNewtonTurn {
		step, err = it.stepFromMemory(here, continues)
		if step.To == nil && err == nil {
			it.race = nil
			return it.newton.step(ctx, here, tolerance)
		}
	} else {
		step, err = it.newton.step(ctx, here, tolerance)
	}
	const resolution = 1e-14 // of f
	switch {
	case step.To == nil:
	case step.InNoise || here.F-step.To.F <= resolution*math.Abs(here.F):
		it.race = nil
	case it.race.record(it.cost, (here.F-step.To.F)/it.unit):
		if it.memory != nil {
			it.memory.forget()
		}
		it.newton.forcing = loosestForcing
	}
	return step, err
}

func (it *Iteration) stepFromMemory(here *oracle.Point, continues bool) (Step, error) {
	if it.memory == nil {
		it.memory = newMemory(it.Kernels, it.Variables, it.Memory)
	}
	step, err := it.quasiNewtonStep(here, continues)
	if step.To == nil && err == nil && it.memory.count > 0 { // the past steps may be to blame
		it.memory.forget()
		return it.quasiNewtonStep(here, false)
	}
	return step, err
}

func (it *Iteration) quasiNewtonStep(here *oracle.Point, continues bool) (Step, error) {
	m, first := it.memory, 1.0
	if err := m.direction(it.direction, it.gradient, continues, it.precondition); err != nil {
		return Step{}, err
	}
	if err := it.project(it.direction); err != nil {
		return Step{}, err
	}
	if m.count == 0 && it.Precondition == nil { // nothing tells of the curvature yet
		first = it.reach(here) / vector.Norm(it.direction)
	}
	step, t, err := it.search(here, first)
	step.Dimension = min(2*m.count+1, it.Variables)
	if step.To == nil || err != nil {
		return step, err
	}
	s, y := it.direction, it.spare[0] // which holds the last gradient
	if t != 1 {
		floats.Scale(t, s)
	}
	floats.SubTo(y, it.gradient, y)
	curvature := floats.Dot(s, y)
	if !(curvature > 0) {
		m.forget()
		return step, nil
	}
	it.diagonal.observe(s, y, curvature)
	it.diagonal.update()
	image := it.spare[1]
	copy(image, y)
	if err := it.precondition(image); err != nil {
		return step, err
	}
	m.add(s, y, curvature, curvature/floats.Dot(y, image))
	return step, nil
}

// reach is the length to try along a direction that has no length of its own.
func (it *Iteration) reach(here *oracle.Point) float64 {
	size := it.size(here.X)
	if it.length > 0 {
		return max(it.length, shortStep*size)
	}
	return max(size/10, 1)
}

// size is ‖x‖ in units of Scale.
func (it *Iteration) size(x []float64) float64 {
	if it.Scale != nil {
		x = floats.DivTo(make([]float64, len(x)), x, it.Scale)
	}
	return vector.Norm(x)
}

// precondition multiplies v by a guess at the inverse Hessian, up to a factor.
func (it *Iteration) precondition(v []float64) error {
	if it.Precondition == nil {
		it.diagonal.multiply(v)
		return nil
	}
	clear(it.move)
	err := it.Precondition(it.move, v)
	floats.ScaleTo(v, it.unit, it.move)
	return err
}

func (c *Config) project(v []float64) error {
	if c.Project == nil {
		return nil
	}
	return c.Project(v)
}

// inWorkingUnits sets dst to a gradient or a Hessian action of the caller's, in the working units.
func (it *Iteration) inWorkingUnits(dst, g []float64) {
	floats.ScaleTo(dst, 1/it.unit, g)
	if it.Scale != nil {
		floats.Mul(dst, it.Scale)
	}
}

func (it *Iteration) scaleGradient(dst, g []float64) error {
	it.inWorkingUnits(dst, g)
	return it.project(dst)
}

// inCallersUnits returns a direction as a change in x. The next call may overwrite it.
func (it *Iteration) inCallersUnits(direction []float64) []float64 {
	if it.Scale == nil {
		return direction
	}
	return floats.MulTo(it.move, direction, it.Scale)
}
