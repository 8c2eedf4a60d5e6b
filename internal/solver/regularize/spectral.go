package regularize

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	gonumlapack "gonum.org/v1/gonum/lapack/gonum"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/qr"
)

// spectral is the whole path, from the generalised singular values γ of (A, L). The residual keeps
// the part μ/(γ² + μ) of each coefficient β of b, where μ is λ in the units of γ².
type spectral struct {
	gamma, beta  []float64 // γ may be 0 or infinite
	origin       float64   // the x at which μ is 1
	lowest, last float64   // the range of x
	observations int
}

// suitsSpectral says that the decomposition fits, and costs less than some thirty factorizations.
func suitsSpectral(d *data) bool {
	const largestOrder, largestSparseOrder, mostSparseFlops = 1200, 300, 4e9
	p := d.problem
	long, order := float64(p.DataRows()), float64(p.Cols)
	if isWide(d) {
		long, order = order, long
	}
	if p.Layout() == rows.Sparse && (order > largestSparseOrder || 2*long*order*order > mostSparseFlops) {
		return false
	}
	words := order * (8*order + float64(chunkRows(d.a, int(long), int(order))))
	return order <= largestOrder && p.Fits(8*words) == nil
}

// isWide says that the rows of A give the smaller decomposition.
func isWide(d *data) bool {
	p := d.problem
	return p.Penalty == nil && p.Rows < p.Cols && !p.ByRowsOnly
}

func newSpectral(ctx context.Context, d *data) (s *spectral, err error) {
	p := d.problem
	if err := p.Report(system.Progress{Phase: system.Factoring}); err != nil {
		return nil, err
	}
	// The problem is reduced to a and c, with a of unit norm.
	var a kernel.Dense
	c := d.b.B[:p.DataRows()]
	if isWide(d) {
		a, err = triangleOf(ctx, d.a.Transposed(), nil)
		a = a.Transpose()
	} else if a, err = triangleOf(ctx, d.a, c); err == nil {
		a, c = a.ColRange(0, p.Cols).Clone(), a.ColRange(p.Cols, p.Cols+1).Clone().Data
	}
	if err != nil {
		return nil, err
	}
	floats.Scale(1/d.aNorm, a.Data)
	s = &spectral{observations: d.observations}
	if p.Penalty == nil {
		s.origin = d.logRidge(d.aNorm)
		s.gamma, s.beta, err = singularValues(a, c)
		for i := range s.gamma {
			if s.gamma[i] <= max(64*vector.Roundoff, 16*p.Noise)*s.gamma[0] {
				s.gamma[i] = 0
			}
		}
	} else {
		s.origin = d.balance()
		err = s.decomposePair(ctx, d, a, c)
	}
	if err == nil {
		err = s.checkUnits(ctx, d)
	}
	least, most := 1.0, 1.0
	for _, gamma := range s.gamma {
		if gamma > 0 && !math.IsInf(gamma, 1) {
			least, most = min(least, gamma), max(most, gamma)
		}
	}
	s.lowest, s.last = s.origin+2*math.Log10(least)-marginDecades, s.origin+2*math.Log10(most)+marginDecades
	return s, err
}

// This far past the last γ², a filter factor is within 1e-7 of its limit.
const marginDecades = 7

