package ols

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// factoring is the state of the three stages.
type factoring struct {
	*Fit
	alwaysStage  bool
	from, to     int   // the run of absorbed columns
	pending      []int // the columns that no stage has taken, ascending
	filled       int   // columns of basis
	dependencies []dependency
}

// factorInOrder repeats the factorization until each column that is left out depends on
// earlier ones alone. Those are then the aliased columns of the caller's order. The
// dependencies of one attempt tell which columns the next should defer to stage 3. The
// last attempt uses stage 3 alone, which keeps the order.
func (f *Fit) factorInOrder(ctx context.Context, p *Problem) error {
	const stagedAttempts = 4
	deferred, held := make([]bool, f.x.cols), 0.0
	f.x.reserve = func(bytes float64) error {
		held += bytes
		return p.Reserve(bytes)
	}
	for attempt := 1; ; attempt++ {
		dependencies, err := f.factor(ctx, p, deferred, attempt <= stagedAttempts)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(dependencies, func(d dependency) bool { return last(d.entries).col != d.own }) {
			f.Rank, f.null, f.Relations = p.Cols-len(dependencies), nullSpace(dependencies, f.x.cols), f.relations(dependencies)
			return nil
		}
		clear(deferred)
		if attempt < stagedAttempts {
			markLastColumns(ctx, deferred, dependencies)
		}
		if err := f.x.reserve(-held); err != nil {
			return err
		}
	}
}

// factor builds T and the solution, and returns a basis of the null space.
func (f *Fit) factor(ctx context.Context, p *Problem, deferred []bool, staged bool) (_ []dependency, err error) {
	s := factoring{Fit: f, alwaysStage: p.AlwaysStage}
	var setAside []int
	f.diagonal, f.rowSquares = make([]float64, f.x.cols), make([]float64, f.x.cols)
	costly := func(cols int) bool { // for Householder QR
		const fewCols, fewFlops = 32, 2e8
		return staged && (p.AlwaysStage || cols > fewCols && float64(f.x.height())*float64(cols)*float64(cols) > fewFlops)
	}
	if f.x.isSparse && costly(p.Cols) {
		s.from, s.to = disjointRun(f.x.sparse, p.Cols)
	}
	for j := range p.Cols {
		switch {
		case f.norm[j] <= f.tolerance[j]:
			s.dependencies = append(s.dependencies, dependency{j, []entry{{j, 1, dataNoise}}, f.tolerance[j]})
		case deferred[j]:
			setAside = append(setAside, j)
		case s.from <= j && j < s.to:
			f.diagonal[j] = 1 / (f.norm[j] * f.norm[j])
		default:
			s.pending = append(s.pending, j)
		}
	}
	copy(f.rowSquares, f.diagonal)
	width := min(len(s.pending)+len(setAside), f.x.height())
	need := 8*float64(f.x.cols)*float64(width) + float64(p.Sandwiches)*sandwichBytes(f.x.cols, width)
	if costly(len(s.pending)) {
		need += 8 * float64(len(s.pending)) * float64(len(s.pending)+s.to-s.from)
	}
	// A refusal comes before the work, and tells the whole need.
	if err := cmp.Or(f.x.reserve(need), f.x.reserve(-need)); err != nil {
		return nil, err
	}
	if f.basis, err = f.x.newDense(f.x.cols, width); err != nil {
		return nil, err
	}
	if costly(len(s.pending)) {
		if err := s.takeWellConditioned(ctx); err != nil {
			return nil, err
		}
	}
	err = s.takeRest(ctx, slices.Concat(s.pending, setAside, []int{f.response()}))
	f.basis = f.basis.ColRange(0, s.filled)
	return s.dependencies, err
}

// disjointRun returns the longest run among the first columns in which no two share a row.
func disjointRun(x kernel.CSR, cols int) (from, to int) {
	earliest := make([]int, x.Cols)
	for i := range x.Rows {
		row, _ := x.Row(i)
		noteShared(earliest, row)
	}
	return longestRun(earliest[:cols])
}

// noteShared updates, for the columns of one row, the earliest start of a run that holds each.
func noteShared(earliest, row []int) {
	for k := 1; k < len(row); k++ {
		earliest[row[k]] = max(earliest[row[k]], row[k-1]+1)
	}
}

func longestRun(earliest []int) (from, to int) {
	for j, start := 0, 0; j < len(earliest); j++ {
		if start = max(start, earliest[j]); j+1-start > to-from {
			from, to = start, j+1
		}
	}
	return from, to
}

