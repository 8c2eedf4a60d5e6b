package rsd

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/sparse/cholesky"
)

// A preconditioner minimises ½zᵀGz − rᵀz subject to Az = 0, for a G that stands in for the Hessian H.
// G is a multiple of I at first, then the diagonal of H, and at last H itself, through a factor.
//
// Nothing tells beforehand how long iteration will take. So a better G is bought once the iterations
// have cost as much as it would, and is renewed by the same rule if H changes.
type preconditioner struct {
	run *run
	*hessian

	// With D the scale of the projector, G = unit·D⁻¹KD⁻¹. solve applies K⁻¹, and nil means K = I.
	projector *projector
	unit      float64
	solve     func(v []float64)
	solveCost float64

	ofDiagonal, ofFactor offer
	sparse               *cholesky.Symmetric // the analysis, which later factors share
	hasLooked            bool                // at the pattern, for a better guess at the price of an analysis
}

// An offer is a better preconditioner that could be built.
type offer struct {
	price   float64
	spent   float64       // on iterations, since it was last built
	triedAt *oracle.Point // where it need not be tried again
}

func (o *offer) isDue(at *oracle.Point, outlook float64) bool {
	return o.triedAt != at && max(o.spent, outlook) >= o.price
}

func (r *run) newPreconditioner(h *hessian, orthogonal *projector) *preconditioner {
	p := &preconditioner{run: r, hessian: h, projector: orthogonal, unit: 1}
	p.ofDiagonal.price, p.ofFactor.price = math.Inf(1), math.Inf(1)
	if h.diagonal != nil {
		p.ofDiagonal.price = h.diagonalCost + orthogonal.price
	}
	if h.matrix != nil && r.checkMemory(h.matrixBytes) == nil {
		p.ofFactor.price = p.firstFactorPrice()
	}
	const fewestSteps = 10 // that any problem is likely to take
	p.charge(fewestSteps)
	return p
}

// stepCost is that of a step of conjugate gradients.
func (p *preconditioner) stepCost() float64 {
	projections := 1.0
	if p.solve != nil {
		projections = 3
	} else if p.projector.scale != nil {
		projections = 2
	}
	return p.actionCost + p.solveCost + descent.VectorsCost*float64(p.run.n) + projections*p.projector.cost
}

func (p *preconditioner) charge(steps float64) {
	cost := steps * p.stepCost()
	p.ofDiagonal.spent += cost
	p.ofFactor.spent += cost
}

// isDue reports whether improve would try anything.
func (p *preconditioner) isDue(at *oracle.Point, outlook float64) bool {
	return p.ofFactor.isDue(at, outlook) || p.solve == nil && p.ofDiagonal.isDue(at, outlook)
}

// improve builds the best G that has been paid for, or that costs less than the outlook, which is
// what iteration is expected to cost yet. It reports whether G has changed.
func (p *preconditioner) improve(at *oracle.Point, outlook float64) (changed bool, err error) {
	if p.ofFactor.isDue(at, outlook) {
		projector, hadFactor := p.projector, p.solve != nil
		err := p.tryFactor(at, max(p.ofFactor.spent, outlook))
		if err != nil || p.solve != nil {
			return true, err
		}
		changed = hadFactor || p.projector != projector
	}
	if p.solve != nil || !p.ofDiagonal.isDue(at, outlook) {
		return changed, nil
	}
	p.ofDiagonal.spent, p.ofDiagonal.triedAt = 0, at
	diagonal, err := p.diagonal(at)
	if err != nil {
		return false, err
	}
	worthwhile := 4.0
	if p.matrix == nil { // G is then exact
		worthwhile = 1.2
	}
	before := p.projector
	err = p.scaleBy(diagonal, worthwhile)
	return changed || p.projector != before, err
}

// abandonFactor goes back to the diagonal for good, if there is a factor, and reports that.
func (p *preconditioner) abandonFactor() bool {
	if p.solve == nil {
		return false
	}
	p.solve, p.solveCost, p.ofFactor.price = nil, 0, math.Inf(1)
	return true
}

// scaleBy makes D⁻² a multiple of the diagonal, unless it is so already within the given ratio.
func (p *preconditioner) scaleBy(diagonal []float64, ratio float64) error {
	scale, unit := scaleOf(diagonal)
	least, most := math.Inf(1), 0.0
	for j, v := range scale {
		change := v / p.projector.scaleAt(j)
		least, most = min(least, change), max(most, change)
	}
	if most*most <= ratio*least*least {
		p.unit = unit / (least * most)
		return nil
	}
	projector, err := p.run.newProjector(scale, p.projector)
	if err != nil {
		return p.run.ctx.Err() // otherwise the last one still serves
	}
	p.projector, p.unit = projector, unit
	return nil
}

// scaleOf returns the D and the unit for which D·|diagonal|·D = unit·I. A zero counts as the least of the others.
func scaleOf(diagonal []float64) (scale []float64, unit float64) {
	const widest = 1e20 // keeps AD clear of the solver's rank tolerance
	unit = vector.MaxAbs(diagonal)
	if unit < 1e-300 {
		unit = 1
	}
	least := unit
	for _, v := range diagonal {
		if v != 0 {
			least = min(least, math.Abs(v))
		}
	}
	least = max(least, unit/widest)
	scale = make([]float64, len(diagonal))
	for j, v := range diagonal {
		scale[j] = math.Sqrt(unit / max(math.Abs(v), least))
	}
	return scale, unit
}

// scaledIdentity sets dst to the diagonal of unit·D⁻², which is G without its factor.
func (p *preconditioner) scaledIdentity(dst []float64) {
	for j := range dst {
		scale := p.projector.scaleAt(j)
		dst[j] = p.unit / (scale * scale)
	}
}

// isIdentity reports whether G is a multiple of I.
func (p *preconditioner) isIdentity() bool { return p.projector.scale == nil && p.solve == nil }

// apply sets z to the solution for multiple·r. r is in the null space of A.
func (p *preconditioner) apply(z []float64, multiple float64, r []float64) error {
	if p.projector.scale == nil {
		copy(z, r)
	} else {
		floats.MulTo(z, r, p.projector.scale)
		if err := p.projector.project(z); err != nil {
			return err
		}
	}
	if p.solve != nil {
		p.solve(z)
		if err := p.projector.project(z); err != nil {
			return err
		}
	}
	p.projector.rescale(z)
	floats.Scale(multiple/p.unit, z)
	return nil
}
