package plan

import (
	"slices"

	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/transform"
)

// forced are the routes that only a large problem gets from a method. The benchmark of
// reliability asks for them by these names, which callers cannot.
var forced = []method{
	{name: "forced 16-bit Gram", policy: func(pl *planner) { pl.try(pl.denseGram(route.Gram{Int16: true})) }},
	{name: "forced 16-bit orthogonal sketch", policy: func(pl *planner) { pl.tryEach(pl.withRetries(Sketch, pl.leastOrthogonalSketch())) }, needsWhole: true},
	{name: "forced dense Gram", policy: func(pl *planner) { pl.try(pl.denseGram(route.Gram{})) }},
	{name: "forced sparse Gram", policy: func(pl *planner) { pl.try(pl.sparseGram(0)) }, needsWhole: true},
	{name: "forced dual Gram", policy: func(pl *planner) { pl.tryIfItServes(pl.dualGram(0)) }, needsWhole: true},
	{name: "forced band Gram", policy: func(pl *planner) { pl.tryIfItServes(pl.bandGram()) }, needsWhole: true},
	{name: "forced incomplete Cholesky", policy: func(pl *planner) { pl.try(pl.incomplete()) }, needsWhole: true, picksNoColumns: true},
	{name: "forced approximate Cholesky", policy: func(pl *planner) { pl.tryIfItServes(pl.approximate()) }, needsWhole: true},
}

func (pl *planner) leastOrthogonalSketch() route.Sketch {
	return route.Sketch{Distribution: transform.BlockOrthogonal{}, Rows: pl.sketchRows(leastOrthogonalGamma), Factorization: route.Int16OrCholesky}
}

// ForcedNames lists them.
func ForcedNames() []string { return namesOf(forced) }

var allMethods = slices.Concat(methods, forced)