// gram returns ZᵀZ and AᵀZ, where Z holds the pending columns and A the absorbed
// ones, all scaled to norm 1.
func (s *factoring) gram(ctx context.Context) (zz, az kernel.Dense, err error) {
	if zz, err = s.x.newDense(len(s.pending), len(s.pending)); err != nil {
		return zz, az, err
	}
	if az, err = s.x.newDense(s.to-s.from, len(s.pending)); err != nil {
		return zz, az, err
	}
	if s.x.isSparse {
		err = s.addSparseGram(ctx, zz, az)
	} else {
		err = s.setDenseGram(ctx, zz)
	}
	norms := vector.Gather(make([]float64, len(s.pending)), s.norm, s.pending)
	for i, norm := range norms {
		floats.Div(zz.Row(i), norms)
		floats.Scale(1/norm, zz.Row(i))
	}
	for i := range az.Rows {
		floats.Div(az.Row(i), norms)
		floats.Scale(math.Sqrt(s.diagonal[s.from+i]), az.Row(i))
	}
	return zz, az, err
}

func (s *factoring) setDenseGram(ctx context.Context, zz kernel.Dense) error {
	if err := s.x.reserve(8 * float64(s.x.cols) * float64(s.x.cols)); err != nil {
		return err
	}
	all, err := rows.Matrix{Source: s.x.source(), Kernels: s.x.k}.Gram(ctx)
	for i, j := range s.pending {
		vector.Gather(zz.Row(i), all.Row(j), s.pending)
	}
	return err
}

func (s *factoring) addSparseGram(ctx context.Context, zz, az kernel.Dense) error {
	place := slices.Repeat([]int{-1}, s.x.cols)
	for i, j := range s.pending {
		place[j] = i
	}
	var z Row
	addTo := func(dst []float64, multiple float64, first int) {
		for k := first; k < len(z.Cols); k++ {
			dst[z.Cols[k]] += multiple * z.Values[k]
		}
	}
	const betweenChecks = 1 << 10
	return kernel.EachChunk(ctx, 1, s.x.height(), betweenChecks, func(_, first, end int) {
		for i := first; i < end; i++ {
			cols, values := s.x.sparse.Row(i)
			z.Reset()
			for k, j := range cols {
				if place[j] >= 0 {
					z.Add(place[j], values[k])
				}
			}
			for k, j := range z.Cols {
				addTo(zz.Row(j), z.Values[k], k)
			}
			if k, _ := slices.BinarySearch(cols, s.from); k < len(cols) && cols[k] < s.to {
				addTo(az.Row(cols[k]-s.from), values[k], 0)
			}
		}
	})
}

// takeWellConditioned is stage 2. Rounding in the Gram matrix spoils a column t of
// T by about ‖t‖² units of roundoff, so the stage ends at the first of large norm.
func (s *factoring) takeWellConditioned(ctx context.Context) error {
	const maxNormSquared, panel = 1e4, 256
	k := s.x.k
	r, az, err := s.gram(ctx)
	if err != nil {
		return err
	}
	k.Syrk(-1, az, r)
	order := make([]int, r.Rows)
	rank := min(k.PivotedCholesky(r, order, 1/maxNormSquared), s.basis.Cols)
	pivots, row := make([]int, rank), make([]float64, rank)
	for i := range pivots {
		pivots[i] = s.pending[order[i]]
	}
	for i := range az.Rows {
		copy(az.Row(i), vector.Gather(row, az.Row(i), order[:rank]))
	}
	for first := 0; first < rank && s.filled == first; first += panel {
		if err := s.x.report(ctx, first, rank); err != nil {
			return err
		}
		end := min(first+panel, rank)
		inverse, t := kernel.NewDense(end, end-first), s.basis.ColRange(first, end)
		for j := range inverse.Cols {
			inverse.Set(first+j, j, 1)
		}
		k.Trsm(kernel.AsIs, r.Slice(0, end, 0, end), inverse)
		k.Gemm(kernel.AsIs, kernel.AsIs, -1, az.ColRange(0, end), inverse, 0, t.RowRange(s.from, s.to))
		for j := s.from; j < s.to; j++ {
			floats.Scale(math.Sqrt(s.diagonal[j]), t.Row(j))
		}
		for i, j := range pivots[:end] {
			floats.ScaleTo(t.Row(j), 1/s.norm[j], inverse.Row(i))
		}
		normsSquared, tolerances := make([]float64, t.Cols), make([]float64, t.Cols)
		k.AddColumnSquares(normsSquared, t, s.norm)
		k.AddColumnSquares(tolerances, t, s.tolerance)
		for j := 0; j < t.Cols && normsSquared[j] <= maxNormSquared && tolerances[j] < 1; j++ {
			s.filled++
		}
	}
	for j := range s.rowSquares {
		taken := s.basis.Row(j)[:s.filled]
		s.rowSquares[j] += floats.Dot(taken, taken)
	}
	taken := slices.Sorted(slices.Values(pivots[:s.filled]))
	s.pending = slices.DeleteFunc(s.pending, func(j int) bool {
		_, found := slices.BinarySearch(taken, j)
		return found
	})
	return nil
}
