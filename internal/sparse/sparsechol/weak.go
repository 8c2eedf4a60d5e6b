package sparsechol

import (
	"math"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
)

// Let v be the vector with a 1 at column j that combines it best with the strong columns
// before it. Then ‖Ãv‖ is the pivot of row j of R, and the pivot over ‖v‖ bounds a singular
// value. The pivot alone does not: v can be long, as on a large grid or along a graded chain.
//
// So column j is weak if its pivot is at most ‖floor ∘ v‖, for a floor on each column. Column j
// of R⁻¹ is v over the pivot, so a forward solve with a few random vectors estimates that norm
// for every column. It runs along with the factorization, and a weak column is left out at once.

// Dropping says which columns a complete factor leaves out.
type Dropping struct {
	// Tolerance is the least floor: a singular value of Ã that counts as zero. It is positive.
	Tolerance float64
	// Forced columns are weak whatever their pivots.
	Forced []int
	Seed   uint64
}

// A probe is one entry of each random vector. With eight, an estimate is low by a factor of
// 30 about once in 10¹¹ columns.
type probe [8]float64

// subtract takes a multiple of q from p.
func (p *probe) subtract(multiple float64, q *probe) {
	p[0] -= multiple * q[0]
	p[1] -= multiple * q[1]
	p[2] -= multiple * q[2]
	p[3] -= multiple * q[3]
	p[4] -= multiple * q[4]
	p[5] -= multiple * q[5]
	p[6] -= multiple * q[6]
	p[7] -= multiple * q[7]
}

// pivotTest is the state of a range of rows of R. A factorization calls keeps for each row
// in turn. Before that it has subtracted, for each entry R[i, j] above the pivot, R[i, j] times
// probes[i] from probes[j].
type pivotTest struct {
	probes []probe
	floor  []float64
	weak   []bool // at first, the forced columns
	// The estimate of ‖floor ∘ v‖. For a strong column, it is divided by the pivot.
	growth []float64
}

// newPivotTest takes floors in the order of elimination, and raises them to the tolerance.
func newPivotTest(d Dropping, order []int32, floor []float64) pivotTest {
	n := len(order)
	t := pivotTest{probes: make([]probe, n), floor: floor, weak: make([]bool, n), growth: make([]float64, n)}
	if len(d.Forced) > 0 {
		position := inverse(order)
		for _, j := range d.Forced {
			t.weak[position[j]] = true
		}
	}
	stream := random.For(d.Seed, -1)
	for k := range t.probes {
		floor[k] = max(floor[k], d.Tolerance)
		unit := floor[k] * math.Sqrt(3) / (1 << 15) // for uniform entries of variance floor²
		for half := range 2 {
			bits := stream.Uint64()
			for i := range 4 {
				t.probes[k][4*half+i] = unit * (float64(int16(bits>>(16*i))) + 0.5)
			}
		}
	}
	return t
}

func (t pivotTest) slice(from, to int) pivotTest {
	return pivotTest{t.probes[from:to], t.floor[from:to], t.weak[from:to], t.growth[from:to]}
}

// keeps reports whether row i, whose diagonal entry would be pivot, is that of a strong
// column. If not, the caller stores a row of the identity in its place. A NaN is weak.
func (t pivotTest) keeps(i int, pivot float64) bool {
	p, squares := &t.probes[i], 0.0
	for _, entry := range p {
		squares += (entry / t.floor[i]) * (entry / t.floor[i])
	}
	t.growth[i] = t.floor[i] * math.Sqrt(max(1, squares/float64(len(p))))
	if t.weak[i] || !(math.Abs(pivot) > t.growth[i]) {
		t.weak[i], *p = true, probe{}
		return false
	}
	t.growth[i] /= math.Abs(pivot)
	for k := range p {
		p[k] /= pivot
	}
	return true
}

// subtractBlock takes blockᵀ times the source probes from the target ones.
func subtractBlock(target []probe, block kernel.Dense, source []probe) {
	for i := range block.Rows {
		for j, entry := range block.Row(i) {
			target[j].subtract(entry, &source[i])
		}
	}
}

// WeakNorms estimates, for each weak column, the norm of its vector in Relate.
func (f *Factor) WeakNorms() []float64 {
	norms := make([]float64, len(f.weak))
	for w, k := range f.weak {
		norms[w] = f.growth[k] / f.floor[k]
	}
	return norms
}

// Peaks returns, for each weak column, a column at which its vector is about the largest.
// To drop that one in its place would make the vector short.
//
// The vector of column j is e_j − Σ (R[i, j]/R[i, i])·v_i, so this follows the largest term.
func (f *Factor) Peaks() []int {
	peak, largest := append([]int32(nil), f.order...), append([]float64(nil), f.floor...)
	for _, node := range f.nodes {
		panel, cols := node.panel(f.value), node.columns(f.col)
		for i := range panel.Rows {
			k, row := cols[i], panel.Row(i)
			for p := i + 1; p < len(cols); p++ {
				if term := math.Abs(row[p]) * f.growth[k]; term > largest[cols[p]] {
					largest[cols[p]], peak[cols[p]] = term, peak[k]
				}
			}
		}
	}
	peaks := make([]int, len(f.weak))
	for w, k := range f.weak {
		peaks[w] = int(peak[k])
	}
	return peaks
}