// checkUnits refuses a path that has lost directions which A determines well, only because their
// columns are tiny beside others. The fit at a small λ would then be wrong.
func (s *spectral) checkUnits(ctx context.Context, d *data) error {
	const harmlessSpread, wellDetermined = 1e4, 1e-8
	resolved := floats.Count(func(gamma float64) bool { return gamma > 0 }, s.gamma)
	norms, err := d.problem.DataNorms(ctx)
	if err != nil || resolved == min(d.observations, len(norms)) {
		return err
	}
	scaled, least := d.a, math.Inf(1)
	scaled.Scale = make([]float64, len(norms))
	for j, norm := range norms {
		if norm > 0 {
			scaled.Scale[j], least = 1/norm, min(least, norm)
		}
	}
	if floats.Max(norms) <= harmlessSpread*least {
		return nil
	}
	if isWide(d) {
		scaled = scaled.Transposed()
	}
	r, err := triangleOf(ctx, scaled, nil)
	if err != nil {
		return err
	}
	sigma, _, err := singularValues(r, make([]float64, r.Rows))
	if err == nil && resolved < len(sigma) && sigma[resolved] > max(wellDetermined, 1e3*d.problem.Noise)*sigma[0] {
		return system.BadInput("A", "has columns with norms from %.1e to %.1e, which is too far apart to choose one λ for all: scale them", least, floats.Max(norms))
	}
	return err
}

// decomposePair takes the CS decomposition of Q, where [A; L] = QR, and γ is the ratio of a cosine to its
// sine. Each half of Q resolves only the values in which it is the smaller, so both are decomposed.
func (s *spectral) decomposePair(ctx context.Context, d *data, a kernel.Dense, c []float64) error {
	p := d.problem
	l, err := triangleOf(ctx, d.l(), nil)
	if err != nil {
		return err
	}
	floats.Scale(1/d.lNorm, l.Data)
	transposed := kernel.NewDense(p.Cols, a.Rows+l.Rows)
	transposed.ColRange(0, a.Rows).CopyTransposed(a)
	transposed.ColRange(a.Rows, transposed.Cols).CopyTransposed(l)
	for j := range p.Cols {
		vector.Normalize(transposed.Row(j))
	}
	factored, err := qr.Factorize(ctx, p.OnKernels(transposed.Transpose()), &qr.Options{RankTolerance: p.RankTolerance, PivotOnlyIfNeeded: true, Overwrite: true})
	if err != nil {
		return err
	}
	q := kernel.ViewOf(factored.Q()).ColRange(0, factored.Rank())
	ofA, ofL := q.RowRange(0, a.Rows), q.RowRange(a.Rows, q.Rows)
	projected := make([]float64, q.Cols)
	p.Kernels().StepDense(ofA, kernel.Step{U: c, W: projected})
	cosines, beta, err := singularValues(ofA.Clone(), c)
	if err != nil || ctx.Err() != nil {
		return cmp.Or(err, ctx.Err())
	}
	sines, alpha, err := singularValues(ofL.Transpose(), projected)
	if err != nil {
		return err
	}
	slices.Reverse(sines)
	slices.Reverse(alpha)
	s.gamma, s.beta = make([]float64, len(beta)), beta
	noise := max(64*vector.Roundoff, 16*p.Noise, min(4*vector.Roundoff*factored.Condition(), 1e-6))
	split := widestGap(cosines)
	for i, cosine := range cosines {
		sine := math.Sqrt(1 - cosine*cosine)
		if i < split {
			sine, s.beta[i] = sines[i], alpha[i]/cosine
		}
		switch {
		case sine <= noise:
			s.gamma[i] = math.Inf(1)
		case cosine > noise:
			s.gamma[i] = cosine / sine
		}
	}
	return nil
}

// widestGap returns how many of the descending cosines lie above their widest gap in the middle. The two
// decompositions agree on the subspace of those.
func widestGap(cosines []float64) (split int) {
	const highest, lowest = 0.95, 0.3
	widest, above := 0.0, highest
	for i, cosine := range append(slices.Clip(cosines), 0) {
		if gap := above - max(cosine, lowest); gap > widest {
			widest, split = gap, i
		}
		above = min(cosine, highest)
	}
	return split
}

// chunkRows is the height of the buffer of triangleOf. An operator comes by columns, and so all at once.
func chunkRows(m rows.Matrix, height, cols int) int {
	if m.Source.Shape().Layout == rows.MatrixFree {
		return height
	}
	return min(height, max(2048, 8*cols))
}

