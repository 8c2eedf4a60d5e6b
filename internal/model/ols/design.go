package ols

import (
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// coordinates say how the working copy differs from [X y]. Its column j is
//
//	scale[j] · (column j − shift[j] · parent[j]).
//
// So a column such as a timestamp is centred against the intercept, and its product with
// a level's indicator against that indicator, which fills in no zero.
type coordinates struct {
	parent       []*Row
	children     []Row // what each column adds to the others in centring them
	shift, scale []float64

	norm      []float64 // of each working column
	size      []float64 // the same, or the norm of its centred original
	noise     []float64 // the norm of the rounding errors that it may hold
	tolerance []float64 // the norm of a perturbation of it that counts as negligible
}

// dataNoise is the relative error of a number that was saved with 15 digits, or
// came from a few operations. Centring removes none of it.
const dataNoise = 1e-14

// isWhole reports whether v is a whole number that a float64 is sure to hold.
func isWhole(v float64) bool { return v == math.Trunc(v) && math.Abs(v) <= 1<<53 }

// Differ reports whether two numbers are further apart than rounding can have put them.
func Differ(a, b float64) bool {
	return math.Abs(a-b) > dataNoise*math.Abs(b) || a != b && isWhole(a) && isWhole(b)
}

// toleranceOf bounds the change in x·v if each column is perturbed within its tolerance.
func (c *coordinates) toleranceOf(v []float64) float64 { return normOfProduct(c.tolerance, v) }

func normOfProduct(a, b []float64) float64 {
	sum := 0.0
	for j := range a {
		sum += (a[j] * b[j]) * (a[j] * b[j])
	}
	return math.Sqrt(sum)
}

// convert sets dst to a row in the working coordinates.
func (c *coordinates) convert(dst *accumulator, row *Row) {
	dst.reset()
	for k, j := range row.Cols {
		dst.add(j, row.Values[k])
		for i, child := range c.children[j].Cols {
			dst.add(child, c.children[j].Values[i]*row.Values[k])
		}
	}
	for _, j := range dst.touched {
		dst.values[j] *= c.scale[j]
	}
}

// columnStats summarizes a column's entries in rows of positive weight.
type columnStats struct {
	count                 int
	largest, weight, mean float64
	inexact               bool // some entry is not whole
}

func (c *columnStats) add(v, weight float64) {
	c.count++
	c.largest = max(c.largest, math.Abs(v))
	c.inexact = c.inexact || !isWhole(v)
	c.weight += weight
	if c.weight > 0 {
		c.mean += (v/2 - c.mean/2) * (weight / c.weight) * 2 // exact for a constant, and cannot overflow
	}
}

// Spread is the weighted root mean square of a column about its mean, and that of the rounding errors it may hold.
type Spread struct{ Deviation, Noise float64 }

// SpreadOf measures a column. Nil weights mean ones.
func SpreadOf(column, weights []float64) Spread {
	largest, unit := 1.0, math.Ldexp(1, min(-vector.Exponent(vector.MaxAbs(column)), 1000))
	if weights != nil {
		largest = slices.Max(weights)
	}
	weight := func(i int) float64 {
		if weights == nil {
			return 1
		}
		return weights[i] / largest
	}
	var total, mean, excess, squares float64
	inexact := false
	for i, v := range column {
		total, mean, inexact = total+weight(i), mean+weight(i)*(v*unit), inexact || !isWhole(v)
	}
	mean /= total
	for i, v := range column {
		d := v*unit - mean
		excess, squares = excess+weight(i)*d, squares+weight(i)*d*d
	}
	s := Spread{Deviation: math.Sqrt(max(squares-excess*excess/total, 0)/total) / unit}
	s.Noise = dataNoise * (s.Deviation + vector.Indicator(inexact)*math.Abs(mean)/unit)
	return s
}

// eachRow visits the rows of [X y]. Those of weight zero are empty. It stops when visit returns false.
func (f *Fit) eachRow(ctx context.Context, p *Problem, visit func(i int, row *Row) bool) error {
	const betweenChecks = 1 << 10
	var row Row
	for i, y := range p.Y {
		if i%betweenChecks == 0 {
			if err := f.x.report(ctx, i, len(p.Y)); err != nil {
				return err
			}
		}
		row.Reset()
		if f.rootWeights[i] > 0 {
			p.Row(i, &row)
			row.Add(p.Cols, y)
		}
		if k := rows.FirstNonFinite(row.Values); k >= 0 {
			return &rows.NonFiniteError{Row: i, Col: row.Cols[k], Value: row.Values[k]}
		}
		if !visit(i, &row) {
			break
		}
	}
	return nil
}

// copyDesign makes the working copy: centred, scaled, weighted, sparse if few
// entries are nonzero, and with the ridge as further rows.
func (f *Fit) copyDesign(ctx context.Context, p *Problem) error {
	f.x = matrix{k: p.Kernels, cols: p.Cols + 1, reserve: p.Reserve, progress: p.Progress}
	f.rootWeights, f.maxRootWeight = slices.Repeat([]float64{1}, len(p.Y)), 1
	if p.Weights != nil {
		f.maxRootWeight = math.Sqrt(slices.Max(p.Weights))
		for i, w := range p.Weights {
			f.rootWeights[i] = math.Sqrt(w) / f.maxRootWeight
		}
	}
	columns, entries, err := f.survey(ctx, p)
	if err != nil {
		return err
	}
	penalty, penalised := math.Sqrt(p.Ridge)/f.maxRootWeight, 0
	if p.Ridge > 0 {
		penalised = p.Cols
	}
	f.chooseCoordinates(p, columns, penalty)
	if err := f.x.allocate(len(p.Y)+penalised, entries+2*penalised); err != nil {
		return err
	}
	err = f.eachRow(ctx, p, func(i int, row *Row) bool {
		for k, j := range row.Cols {
			row.Values[k] = (row.Values[k]*f.scale[j] - f.shift[j]*f.scale[j]) * f.rootWeights[i]
		}
		f.x.setRow(i, row)
		return true
	})
	if err != nil {
		return err
	}
	converted := newAccumulator(f.x.cols)
	for j := range penalised {
		var row Row
		if j > 0 || !p.Intercept {
			row.Add(j, penalty)
		}
		f.convert(converted, &row)
		f.x.setRow(len(p.Y)+j, converted.sorted(&row))
	}
	return f.measure(ctx, p, columns)
}

// survey summarizes the columns, and counts their entries. What a projection has left is
// dense and centred, and takes its scale from the original, so it needs no pass.
func (f *Fit) survey(ctx context.Context, p *Problem) (columns []columnStats, entries int, err error) {
	columns = make([]columnStats, f.x.cols)
	if p.Originals != nil {
		for j, original := range p.Originals {
			columns[j].largest = max(original.Deviation, original.Noise)
		}
		return columns, len(p.Y) * f.x.cols, nil
	}
	err = f.eachRow(ctx, p, func(i int, row *Row) bool {
		entries += len(row.Cols)
		for k, j := range row.Cols {
			columns[j].add(row.Values[k], f.rootWeights[i]*f.rootWeights[i])
		}
		return true
	})
	return columns, entries, err
}

// chooseCoordinates sets the shift and the scale of each column. A scale is a power of two.
func (f *Fit) chooseCoordinates(p *Problem, columns []columnStats, penalty float64) {
	n := len(columns)
	f.parent, f.children = append(slices.Clone(p.Parents), nil), make([]Row, n)
	f.shift, f.scale = make([]float64, n), make([]float64, n)
	if p.Intercept {
		f.parent[p.Cols] = Unit(0)
	}
	for j, c := range columns {
		// A column with a zero among its values has no offset worth removing.
		if parent := f.parent[j]; parent != nil && ones(parent, columns) == c.count {
			f.shift[j] = c.mean
			for k, l := range parent.Cols {
				f.children[l].Add(j, -c.mean*parent.Values[k])
			}
		}
		if j < p.Cols {
			c.largest = max(c.largest, penalty)
		}
		f.scale[j] = math.Ldexp(1, min(-vector.Exponent(c.largest), 1000))
	}
}

// ones counts the rows in which a parent is 1.
func ones(parent *Row, columns []columnStats) (count int) {
	for k, j := range parent.Cols {
		count += int(parent.Values[k]) * columns[j].count
	}
	return count
}

// measure sets the norm, the noise and the tolerance of each working column.
func (f *Fit) measure(ctx context.Context, p *Problem, columns []columnStats) (err error) {
	if f.norm, err = (rows.Matrix{Source: f.x.source(), Kernels: p.Kernels}).ColumnNorms(ctx); err != nil {
		return err
	}
	f.noise, f.tolerance = make([]float64, len(columns)), make([]float64, len(columns))
	f.size = slices.Clone(f.norm)
	rootTotal := vector.Norm(f.rootWeights)
	for j, c := range columns {
		f.noise[j] = dataNoise * f.norm[j]
		if c.inexact {
			f.noise[j] += dataNoise * math.Abs(f.shift[j]*f.scale[j]) * math.Sqrt(c.weight)
		}
		if p.Originals != nil {
			f.size[j] = max(f.size[j], p.Originals[j].Deviation*f.scale[j]*rootTotal)
			f.noise[j] = max(f.noise[j], p.Originals[j].Noise*f.scale[j]*rootTotal)
		}
		f.tolerance[j] = f.noise[j] + max(p.Tolerance-dataNoise, 0)*f.size[j]
	}
	return nil
}
