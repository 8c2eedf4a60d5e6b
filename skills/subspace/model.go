package subspace

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
	"github.com/go-skills/lls/skills"
)

// A model is the quadratic of one iteration, with the map from its variables to the problem's.
type model struct {
	subproblem.Model
	derivatives oracle.Derivatives
	drawn       *oracle.Directions // of unit length
	directions  *oracle.Directions // drawn, in the units of the problem
	basis       *basis             // nil if the model's variables are the weights of the directions
	// reusable says that the model serves again after a rejected step. A random subspace is drawn anew.
	reusable bool
}

// A basis is the orthonormal basis V[:, kept]·R⁻¹ of a subspace, from Cholesky QR. It is
// never formed. The regularised methods penalise ‖Vs‖, which is then just ‖s‖.
type basis struct {
	count int
	kept  []int
	r     triangle.Upper
}

func (r *run) newBasis(v *oracle.Directions) (*basis, error) {
	gram, err := r.eval.NewDense(v.Count(), v.Count())
	if err != nil {
		return nil, err
	}
	v.Gram(gram)
	const dependent = 1e-6 // the squared distance of a direction from the others
	order := vector.Range(v.Count())
	rank := r.kernels.PivotedCholesky(gram, order, dependent)
	return &basis{count: v.Count(), kept: order[:rank], r: triangle.New(r.kernels, gram.Slice(0, rank, 0, rank))}, nil
}

// slopes turns Vᵀg into the gradient of the model.
func (b *basis) slopes(along []float64) []float64 {
	if b == nil {
		return along
	}
	g := vector.Gather(make([]float64, len(b.kept)), along, b.kept)
	b.r.Solve(kernel.Transposed, g)
	return g
}

// hessian does the same for the upper triangle of VᵀHV.
func (b *basis) hessian(along kernel.Dense) kernel.Dense {
	if b == nil {
		return along
	}
	h := kernel.NewDense(len(b.kept), len(b.kept))
	for i, p := range b.kept {
		for j, q := range b.kept {
			h.Set(i, j, along.At(min(p, q), max(p, q)))
		}
	}
	b.r.SolveColumns(kernel.Transposed, h)
	h = h.Transpose()
	b.r.SolveColumns(kernel.Transposed, h)
	return h
}

// move returns the change in x for a step of the model.
func (m *model) move(s []float64) []float64 {
	if b := m.basis; b != nil {
		solved := slices.Clone(s)
		b.r.Solve(kernel.AsIs, solved)
		s = make([]float64, b.count)
		vector.Scatter(s, solved, b.kept)
	}
	return m.directions.Combine(s)
}

// newModel returns the model of a new iteration.
func (r *run) newModel() (*model, error) {
	if r.Dimension == r.variables {
		return r.wholeModel()
	}
	v, err := r.sampler.draw(0, r.Dimension)
	if err != nil {
		return nil, err
	}
	return r.modelAlong(v)
}

func (r *run) modelAlong(v *oracle.Directions) (m *model, err error) {
	m = &model{drawn: v, directions: v.Scaled(r.scale)}
	m.derivatives, err = r.problem.Reduce(r.here, m.directions, r.curved)
	if err != nil {
		return nil, err
	}
	return m, r.buildQuadratic(m)
}

// grow adds directions to a Gauss-Newton model, and evaluates only those.
func (r *run) grow(old *model) (*model, error) {
	count := old.drawn.Count()
	added, err := r.sampler.draw(count, min(r.Adaptive.Increment, r.variables-count))
	if err != nil {
		return nil, err
	}
	m := &model{drawn: old.drawn.Joined(added, r.Sketch == Sampling)}
	m.directions = m.drawn.Scaled(r.scale)
	m.derivatives, err = r.residuals.Extend(r.here, old.derivatives, m.directions, added.Scaled(r.scale))
	if err != nil {
		return nil, err
	}
	return m, r.buildQuadratic(m)
}

