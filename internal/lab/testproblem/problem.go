// Package testproblem has nonlinear test problems of the CUTEst collection
// (Gould, Orban and Toint, 2015), of OPM (Gratton and Toint, 2021) and of Moré,
// Garbow and Hillstrom (1981), written from their mathematical definitions.
//
// Every problem is to minimise f(x) = ½‖r(x)‖². Fixed variables are left out,
// and bounds are ignored. A definition records its residuals in a graph, from
// which all derivatives follow exactly.
package testproblem

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// A Set is the experiment that a problem belongs to.
type Set int

const (
	// ZeroResidual is table 2 of Cartis, Fowkes and Shao, "Randomised subspace
	// methods for non-convex optimization".
	ZeroResidual Set = iota
	// NonzeroResidual is their table 3.
	NonzeroResidual
	// General is table 1 of the SKOFFAR paper. The residuals of these problems
	// are such that f is OPM's objective, plus a constant in the case of sensors.
	General
)

// A Problem is one test problem at one size. Its methods are safe for
// concurrent use, and take slices of exactly the right lengths.
type Problem struct {
	Name                 string
	Variables, Residuals int
	// Start is the standard starting point.
	Start []float64
	// Least is the least published value of f, or NaN if there is none at this
	// size. LUKSAN12 has local minima below it.
	Least float64

	graph
	last    atomic.Pointer[point]
	pattern func() pattern
}

type definition struct {
	name  string
	set   Set
	size  int // in the paper
	shape shape
	start func(i, n int) float64 // i counts from 1
	least func(n int) float64    // of ‖r‖², as the literature gives it; nil means 0
	build func(g *graph, n int)
}

// A shape is the sizes that a problem can have: count(k) for k = 1, 2, …, up to a limit.
type shape struct {
	count func(k int) int
	limit int
}

var (
	banded = shape{func(k int) int { return k + 1 }, 1_000_000}
	dense  = shape{banded.count, 2000}
	grid   = shape{func(k int) int { return k * k }, banded.limit}
)

func (s shape) check(n int) error {
	if n < s.count(1) || n > s.limit {
		return fmt.Errorf("the size must be from %d to %d, not %d", s.count(1), s.limit, n)
	}
	k := 1
	for s.count(k) < n {
		k++
	}
	if s.count(k) != n {
		return fmt.Errorf("the size cannot be %d: the nearest are %d and %d", n, s.count(k-1), s.count(k))
	}
	return nil
}

// Names returns the names of the problems in the given sets, or of all if none is given.
func Names(sets ...Set) (names []string) {
	for _, d := range definitions {
		if len(sets) == 0 || slices.Contains(sets, d.set) {
			names = append(names, d.name)
		}
	}
	return names
}

// New returns the named problem with the given number of variables. Case is
// ignored, and a size of 0 means the size in the problem's Set.
func New(name string, size int) (*Problem, error) {
	index := slices.IndexFunc(definitions, func(d definition) bool { return strings.EqualFold(d.name, name) })
	if index < 0 {
		return nil, fmt.Errorf("unknown problem %q: choose one of %s", name, strings.Join(Names(), ", "))
	}
	d := definitions[index]
	if size == 0 {
		size = d.size
	}
	if err := d.shape.check(size); err != nil {
		return nil, fmt.Errorf("problem %s: %w", d.name, err)
	}
	p := newProblem(d.name, fill(size, d.start), d.build)
	if d.least != nil {
		p.Least = d.least(size) / 2
	}
	return p, nil
}

func newProblem(name string, start []float64, build func(g *graph, n int)) *Problem {
	n := len(start)
	p := &Problem{Name: name, Variables: n, Start: start, graph: graph{variables: n, nodes: make([]node, n)}}
	build(&p.graph, n)
	p.Residuals, p.pattern = len(p.residuals), sync.OnceValue(p.findPattern)
	return p
}

// fill returns entry(1, n), …, entry(n, n).
func fill(n int, entry func(i, n int) float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = entry(i+1, n)
	}
	return x
}

func all(value float64) func(i, n int) float64 { return func(int, int) float64 { return value } }

// onlyAt is a least value that is known at one size.
func onlyAt(size int, least float64) func(n int) float64 {
	return func(n int) float64 {
		if n != size {
			return math.NaN()
		}
		return least
	}
}
