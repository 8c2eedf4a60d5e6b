package experiment

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/rsd"
)

// RSDExperiment is the outcome of one experiment on random sketch descent.
type RSDExperiment struct {
	Name   string        `json:"name"`
	Goal   string        `json:"goal"` // what a run must reach
	Runs   []RSDRun      `json:"runs"`
	Charts []chart.Chart `json:"charts"`
}

// RSDRun is one method on one problem.
type RSDRun struct {
	Problem    string  `json:"problem"`
	Method     string  `json:"method"`
	Iterations int     `json:"iterations"`
	Seconds    float64 `json:"seconds"` // of the iterations and their checks; beside the peers, of the whole call
	Reached    bool    `json:"reached"` // the goal, before the limit on iterations
}

type rsdLab struct {
	RSDExperiment
	ctx              context.Context
	rng              *rand.Rand
	seed             uint64
	threads, repeats int
}

var rsdExperiments = []struct {
	name string
	run  func(*rsdLab) error
}{
	{"sketches", (*rsdLab).sketches}, {"curvature", (*rsdLab).curvature}, {"portfolio", (*rsdLab).portfolio},
	{"acceleration", (*rsdLab).acceleration}, {"scaling", (*rsdLab).scaling},
	{"weights", (*rsdLab).weights}, {"null-space", (*rsdLab).nullSpace},
	{"quadratics", (*rsdLab).quadratics}, {"smooth", (*rsdLab).smooth},
}

// RSDExperiments returns the names that RunRSD takes. The first three are those of section 5
// of Necoara and Takáč, "Randomized sketch descent methods for non-separable linearly
// constrained optimization".
func RSDExperiments() (names []string) {
	for _, e := range rsdExperiments {
		names = append(names, e.name)
	}
	return names
}

// RunRSD runs one experiment. Only "scaling", "quadratics" and "smooth" repeat their runs.
func RunRSD(ctx context.Context, name string, seed uint64, threads, repeats int) (*RSDExperiment, error) {
	index := slices.Index(RSDExperiments(), name)
	if index < 0 {
		return nil, fmt.Errorf("unknown experiment %q: choose among %s", name, strings.Join(RSDExperiments(), ", "))
	}
	lab := &rsdLab{RSDExperiment{Name: name}, ctx, random.Rand(seed, index), seed, threads, max(repeats, 1)}
	if err := rsdExperiments[index].run(lab); err != nil {
		return nil, err
	}
	return &lab.RSDExperiment, nil
}

// A constrained problem is to minimise ½xᵀQx subject to Ax = b.
type constrained struct {
	name     string
	q, a     *mat.Dense
	b, start []float64
}

// solution solves the KKT system by the SVD, since A may have redundant rows.
func (p *constrained) solution() (*mat.VecDense, error) {
	m, n := p.a.Dims()
	kkt, rhs := mat.NewDense(n+m, n+m, nil), mat.NewVecDense(n+m, append(make([]float64, n), p.b...))
	kkt.Slice(0, n, 0, n).(*mat.Dense).Copy(p.q)
	kkt.Slice(n, n+m, 0, n).(*mat.Dense).Copy(p.a)
	kkt.Slice(0, n, n, n+m).(*mat.Dense).Copy(p.a.T())
	var svd mat.SVD
	if !svd.Factorize(kkt, mat.SVDThin) {
		return nil, errors.New("the SVD of the KKT matrix failed")
	}
	var x mat.VecDense
	svd.SolveVecTo(&x, rhs, svd.Rank(1e-13))
	return x.SliceVec(0, n).(*mat.VecDense), nil
}

// A trace is a run, with the history of (f − f*) / (f₀ − f*).
type trace struct {
	RSDRun
	byIteration, bySeconds chart.Curve
}

const (
	rsdAccuracy = 1e-10
	rsdGoal     = "f − f* falls by a factor of 1e10"
	excessLabel = "(f − f*) / (f₀ − f*)"
)

var errReached = errors.New("the goal is reached")

// trace runs a method until it reaches rsdGoal, and records it. x is the solution.
func (l *rsdLab) trace(p *constrained, x *mat.VecDense, method string, options rsd.Options) (*trace, error) {
	t := &trace{RSDRun{Problem: p.name, Method: method}, chart.Curve{Name: method}, chart.Curve{Name: method}}
	var first float64
	var resumed time.Time
	var off mat.VecDense
	options.Seed, options.Threads, options.Tolerance = l.seed, l.threads, 1e-300
	options.Progress = func(at rsd.Progress) error {
		if at.Iterations > 0 {
			t.Seconds += time.Since(resumed).Seconds()
		}
		off.SubVec(mat.NewVecDense(len(at.X), at.X), x)
		excess := mat.Inner(&off, p.q, &off)
		if at.Iterations == 0 {
			first = excess
		}
		t.Iterations, t.Reached = at.Iterations, excess <= rsdAccuracy*first
		if drawn := t.byIteration.X; t.Reached || len(drawn) == 0 || float64(at.Iterations) > 1.03*drawn[len(drawn)-1] {
			t.byIteration.Add(float64(at.Iterations), max(excess/first, rsdAccuracy/100))
			t.bySeconds.Add(t.Seconds, max(excess/first, rsdAccuracy/100))
		}
		resumed = time.Now()
		if t.Reached {
			return errReached
		}
		return nil
	}
	_, err := rsd.Minimize(l.ctx, rsd.Quadratic{Q: p.q}, p.a, p.b, p.start, &options)
	if err != nil && !errors.Is(err, errReached) && !errors.Is(err, skills.ErrNotConverged) {
		return nil, err
	}
	l.Goal, l.Runs = rsdGoal, append(l.Runs, t.RSDRun)
	return t, nil
}

func convergenceChart(title string) chart.Chart {
	return chart.Chart{Title: title, X: chart.Axis{Label: "iterations", Log: true}, Y: chart.Axis{Label: excessLabel, Log: true}}
}

func matrixOf(rows, cols int, entry func(i, j int) float64) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(i, j int, _ float64) float64 { return entry(i, j) }, m)
	return m
}

func onesRow(n int) *mat.Dense { return mat.NewDense(1, n, slices.Repeat([]float64{1}, n)) }

func indicator(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