// wholeModel returns the model in all the variables.
func (r *run) wholeModel() (m *model, err error) {
	if r.residuals == nil {
		m, err = r.modelAlong(r.eval.Identity)
		if err != nil {
			return nil, err
		}
		m.reusable = true
		return m, nil
	}
	plain, err := r.problem.Reduce(r.here, r.eval.Identity, true)
	if err != nil {
		return nil, err
	}
	r.here.G, r.columnNorms = plain.Slopes, columnNorms{at: r.here, norms: plain.ColumnNorms}
	if r.scalesByJacobian() {
		r.rescale(plain.ColumnNorms)
	}
	// The product is a copy, so the caller's Jacobian may be overwritten while the model lasts.
	m = &model{drawn: r.eval.Identity, directions: r.eval.Identity.Scaled(r.scale), reusable: true}
	scaled, err := r.eval.Times(*plain.Jacobian, m.directions)
	if err != nil {
		return nil, err
	}
	m.derivatives = oracle.Derivatives{Slopes: m.directions.Project(plain.Slopes), Jacobian: &scaled}
	return m, r.buildQuadratic(m)
}

// buildQuadratic builds the quadratic from the derivatives.
func (r *run) buildQuadratic(m *model) (err error) {
	if r.Method != TrustRegion && !m.drawn.IsOrthogonal() {
		m.basis, err = r.newBasis(m.drawn)
		if err != nil {
			return err
		}
	}
	switch {
	case !r.curved:
		m.Model = subproblem.NewLinear(m.basis.slopes(m.derivatives.Slopes))
	case m.derivatives.Jacobian == nil:
		m.Model = subproblem.NewDense(r.kernels, m.basis.slopes(m.derivatives.Slopes), m.basis.hessian(m.derivatives.Hessian))
	default:
		m.Model, err = r.leastSquaresModel(*m.derivatives.Jacobian, m.derivatives.Slopes, m.basis, m.drawn == r.eval.Identity)
	}
	return err
}

// leastSquaresModel picks the linear algebra for ½‖r + Ks‖². In the whole space the
// steps are as accurate as QR's. A step in a subspace leaves most of the work to later
// ones, so the normal equations are good enough, and several times faster.
func (r *run) leastSquaresModel(k oracle.Operand, slopes []float64, b *basis, whole bool) (subproblem.Model, error) {
	const maxSVDColumns, maxSVDWork, maxSparseGramColumns = 64, 1 << 26, 256
	a := k.Matrix(r.kernels)
	height, width := a.Dims()
	switch {
	case whole && width <= maxSVDColumns && float64(height)*float64(width*width) <= maxSVDWork:
		dense, err := r.eval.ToDense(k)
		if err != nil {
			return nil, err
		}
		return subproblem.NewSVD(r.kernels, dense, r.here.R), nil
	case whole || k.IsSparse && b == nil && width > maxSparseGramColumns:
		options := skills.Options{Seed: r.Seed, Threads: r.kernels.Threads, MaxMemory: r.MaxMemory}
		public, err := k.Public()
		if err != nil {
			return nil, err
		}
		return subproblem.NewLeastSquares(r.ctx, public, r.here.R, slopes, options)
	}
	if err := r.eval.CheckMemory(width, width); err != nil {
		return nil, err
	}
	gram, err := a.Gram(r.ctx)
	if err != nil {
		return nil, err
	}
	return subproblem.NewDense(r.kernels, b.slopes(slopes), b.hessian(gram)), nil
}

// gradientEstimate is ‖g‖ if that is known. Otherwise it is ‖Vᵀg‖·√(d/l), whose square
// is about unbiased.
func (r *run) gradientEstimate(m *model) float64 {
	if r.here.G != nil {
		return r.gradientNorm()
	}
	estimate := vector.Norm(m.derivatives.Slopes) * math.Sqrt(float64(r.variables)/float64(m.drawn.Count()))
	if r.scale != nil {
		estimate *= math.Sqrt(float64(r.variables)) / vector.Norm(r.scale)
	}
	return estimate
}
