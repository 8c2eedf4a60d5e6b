package experiment

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// Tally counts the outcomes on one kind of hard problem.
type Tally struct {
	Kind      string `json:"kind"`
	Problems  int    `json:"problems"`
	Large     int    `json:"large"`
	Escalated int    `json:"escalated"`
	Uncertain int    `json:"rank_uncertain"`
	// Errors are solves that returned an error, and Wrong those that should have.
	// Each entry of these and of Stalls describes one.
	Errors []string `json:"errors"`
	Wrong  []string `json:"wrong"`
	Stalls []string `json:"stalls"`
	// WorstBackwardError is the judge's, among the answers whose rank was certain.
	WorstBackwardError float64 `json:"worst_backward_error"`
}

// RouteTally counts the outcomes on one route.
type RouteTally struct {
	Route string `json:"route"`
	// Answers are those that the route gave, whatever was asked for. The next four are among them.
	Answers   int `json:"answers"`
	Large     int `json:"large"`
	Wrong     int `json:"wrong"`
	Uncertain int `json:"rank_uncertain"`
	OnlyBasic int `json:"basic_for_min_norm"`
	// Asked counts the problems that forced the route, and Refusals those that another answered.
	Asked    int `json:"asked"`
	Refusals int `json:"refusals"`
	// Errors and Stalls go to the route that was forced, or else to the one that gave the last x.
	Errors int `json:"errors"`
	Stalls int `json:"stalls"`
}

// Report is the outcomes by kind of problem and by route.
type Report struct {
	Kinds  []Tally
	Routes []RouteTally
}

// Reliability solves count seeded hard problems, by every route, and judges each answer. Each
// solve has one thread, so the report does not depend on how many share the problems; 0 means
// all processors. It calls progress, unless that is nil, with the number done, one call at a time.
func Reliability(ctx context.Context, count int, seed uint64, threads int, progress func(done int)) (*Report, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var next atomic.Int64
	var workers sync.WaitGroup
	finished := make(chan Outcome)
	for range min(count, cmp.Or(threads, runtime.GOMAXPROCS(0))) {
		workers.Go(func() {
			for index := int(next.Add(1)) - 1; index < count; index = int(next.Add(1)) - 1 {
				o, err := Problem(ctx, seed, index)
				if err != nil {
					cancel(err)
					return
				}
				finished <- o
			}
		})
	}
	go func() {
		workers.Wait()
		close(finished)
	}()
	report, early, counted := newReport(), map[int]Outcome{}, 0
	for o := range finished {
		early[o.Index] = o
		for early[counted].Problem != "" { // in order, so that the lists are
			report.add(early[counted])
			delete(early, counted)
			counted++
		}
		if progress != nil {
			progress(counted + len(early))
		}
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return report, nil
}

// newReport has an empty row for each kind and each route.
func newReport() *Report {
	r := &Report{}
	for _, name := range kindNames() {
		r.Kinds = append(r.Kinds, Tally{Kind: name, Errors: []string{}, Wrong: []string{}, Stalls: []string{}})
	}
	for _, request := range requests {
		if request.route != "" {
			r.route(request.route)
		}
	}
	return r
}

// route adds the row if it is missing.
func (r *Report) route(name string) *RouteTally {
	k := slices.IndexFunc(r.Routes, func(t RouteTally) bool { return t.Route == name })
	if k < 0 {
		k, r.Routes = len(r.Routes), append(r.Routes, RouteTally{Route: name})
	}
	return &r.Routes[k]
}

// add counts one outcome.
func (r *Report) add(o Outcome) {
	count := func(counter *int, happened bool) {
		if happened {
			*counter++
		}
	}
	list := func(lines *[]string, failing string) {
		if failing != "" {
			*lines = append(*lines, fmt.Sprintf("problem %d (%s) by %s: %s", o.Index, o.Problem, cmp.Or(o.Route, "no route"), failing))
		}
	}
	kind := &r.Kinds[o.kind]
	kind.Problems++
	count(&kind.Large, o.large)
	count(&kind.Escalated, o.answered && len(o.Escalations) > 0)
	count(&kind.Uncertain, o.uncertain)
	list(&kind.Errors, o.Error)
	list(&kind.Wrong, o.Wrong)
	list(&kind.Stalls, o.Stall)
	if !o.uncertain && isFinite([]float64{o.backwardError}) {
		kind.WorstBackwardError = max(kind.WorstBackwardError, o.backwardError)
	}
	if o.answered {
		gave := r.route(o.Route)
		gave.Answers++
		count(&gave.Large, o.large)
		count(&gave.Wrong, o.Wrong != "")
		count(&gave.Uncertain, o.uncertain)
		count(&gave.OnlyBasic, o.onlyBasic)
	}
	charged := r.route(cmp.Or(o.Asked, o.Route, "no route"))
	count(&charged.Asked, o.Asked != "")
	count(&charged.Refusals, o.Asked != "" && o.answered && o.Route != o.Asked)
	count(&charged.Errors, o.Error != "")
	count(&charged.Stalls, o.Stall != "")
}
