package descent

import (
	"cmp"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

// The verdicts of a [Lookout].
var (
	ErrNoMinimum = errors.New("the objective keeps falling as x runs off: it seems to have no lower bound, or one that it never reaches")
	ErrPlateau   = errors.New("the run ended on a plateau, where only long moves lower the objective; try another start, or other units")
)

// A Lookout looks far from a point for a lower f. A gradient is also tiny at a saddle point, on a flat
// tail, and for a variable in large units. Only long moves tell those from a minimum.
//
// The size of a variable is its magnitude, or its Scale if that is larger. Without Scale, that is 1, or the
// largest entry of x and the start if it is less. The Problem, Scale and Project of the Config are used.
type Lookout struct {
	Config
	Start *oracle.Point // with its value

	here, lower *oracle.Point // where this look is from, and the lowest point that it has found
	unit        float64
	finds       int

	// x when its length last doubled, and the time before. The variables that are not running off had settled by then.
	milestone, halfway []float64
}

const (
	nearest  = 1.0 / 16 // the shortest move, relative to the size of some variable
	farthest = 1e50
	far      = 1e8 // an x of so many times the start's size may have run off
)

// Beyond returns a point that is visibly lower than a stationary one, or nil. It looks on along the whole
// run, along the variables that stay downhill, along the later part of the run, and along the last step,
// which came from previous.
func (l *Lookout) Beyond(here *oracle.Point, previous []float64) (*oracle.Point, error) {
	const mostFinds = 100
	l.lookFrom(here)
	err := l.awayFrom(l.Start.X)
	if err == nil {
		err = l.downhill()
	}
	for _, from := range [][]float64{l.halfway, previous} {
		if err == nil && from != nil {
			err = l.awayFrom(from)
		}
	}
	if l.lower == nil || err != nil {
		return nil, err
	}
	if l.finds++; l.finds > mostFinds {
		return nil, ErrPlateau
	}
	return l.lower, nil
}

// Onward returns a lower point on the line from the start through an x that has gone far, or nil.
// Steps crawl there if the Hessian is singular, since its rounding errors pass for curvature.
// A run calls it every few dozen steps.
func (l *Lookout) Onward(here *oracle.Point) (*oracle.Point, error) {
	if vector.MaxAbs(here.X) > 2*vector.MaxAbs(l.milestone) {
		l.halfway, l.milestone = l.milestone, here.X
	}
	if !l.isFar(here.X) {
		return nil, nil
	}
	if isLost, err := l.isLostInRounding(here); isLost || err != nil {
		return nil, cmp.Or(err, ErrNoMinimum)
	}
	l.lookFrom(here)
	err := l.awayFrom(l.Start.X)
	if err == nil && l.lower != nil && here.G != nil { // only some of the variables may be running off
		err = l.downhill()
	}
	if err != nil {
		return nil, err
	}
	return l.lower, nil
}

func (l *Lookout) lookFrom(here *oracle.Point) {
	l.here, l.lower = here, nil
	l.unit = cmp.Or(min(max(vector.MaxAbs(l.Start.X), vector.MaxAbs(here.X)), 1), 1)
}

// HasRunOff reports whether x has gone so far along a valley with no end that rounding has thrown it
// off the floor. f can then fall no further. On a quadratic with a minimum, the slopes times the
// distance exceed the fall in f by at most about the root of the condition number. here.G is projected.
func (l *Lookout) HasRunOff(here *oracle.Point) bool {
	if !l.isFar(here.X) {
		return false
	}
	var climb float64
	for j, slope := range here.G {
		climb += math.Abs(slope * (here.X[j] - l.Start.X[j]))
	}
	return climb > far*(l.Start.F-here.F)
}

// isLostInRounding reports whether x has gone so far that a change in its last digits changes f by a
// good part of all that it has fallen. That is where a singular quadratic with no minimum comes to rest.
func (l *Lookout) isLostInRounding(here *oracle.Point) (bool, error) {
	const probes, lastDigits, goodPart = 4, 1e-15, 0.01
	for probe := range probes {
		p := oracle.NewPoint(random.Normal(make([]float64, len(here.X)), 0, probe))
		for j, x := range here.X {
			p.X[j] = x + lastDigits*p.X[j]*x
		}
		if err := l.Problem.Evaluate(p); err != nil {
			return false, err
		}
		if vector.IsFinite(p.F) && math.Abs(p.F-here.F) > goodPart*math.Abs(l.Start.F-here.F) {
			return true, nil
		}
	}
	return false, nil
}

func (l *Lookout) isFar(x []float64) bool {
	return vector.MaxAbs(x) >= far*max(vector.MaxAbs(l.Start.X), 1)
}

func (l *Lookout) size(x []float64, j int) float64 {
	if l.Scale != nil {
		return max(math.Abs(x[j]), l.Scale[j])
	}
	return max(math.Abs(x[j]), l.unit)
}

func (l *Lookout) awayFrom(from []float64) error {
	_, err := l.along(floats.SubTo(make([]float64, len(from)), l.here.X, from))
	return err
}

// downhill moves every variable against its slope. Those whose slopes then turn were near their best
// values, and would hide a fall in the others. So they are left out of the next try.
func (l *Lookout) downhill() error {
	const tries = 3
	here, n := l.here, len(l.here.X)
	wanted, moves, slopes := make([]float64, n), make([]float64, n), make([]float64, n)
	copy(slopes, here.G)
	if err := l.project(slopes); err != nil {
		return err
	}
	for j, slope := range slopes {
		_, uneven := math.Modf(float64(j) * math.Phi) // so that no symmetry of f cancels the moves
		wanted[j] = -math.Copysign(l.size(here.X, j)*(1+uneven), slope)
	}
	for try := 1; ; try++ {
		copy(moves, wanted)
		first, err := l.along(moves)
		if err != nil || first == nil || try == tries {
			return err
		}
		if err := l.Problem.Gradient(first); oracle.IsNonFinite(err) {
			return nil
		} else if err != nil {
			return err
		}
		copy(slopes, first.G)
		if err := l.project(slopes); err != nil {
			return err
		}
		for j, slope := range slopes {
			if slope == 0 || (slope > 0) == (moves[j] > 0) {
				wanted[j] = 0
			}
		}
	}
}

// along takes longer and longer moves in a direction, which it overwrites, until f rises. It returns
// the first point if that is in the domain, and keeps the lowest if that is visibly lower than here.
func (l *Lookout) along(direction []float64) (first *oracle.Point, _ error) {
	const (
		resolution = 1e-12 // of f
		flatReach  = 1e12  // at which an f that has not changed is given up
		// One fall may be the last step to a flat bottom. After more, a level f is a limit that it never reaches.
		leastFalls, leastLevel = 2, 3
	)
	here := l.here
	if ok, err := l.normalize(direction, here.X); !ok {
		return nil, err
	}
	lowest, falls, level := here.F, 0, 0
	for t := nearest; t < farthest && (falls > 0 || t < flatReach); t *= min(max(t/4, 2), 16) {
		p := oracle.NewPoint(floats.AddScaledTo(make([]float64, len(direction)), here.X, t, direction))
		if !vector.IsFinite(floats.Sum(p.X)) {
			return first, nil
		}
		if err := l.Problem.Evaluate(p); err != nil || !vector.IsFinite(p.F) {
			return first, err
		}
		if first == nil {
			first = p
		}
		switch visible := resolution * max(math.Abs(here.F), math.Abs(lowest)); {
		case p.F > lowest+visible:
			return first, nil
		case p.F < lowest-visible:
			lowest, falls, level = p.F, falls+1, 0
			if l.lower == nil || p.F < l.lower.F {
				l.lower = p
			}
		case falls > 0:
			level++
		}
		if level == leastLevel {
			break
		}
	}
	if falls >= leastFalls {
		return first, ErrNoMinimum
	}
	return first, nil
}

// normalize projects a direction, and scales it so that its largest move is the size of that variable.
// It reports false if there is nothing left of it.
func (l *Lookout) normalize(direction, x []float64) (bool, error) {
	const lostInRounding = 1e-8
	before := vector.MaxAbs(direction)
	if before == 0 {
		return false, nil
	}
	if err := l.project(direction); err != nil || !(vector.MaxAbs(direction) > lostInRounding*before) {
		return false, err
	}
	var largest float64
	for j, move := range direction {
		largest = max(largest, math.Abs(move)/l.size(x, j))
	}
	floats.Scale(1/largest, direction)
	return true, nil
}
