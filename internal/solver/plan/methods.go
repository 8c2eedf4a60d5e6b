package plan

import (
	"fmt"
	"slices"

	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
)

// The methods that auto chooses among.
const (
	Auto      = "auto"
	Sketch    = "sketch"
	Gram      = "gram"
	Iterative = "iterative"
	Direct    = "direct"
	SparseQR  = "sparse-qr"
	spqrName  = "spqr"
)

// A method is a name that callers can ask for.
type method struct {
	name string
	// policy makes its tries. The last resorts follow them.
	policy func(*planner)
	// The defaults that its paper gives, where they are not full accuracy.
	tolerance, residualTolerance float64

	needsWhole      bool // of A, in the memory of one process
	usesSuiteSparse bool
	picksNoColumns  bool // so it has no basic solution
}

// methods is in the order of skills.Method, so a new one goes last.
var methods = []method{
	{name: Auto, policy: (*planner).auto},
	{name: Sketch, policy: (*planner).ownSketch},
	{name: "ski-lls", policy: published(skiLLS), tolerance: 1e-6, residualTolerance: 1e-8},
	{name: Gram, policy: (*planner).gram},
	{name: Iterative, policy: (*planner).iterative, picksNoColumns: true},
	{name: Direct, policy: only(route.Direct{}, factorIterations)},
	{name: "blendenpik", policy: published(blendenpik), tolerance: 1e-6},
	{name: "lsrn", policy: published(lsrn), tolerance: 1e-6},
	{name: "ski-lls-spqr", policy: (*planner).skiLLSSparse, tolerance: 1e-6, residualTolerance: 1e-8, needsWhole: true, usesSuiteSparse: true},
	{name: spqrName, policy: only(route.SuiteSparse{}, factorIterations), needsWhole: true, usesSuiteSparse: true},
	{name: SparseQR, policy: only(route.SparseQR{}, factorIterations), needsWhole: true},
}

// only is the policy of a method that is one route.
func only(r route.Route, passIterations int) func(*planner) {
	return func(pl *planner) { pl.try(pl.newTry(pl.problem.Method, r, passIterations)) }
}

// MethodNames lists the methods in order.
func MethodNames() []string { return namesOf(methods) }

func namesOf(methods []method) []string {
	names := make([]string, len(methods))
	for k, m := range methods {
		names[k] = m.name
	}
	return names
}

func methodOf(s *system.Settings) *method {
	return &allMethods[slices.IndexFunc(allMethods, func(m method) bool { return m.name == s.Method })]
}

// Prepare refuses settings that their method cannot honour, and fills in the tolerances.
func Prepare(s *system.Settings) error {
	m := methodOf(s)
	if m.usesSuiteSparse {
		if err := s.SPQR.Validate(); err != nil {
			return system.BadInput("Method", "%s cannot run: %v", m.name, err)
		}
	}
	if m.picksNoColumns && s.Solution == system.Basic {
		return system.BadInput("Solution", "cannot be basic with the %s method, which finds no independent columns", m.name)
	}
	if err := admitPreconditioner(s); err != nil {
		return err
	}
	if s.RankTolerance == 0 {
		s.RankTolerance = 1e-12
	}
	if s.Tolerance == 0 {
		s.Tolerance = m.tolerance
	}
	if s.ResidualTolerance == 0 && s.Tolerance >= m.residualTolerance {
		s.ResidualTolerance = m.residualTolerance
	}
	return nil
}

// admitByRows refuses, before a streamed or shared A is read, what could not serve it.
func admitByRows(p *system.Problem) error {
	switch {
	case methodOf(&p.Settings).needsWhole:
		return errNeedsWhole("Method", p.Method)
	case route.MixesAllRows(p.Sketch.Distribution):
		return errNeedsWhole("Sketch.Distribution", fmt.Sprintf("%T", p.Sketch.Distribution))
	}
	size := route.Profile{Long: float64(p.Rows), Short: float64(p.Cols), RowFraction: float64(p.MostOwnRows) / float64(p.Rows)}
	return p.Fits(route.VectorBytes(size, route.Machine{}))
}

func errNeedsWhole(option, value string) error {
	return system.BadInput(option, "%s needs all of A in the memory of one process", value)
}