// triangleOf returns the R of [m b], or of m if b is nil, from one pass over m.
func triangleOf(ctx context.Context, m rows.Matrix, b []float64) (kernel.Dense, error) {
	height, cols := m.Dims()
	width := cols + min(len(b), 1)
	buffer, filled := kernel.NewDense(chunkRows(m, height, width), width), 0
	reduce := func() (kernel.Dense, error) {
		factored, err := householder.Factor(ctx, m.Kernels.Algebra, buffer.RowRange(0, filled), householder.Options{})
		if err != nil {
			return kernel.Dense{}, err
		}
		return factored.R(), nil
	}
	takeB := func(from, count int) {
		if b != nil {
			buffer.Slice(filled, filled+count, cols, width).Copy(kernel.Column(b[from : from+count]))
		}
		filled += count
	}
	if buffer.Rows == height {
		if err := m.CopyTo(ctx, buffer.ColRange(0, cols), 0); err != nil {
			return kernel.Dense{}, err
		}
		takeB(0, height)
		return reduce()
	}
	err := m.Blocks(ctx, 0, cols, func(block rows.Submatrix) error {
		for from := 0; from < block.Rows(); {
			if filled == buffer.Rows {
				r, err := reduce()
				if err != nil {
					return err
				}
				buffer.RowRange(0, r.Rows).Copy(r)
				filled = r.Rows
			}
			part := block.RowRange(from, min(block.Rows(), from+buffer.Rows-filled))
			part.CopyTo(buffer.Slice(filled, filled+part.Rows(), 0, cols), 0, part.Weight, m.Scale)
			takeB(part.Offset, part.Rows())
			from += part.Rows()
		}
		return nil
	})
	if err != nil {
		return kernel.Dense{}, err
	}
	return reduce()
}

// singularValues returns those of a = UΣVᵀ, with zeros up to its number of rows, and Uᵀc. It overwrites a.
// As in Eldén (1977), no singular vector is formed, so the work is that of the bidiagonalization.
func singularValues(a kernel.Dense, c []float64) (sigma, beta []float64, err error) {
	const blockSize = 64
	var impl gonumlapack.Implementation
	order := min(a.Rows, a.Cols)
	sigma, beta = make([]float64, a.Rows), slices.Clone(c)
	above, tauQ, tauP := make([]float64, order), make([]float64, order), make([]float64, order)
	work := make([]float64, blockSize*(a.Rows+a.Cols+2*blockSize))
	impl.Dgebrd(a.Rows, a.Cols, a.Data, a.Stride, sigma[:order], above, tauQ, tauP, work, len(work))
	impl.Dormbr(lapack.ApplyQ, blas.Left, blas.Trans, a.Rows, 1, a.Cols, a.Data, a.Stride, tauQ, beta, 1, work, len(work))
	half := blas.Upper
	if a.Rows < a.Cols {
		half = blas.Lower
	}
	if !impl.Dbdsqr(half, order, 0, 0, 1, sigma, above, nil, 1, nil, 1, beta, 1, work) {
		return nil, nil, system.Failure("the singular values did not converge")
	}
	return sigma, beta, nil
}

func (s *spectral) pace() pace {
	return pace{start: s.origin, step: 0.125, resolution: 0.125, precision: 1e-6, plateau: math.Inf(1), patience: math.Inf(1)}
}

func (s *spectral) at(ctx context.Context, x float64, _ bool) (point, error) {
	if x < s.lowest || x > s.last {
		return point{}, errOutOfRange
	}
	p, mu := point{x: x, free: float64(s.observations)}, math.Pow(10, x-s.origin)
	freed := 0.0 // summed apart, since it may be all that is left of free
	for i, gamma := range s.gamma {
		kept := mu / (gamma*gamma + mu)
		p.squares += (kept * s.beta[i]) * (kept * s.beta[i])
		if gamma > 0 {
			p.trace, p.free, freed = p.trace+1/(1+mu/(gamma*gamma)), p.free-1, freed+kept
		}
	}
	p.free += freed
	return p, ctx.Err()
}
