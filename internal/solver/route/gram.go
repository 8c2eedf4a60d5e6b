package route

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/lazy"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
)

// Gram is the dense Cholesky factor of ÃᵀÃ. It has no start of its own, since LSQR's first
// step from zero solves the normal equations.
type Gram struct {
	// Int16 forms the Gram matrix from Ã rounded to 16 bits.
	Int16 bool
	// PreviewRows, unless 0, is the number of rows by which to judge it before forming the rest.
	PreviewRows int
	// Outlook judges it by its leading columns, of which it makes a copy.
	Outlook bool

	cached *ridgeFree // from an earlier build, or nil
}

// Name implements Route.
func (g Gram) Name() string {
	if g.Int16 {
		return "16-bit Gram"
	}
	return "dense Gram"
}

// Cost implements Route.
func (g Gram) Cost(p Profile, m Machine) (Cost, error) {
	n, d := p.dims()
	triangles := usualTriangles
	if !p.Reused { // it is factored in place, and asks for more room once it knows the rank
		triangles = 1.1
	}
	words := gramWords(m, d) + 2*min(n, 1024)*d // and the weighted or rounded rows
	words += d * d / 2 * vector.Indicator(g.Outlook)
	if p.Layout == rows.Sparse {
		words += 2 * min(p.Entries, max(1<<18, d*d/8)+p.Entries*vector.Indicator(p.Transposed))
	}
	return Cost{Seconds: g.seconds(p, m), Bytes: denseFactorBytes(p, m, triangles, words), LAPACKRows: d}, nil
}

func (g Gram) seconds(p Profile, m Machine) float64 {
	n, d := p.dims()
	if g.Int16 {
		const iterations = 15 // which include the passes for the weak columns
		forming := int16GramSeconds(m, n, d)
		return overlapped(p, m, forming) + d*d*m.Exchange + 2*choleskySeconds(m, d) + iterations*iterationSeconds(p, m)
	}
	forming := syrkSeconds(m, n, d)
	switch p.Layout {
	case rows.Sparse:
		forming = (sparseEntry*p.GramWork + hashedRow*p.Entries) * m.Word
	case rows.MatrixFree:
		forming = d * passSeconds(p, m)
	}
	return overlapped(p, m, forming) + d*d/2*m.Exchange + choleskySeconds(m, d) + gramIterations*iterationSeconds(p, m)
}

// Build implements Route.
func (g Gram) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	if err := job.Stopwatch.Enter(ctx, a.Problem, system.Factoring); err != nil {
		return nil, err
	}
	if a.Problem.Penalty != nil {
		g.PreviewRows = 0 // the first rows say nothing of the penalty, which comes last
	}
	if g.Int16 && g.PreviewRows > 0 && !a.Problem.ByRowsOnly {
		if err := factor.Int16Outlook(ctx, a); err != nil {
			return nil, err
		}
	}
	if g.Outlook && g.cached == nil {
		if err := factor.Outlook(ctx, a); err != nil {
			return nil, err
		}
	}
	data, penalty := a.Data, (*rows.Matrix)(nil)
	if job.Reused {
		data, penalty = splitPenalty(a)
	}
	if g.cached == nil {
		g.cached = newRidgeFree(data, a.Scale)
	}
	if job.Reused && !dependsOnRidge(a) {
		job.ForNewRidge = g
	}
	how := rows.GramOptions{Int16: g.Int16, PreviewRows: g.PreviewRows, Preview: func(partial kernel.Dense) error {
		if g.Int16 {
			return factor.Int16Preview(a, partial, factor.ShareOfRows(a, g.PreviewRows))
		}
		return factor.Preview(a, partial)
	}}
	gram, err := g.cached.gramFor(ctx, a, how, job.Reused)
	if err == nil && penalty != nil {
		err = addGram(ctx, gram, *penalty)
	}
	if err != nil {
		return nil, err
	}
	var r *factor.Triangular
	if g.Int16 {
		r, err = factor.Int16Cholesky(ctx, a, a.Matrix, gram)
	} else {
		r, err = factor.Cholesky(ctx, a, a.Matrix, gram)
	}
	if err != nil {
		return nil, err
	}
	return r, factor.VerifyRank(ctx, a, r.Evidence().Rank, r.TrailingNorm)
}

// ridgeFree is the data of a system or its sketch, with their Gram matrix. It leaves out
// the ridge, so that it serves a whole path of them.
type ridgeFree struct {
	data  rows.Matrix
	scale []float64 // the D that is in data. A ridge changes it
	gram  *lazy.Value[kernel.Dense]
}

func newRidgeFree(data rows.Matrix, scale []float64) *ridgeFree {
	return &ridgeFree{data: data, scale: scale, gram: lazy.New[kernel.Dense]()}
}

// rescaling returns the factors that take its columns to the scales of a, or nil if they
// are there already.
func (u *ridgeFree) rescaling(a *system.System) []float64 {
	if slices.Equal(a.Scale, u.scale) {
		return nil
	}
	return floats.DivTo(make([]float64, a.Cols()), a.Scale, u.scale)
}

// gramFor returns the Gram matrix with the scales and the ridge of a, for the caller to
// overwrite. It is cached only if it will be reused.
func (u *ridgeFree) gramFor(ctx context.Context, a *system.System, how rows.GramOptions, reused bool) (kernel.Dense, error) {
	var gram kernel.Dense
	var err error
	if reused {
		gram, err = u.gram.Get(ctx, func() (kernel.Dense, error) { return u.data.GramWith(ctx, how) })
	} else {
		gram, err = u.data.GramWith(ctx, how)
	}
	if err != nil {
		return gram, err
	}
	dst, rescale := gram, u.rescaling(a)
	if reused {
		dst = kernel.NewDense(gram.Rows, gram.Cols)
	}
	for i := range gram.Rows {
		row := dst.Row(i)[i:]
		copy(row, gram.Row(i)[i:])
		if rescale != nil {
			floats.Mul(row, rescale[i:])
			floats.Scale(rescale[i], row)
		}
		if a.Ridge != nil {
			row[0] += a.Ridge[i] * a.Ridge[i]
		}
	}
	return dst, nil
}
