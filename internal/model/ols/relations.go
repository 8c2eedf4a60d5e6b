package ols

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/nullspace"
)

// Relation says that a column is a combination of earlier ones that are not aliased.
type Relation struct {
	Aliased int
	Row
}

// dependency is a null vector of the working copy.
type dependency struct {
	own       int     // the column that was left out of T for it
	entries   []entry // by ascending column
	tolerance float64 // bounds the norm of its product with x
}

// newDependency returns the null vector v as a dependency, without the entries that are noise.
func (f *Fit) newDependency(own int, v []float64) dependency {
	tolerance := f.toleranceOf(v)
	d := dependency{own: own, tolerance: tolerance}
	for j, value := range v {
		// Leaving column j out would add no more than value/√rowSquares to the norm of x·v.
		switch errorBound := tolerance * math.Sqrt(f.rowSquares[j]); {
		case j == own:
			d.entries = append(d.entries, entry{j, value, f.tolerance[j] / f.norm[j]})
		case math.Abs(value) > errorBound:
			d.entries = append(d.entries, entry{j, value, errorBound})
		default:
			d.tolerance += math.Abs(value) * f.norm[j]
		}
	}
	return d
}

// entry is an entry of a null vector, with a bound on its error.
type entry struct {
	col               int
	value, errorBound float64
}

func last(v []entry) entry { return v[len(v)-1] }

// eliminate returns v less the multiple of pivot that removes v's entry e, which is
// in pivot's last column. What cancels to within its error bound is removed too.
func eliminate(v []entry, e entry, pivot []entry) []entry {
	multiple := e.value / last(pivot).value
	result := make([]entry, 0, len(v)+len(pivot))
	for _, p := range pivot {
		for ; v[0].col < p.col; v = v[1:] {
			result = append(result, v[0])
		}
		p.value, p.errorBound = -multiple*p.value, math.Abs(multiple)*p.errorBound
		if v[0].col == p.col {
			p.value, p.errorBound, v = p.value+v[0].value, max(p.errorBound, v[0].errorBound), v[1:]
		}
		if p.col != e.col && math.Abs(p.value) > p.errorBound {
			result = append(result, p)
		}
	}
	return append(result, v...)
}

// markLastColumns brings the null vectors to echelon form from the right, and marks the
// column of the last entry of each. But for rounding, those are the aliased ones.
func markLastColumns(ctx context.Context, marks []bool, dependencies []dependency) {
	ending := make([][][]entry, len(marks)) // the vectors that end in each column
	place := func(v []entry) {
		if len(v) > 0 {
			ending[last(v).col] = append(ending[last(v).col], v)
		}
	}
	for _, d := range dependencies {
		place(d.entries)
	}
	signalToNoise := func(v []entry) float64 { return math.Abs(last(v).value) / last(v).errorBound }
	for j := len(ending) - 1; j >= 0 && ctx.Err() == nil; j-- {
		slices.SortStableFunc(ending[j], func(a, b []entry) int { return cmp.Compare(signalToNoise(b), signalToNoise(a)) })
		for k := 1; k < len(ending[j]); k++ {
			place(eliminate(ending[j][k], last(ending[j][k]), ending[j][0]))
		}
		marks[j], ending[j] = len(ending[j]) > 0, nil
	}
}

// relations returns the dependencies in the caller's units. The last entry of each must
// be in its own column.
func (f *Fit) relations(dependencies []dependency) (relations []Relation) {
	ending := map[int][]entry{}
	for _, d := range slices.SortedFunc(slices.Values(dependencies), func(a, b dependency) int { return a.own - b.own }) {
		v := f.uncentre(d.entries)
		for _, e := range v {
			if earlier := ending[e.col]; earlier != nil { // a parent that is itself aliased
				v = eliminate(v, e, earlier)
			}
		}
		r := Relation{Aliased: d.own}
		for _, e := range v[:len(v)-1] {
			r.Add(e.col, -e.value/last(v).value)
		}
		relations, ending[d.own] = append(relations, r), v
	}
	return relations
}

// uncentre turns a null vector of the working copy into one of X.
func (c *coordinates) uncentre(v []entry) (result []entry) {
	sums := map[int]entry{}
	add := func(j int, e entry, multiple float64) {
		sums[j] = entry{j, sums[j].value + multiple*e.value, max(sums[j].errorBound, math.Abs(multiple)*e.errorBound)}
	}
	for _, e := range v {
		if add(e.col, e, c.scale[e.col]); c.shift[e.col] != 0 {
			for k, j := range c.parent[e.col].Cols {
				add(j, e, -c.scale[e.col]*c.shift[e.col]*c.parent[e.col].Values[k])
			}
		}
	}
	for _, j := range slices.Sorted(maps.Keys(sums)) {
		if e := sums[j]; math.Abs(e.value) > e.errorBound || j == last(v).col {
			result = append(result, e)
		}
	}
	return result
}

// Coefficients returns for each column the function that gives its coefficient
// when the aliased ones are held at zero. That of an aliased column is empty, and
// that of a coefficient which is estimable by itself has one entry.
func (f *Fit) Coefficients() []Row {
	functions := make([]Row, f.response())
	for j := range functions {
		functions[j].Add(j, 1)
	}
	for _, r := range f.Relations {
		functions[r.Aliased].Reset()
		for k, j := range r.Cols {
			functions[j].Add(r.Aliased, r.Values[k])
		}
	}
	return functions
}

// ProjectToMinNorm turns the coefficients into those of least norm with the same fit.
func (f *Fit) ProjectToMinNorm(ctx context.Context, beta []float64) error {
	// Only the columns in some relation take part, and are numbered afresh.
	var b nullspace.Basis
	var involved []int
	place := map[int]int{}
	for _, r := range f.Relations {
		for _, j := range r.Cols {
			if _, seen := place[j]; !seen {
				place[j], involved = len(involved), append(involved, j)
			}
		}
	}
	b.Basic = vector.Range(len(involved))
	relations := slices.DeleteFunc(slices.Clone(f.Relations), func(r Relation) bool { return len(r.Cols) == 0 })
	if len(relations) == 0 {
		return nil
	}
	if err := f.x.reserve(5 * 8 * float64(len(relations)) * float64(len(involved))); err != nil {
		return err
	}
	b.Relations = kernel.NewDense(len(relations), len(involved))
	for i, r := range relations {
		b.Free, involved = append(b.Free, len(involved)), append(involved, r.Aliased)
		for k, j := range r.Cols {
			b.Relations.Set(i, place[j], r.Values[k]*f.scale[r.Aliased]/f.scale[j])
		}
	}
	scale, y := vector.Gather(make([]float64, len(involved)), f.scale, involved), make([]float64, len(involved))
	projector, err := nullspace.NewProjector(ctx, f.x.k, b, scale, make([]float64, len(involved)))
	if err != nil {
		return err
	}
	floats.Div(vector.Gather(y, beta, involved), scale)
	projector.Project(y)
	floats.Mul(y, scale)
	vector.Scatter(beta, y, involved)
	return nil
}
