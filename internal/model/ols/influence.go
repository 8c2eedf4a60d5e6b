package ols

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Grouping gives each row one of Count clusters. With nil Codes, each row is its own.
type Grouping struct {
	Codes []int32
	Count int
}

// Influence says how an estimate uᵀy is spread over the clusters. A cluster's share is that of ‖u‖²
// in its rows: the partial leverage of MacKinnon, Nielsen and Webb (2023).
type Influence struct {
	// Effective is one over the sum of the squared shares. That is the effective number of clusters of
	// Carter, Schnepel and Steigerwald (2017), for independent errors.
	Effective float64
	// Leaders are the clusters whose share is over a third. Rows are not listed.
	Leaders []int32
}

// Influences returns that of each estimable function, for each grouping.
func (f *Fit) Influences(ctx context.Context, functions []Row, groupings []Grouping) ([][]Influence, error) {
	const widest, mostShares = 128, 1 << 21 // functions in one pass, and their shares
	clusters := 1
	for _, g := range groupings {
		clusters += g.Count
	}
	width := max(1, min(len(functions), widest, mostShares/clusters))
	bytes := 8 * float64(width) * float64(clusters+f.x.cols+f.Width())
	if err := f.x.reserve(bytes); err != nil {
		return nil, err
	}
	all := make([][]Influence, len(groupings))
	for batch := range slices.Chunk(functions, width) {
		shares := make([]kernel.Dense, len(groupings)) // for rows, just the sums of their squares
		for way, g := range groupings {
			shares[way] = kernel.NewDense(max(g.Count, 1), len(batch))
		}
		err := f.x.rowRange(0, f.observed).eachProduct(ctx, f.influenceCoefficients(batch), func(first int, u kernel.Dense) {
			for way, g := range groupings {
				g.addShares(shares[way], first, u)
			}
		})
		if err != nil {
			return nil, err
		}
		for way, g := range groupings {
			all[way] = append(all[way], g.summarize(shares[way])...)
		}
	}
	return all, f.x.reserve(-bytes)
}

// influenceCoefficients returns a column c for each function, such that x·c is its u over ‖u‖.
func (f *Fit) influenceCoefficients(functions []Row) kernel.Dense {
	e := f.Estimator(f.inverseGram(1))
	c, products := kernel.NewDense(f.x.cols, len(functions)), kernel.NewDense(len(functions), f.Width())
	for k := range functions {
		e.load(&functions[k])
		scale := 1 / math.Sqrt(e.varianceOfFunction())
		floats.ScaleTo(products.Row(k), scale, e.basis)
		for _, j := range e.function.touched {
			c.Set(j, k, scale*e.function.values[j]*f.diagonal[j])
		}
	}
	if f.Width() > 0 {
		f.x.k.Gemm(kernel.AsIs, kernel.Transposed, 1, f.basis, products, 1, c)
	}
	return c
}

func (g Grouping) addShares(shares kernel.Dense, first int, u kernel.Dense) {
	if u.Cols == 1 && u.Stride == 1 && g.Codes != nil { // one slope of a long panel
		for i, cluster := range g.Codes[first:][:u.Rows] {
			shares.Data[cluster] += u.Data[i] * u.Data[i]
		}
		return
	}
	for i := range u.Rows {
		if g.Codes == nil {
			for k, v := range u.Row(i) {
				shares.Data[k] += (v * v) * (v * v)
			}
			continue
		}
		sums := shares.Row(int(g.Codes[first+i]))
		for k, v := range u.Row(i) {
			sums[k] += v * v
		}
	}
}

func (g Grouping) summarize(shares kernel.Dense) []Influence {
	const leading = 0.34
	influences, squares := make([]Influence, shares.Cols), make([]float64, shares.Cols)
	if g.Codes == nil {
		copy(squares, shares.Row(0))
	}
	for cluster := range g.Count {
		for k, share := range shares.Row(cluster) {
			if squares[k] += share * share; share > leading {
				influences[k].Leaders = append(influences[k].Leaders, int32(cluster))
			}
		}
	}
	for k, sum := range squares {
		influences[k].Effective = 1 / sum
	}
	return influences
}

// ConfineWithout takes the fit of the same design without one cluster. Each relation that only it has is a sum of
// columns that lies within that cluster, apart from any effects that were removed. They join those of [Fit.Confine].
// It reports whether there were any.
func (f *Fit) ConfineWithout(v *Variance, without *Fit) bool {
	var t triplets
	for j := range v.confined.byColumn.Rows {
		vectors, values := v.confined.byColumn.Row(j)
		for at, k := range vectors {
			t.add(j, k, values[at])
		}
	}
	wasAliased := make([]bool, f.x.cols)
	for _, r := range f.Relations {
		wasAliased[r.Aliased] = true
	}
	before := len(v.confined.tolerance)
	count := before
	for _, r := range without.Relations {
		if wasAliased[r.Aliased] {
			continue
		}
		t.add(r.Aliased, count, -1)
		for k, j := range r.Cols {
			t.add(j, count, r.Values[k])
		}
		count++
	}
	v.confined = directions{t.csr(f.x.cols, count), make([]float64, count)}
	return count > before
}

// SmallResiduals lists the rows whose residuals are small enough to be the errors of an iterative projection.
func (f *Fit) SmallResiduals() (rows []int) {
	const small = 1e-6
	limit := (small*f.norm[f.response()] + f.noise[f.response()]) / math.Sqrt(float64(f.observed))
	for i, e := range f.residuals {
		if math.Abs(e) <= limit && f.rootWeights[i] > 0 {
			rows = append(rows, i)
		}
	}
	return rows
}

// IsConfined reports whether a function rests on a sum of columns that lies within one cluster.
func (e *Estimator) IsConfined(function *Row) bool { return e.confined.hasComponent(function) }
