package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/skills/subspace"
)

// SubspaceOptions change an experiment on random subspaces. A zero field means the
// experiment's own choice.
type SubspaceOptions struct {
	// Runs is the number of seeds for each random method, at most 1,000.
	Runs int
	// Scale multiplies the papers' numbers of variables, and is at most 10.
	Scale float64
	// Percents are the sizes of the subspaces. 100 is the whole space.
	Percents []float64
	Sketches []subspace.Sketch
	// Problems picks among the experiment's test problems.
	Problems []string
	// Files are the LIBSVM files of "logistic".
	Files []string
	// Common is the share of a feature's variance that "generated" draws from common factors.
	Common float64
	// Limit ends a run that takes so long. Zero means none.
	Limit   time.Duration
	Seed    uint64
	Threads int
	// Progress is told of each method and problem as it starts.
	Progress func(label string)
}

// SubspaceExperiment is the outcome of one experiment.
type SubspaceExperiment struct {
	Name     string            `json:"name"`
	Goal     string            `json:"goal"` // what a run must reach
	Means    []SubspaceMean    `json:"means,omitempty"`
	Profiles []SubspaceProfile `json:"profiles,omitempty"`
	Charts   []chart.Chart     `json:"charts"`
}

// SubspaceMean sums up the runs of one method on one problem. The means include the runs
// that fell short of the goal.
type SubspaceMean struct {
	Problem    string  `json:"problem"`
	Variables  int     `json:"variables"`
	Method     string  `json:"method"`
	Dimension  int     `json:"dimension"` // of the subspace, before any growth
	Runs       int     `json:"runs"`
	Reached    int     `json:"reached"`
	Iterations float64 `json:"iterations"`
	// Gradients are Jacobian actions, or directional derivatives, divided by Variables.
	Gradients float64 `json:"gradients"`
	// Values and HessianActions are the other evaluations.
	Values         float64 `json:"values"`
	HessianActions float64 `json:"hessian_actions"`
	// Published is the paper's figure for Gradients, as it is printed there.
	Published string  `json:"published,omitempty"`
	Seconds   float64 `json:"seconds"`
	Start     float64 `json:"start_value"`
	Value     float64 `json:"value"`
}

type subspaceLab struct {
	SubspaceExperiment
	SubspaceOptions
	ctx context.Context
}

var (
	paperSketches = []subspace.Sketch{subspace.Sampling, subspace.Gaussian, subspace.Hashing}
	samplingOnly  = []subspace.Sketch{subspace.Sampling}
	gaussianOnly  = []subspace.Sketch{subspace.Gaussian}
	largePercents = []float64{100, 50, 10, 5, 1}
)

// The defaults are cut down from the papers', to under two minutes in all.
var subspaceExperiments = []struct {
	name     string
	run      func(*subspaceLab) error
	defaults SubspaceOptions
}{
	{"logistic", (*subspaceLab).logisticFiles, SubspaceOptions{Runs: 5, Percents: []float64{100, 5, 1, 0.5, 0.1}, Sketches: samplingOnly}},
	{"profiles", (*subspaceLab).dataProfiles, SubspaceOptions{Runs: 3, Scale: 1, Percents: []float64{100, 75, 50, 25, 10}, Sketches: paperSketches}},
	{"large", (*subspaceLab).large, SubspaceOptions{Runs: 2, Scale: 0.2, Percents: largePercents, Sketches: paperSketches}},
	{"workshop", (*subspaceLab).workshop, SubspaceOptions{Runs: 1, Scale: 0.2, Percents: largePercents, Sketches: samplingOnly}},
	{"adaptive", (*subspaceLab).adaptive, SubspaceOptions{Runs: 1, Scale: 0.5, Percents: largePercents, Sketches: samplingOnly}},
	{"skoffar", (*subspaceLab).skoffar, SubspaceOptions{Runs: 1, Scale: 1, Percents: []float64{100, 25, 5}, Sketches: gaussianOnly}},
	{"generated", (*subspaceLab).logisticGenerated, SubspaceOptions{Runs: 3, Scale: 0.4, Percents: []float64{100, 10, 5, 1}, Sketches: samplingOnly}},
	{"peers", (*subspaceLab).peers, SubspaceOptions{Runs: 1, Scale: 1, Percents: []float64{10}, Sketches: samplingOnly}},
}

// SubspaceExperiments returns the names that RunSubspace takes. The first needs files.
// docs/subspace-benchmark.md describes them.
func SubspaceExperiments() (names []string) {
	for _, e := range subspaceExperiments {
		names = append(names, e.name)
	}
	return names
}

// RunSubspace runs one experiment.
func RunSubspace(ctx context.Context, name string, o SubspaceOptions) (*SubspaceExperiment, error) {
	index := slices.Index(SubspaceExperiments(), name)
	if index < 0 {
		return nil, fmt.Errorf("unknown experiment %q%s", name, text.Suggest(name, SubspaceExperiments()))
	}
	if err := o.check(); err != nil {
		return nil, err
	}
	defaults := subspaceExperiments[index].defaults
	o.Runs, o.Scale, o.Limit = cmp.Or(o.Runs, defaults.Runs), cmp.Or(o.Scale, defaults.Scale), cmp.Or(o.Limit, math.MaxInt64)
	if len(o.Percents) == 0 {
		o.Percents = defaults.Percents
	}
	if len(o.Sketches) == 0 {
		o.Sketches = defaults.Sketches
	}
	lab := &subspaceLab{SubspaceExperiment{Name: name}, o, ctx}
	if err := subspaceExperiments[index].run(lab); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return &lab.SubspaceExperiment, nil
}

func (o *SubspaceOptions) check() error {
	switch {
	case o.Runs < 0 || o.Runs > 1000:
		return fmt.Errorf("the number of runs is %d, and must be from 1 to 1000", o.Runs)
	case !(o.Scale >= 0 && o.Scale <= 10):
		return fmt.Errorf("the scale is %v, and must be above 0 and at most 10", o.Scale)
	case slices.ContainsFunc(o.Percents, func(p float64) bool { return !(p > 0 && p <= 100) }):
		return fmt.Errorf("the percentages are %v, and must be above 0 and at most 100", o.Percents)
	case !(o.Common >= 0 && o.Common <= 1):
		return fmt.Errorf("the common share is %v, and must be above 0 and at most 1", o.Common)
	case o.Limit < 0:
		return errors.New("the time limit is negative")
	}
	return nil
}

func (l *subspaceLab) scaled(size int) int { return max(1, int(math.Round(l.Scale*float64(size)))) }
