package ridge

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/ols"
)

// design is the weighted problem without its intercept. That is removed by the reflection which takes
// its column to the first row, and with that row. Centring alone would leave a singular value
// of the size of rounding errors, and a residual degree of freedom that is none.
type design struct {
	x kernel.Dense // over unit and maxRoot
	y []float64    // over maxRoot

	height     int       // of the caller's design
	rows       []int     // those of positive weight, heaviest first
	roots      []float64 // of their weights, over maxRoot
	shares     []float64 // of their weights in the sum
	maxRoot    float64
	unit       float64 // a power of two near the largest entry
	intercepts int     // 1 or 0
	means      []float64
	meanOfY    float64
}

func newDesign(ctx context.Context, p *ols.Problem) (*design, error) {
	d := &design{height: len(p.Y)}
	if p.Intercept {
		d.intercepts = 1
	}
	d.weigh(p.Weights)
	if i := rows.FirstNonFinite(p.Y); i >= 0 {
		return nil, &rows.NonFiniteError{Row: i, Col: p.Cols, Value: p.Y[i]}
	}
	place := slices.Repeat([]int{-1}, d.height)
	for k, i := range d.rows {
		place[i] = k
	}
	x := kernel.NewDense(len(d.rows), p.Cols)
	var row ols.Row
	largest := 0.0
	for i, k := range place {
		row.Reset()
		p.Row(i, &row)
		if j := rows.FirstNonFinite(row.Values); j >= 0 {
			return nil, &rows.NonFiniteError{Row: i, Col: row.Cols[j], Value: row.Values[j]}
		}
		if k >= 0 {
			vector.Scatter(x.Row(k), row.Values, row.Cols)
			largest = max(largest, largestIn(x.Row(k)[d.intercepts:]))
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	_, exponent := math.Frexp(largest)
	d.unit = math.Ldexp(1, min(max(exponent, -1000), 1000))
	floats.Scale(1/d.unit, x.Data)
	d.x, d.means = d.project(x.ColRange(d.intercepts, p.Cols))
	y, mean := d.project(kernel.Column(vector.Gather(make([]float64, len(d.rows)), p.Y, d.rows)))
	d.y, d.meanOfY = y.Clone().Data, mean[0]
	return d, nil
}

func largestIn(x []float64) (largest float64) {
	for _, v := range x {
		if math.Abs(v) > largest {
			largest = math.Abs(v)
		}
	}
	return largest
}

func (d *design) weigh(weights []float64) {
	if weights == nil {
		weights = slices.Repeat([]float64{1}, d.height)
	}
	d.rows = slices.DeleteFunc(vector.Range(d.height), func(i int) bool { return weights[i] == 0 })
	slices.SortStableFunc(d.rows, func(a, b int) int { return cmp.Compare(weights[b], weights[a]) })
	d.maxRoot = math.Sqrt(weights[d.rows[0]])
	for _, i := range d.rows {
		root := math.Sqrt(weights[i]) / d.maxRoot
		d.roots, d.shares = append(d.roots, root), append(d.shares, root*root)
	}
	floats.Scale(1/floats.Sum(d.shares), d.shares)
}

// project weights the rows of a in place, and returns what the intercept leaves, and the means. The columns
// are centred first, so that the rounding errors of the reflection do not grow with their offsets.
func (d *design) project(a kernel.Dense) (_ kernel.Dense, means []float64) {
	means = make([]float64, a.Cols)
	if a.Empty() {
		return kernel.NewDense(a.Rows-d.intercepts, 0), means
	}
	for i := 0; i < a.Rows && d.intercepts > 0; i++ {
		floats.AddScaled(means, d.shares[i], a.Row(i))
	}
	for i, root := range d.roots {
		floats.Sub(a.Row(i), means)
		floats.Scale(root, a.Row(i))
	}
	return d.reflect(a), means
}

// reflect applies I − v·vᵀ/v[0] in place, where v is e₀ plus the intercept's column of unit norm, and drops the first row.
func (d *design) reflect(a kernel.Dense) kernel.Dense {
	if d.intercepts == 0 {
		return a
	}
	v := slices.Clone(d.roots)
	vector.Normalize(v)
	v[0]++
	product := make([]float64, a.Cols)
	for i := range v {
		floats.AddScaled(product, v[i], a.Row(i))
	}
	for i := 1; i < len(v); i++ {
		floats.AddScaled(a.Row(i), -v[i]/v[0], product)
	}
	return a.RowRange(1, a.Rows)
}

// setProjection sets dst to the matrix that takes weighted observations to the rows of x.
func (d *design) setProjection(dst kernel.Dense) {
	identity := kernel.NewDense(len(d.rows), len(d.rows))
	for i := range d.rows {
		identity.Set(i, i, 1)
	}
	dst.Copy(d.reflect(identity))
}

// coefficients returns the caller's, given those of x.
func (d *design) coefficients(slopes []float64) []float64 {
	all := append(slices.Repeat([]float64{d.meanOfY - floats.Dot(d.means, slopes)}, d.intercepts), slopes...)
	floats.Scale(1/d.unit, all[d.intercepts:])
	return all
}
