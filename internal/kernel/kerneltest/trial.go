package kerneltest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
)

// trial makes the operands of one case at a time, and judges the results.
type trial struct {
	kernel.Set
	t        *testing.T
	random   *rand.Rand
	name     string
	operands []operand
}

// operand is a view and the memory around it.
type operand struct {
	view   kernel.Dense
	memory []float64
}

// margin is the number of guards at each end of an operand. It is odd, so that no
// view is aligned for vector loads.
const margin = 17

// guard fills what must be neither read nor written. It is a signalling NaN, so
// even adding zero to it changes its bits.
var guard = math.Float64frombits(0x7ff0_0000_0bad_0bad)

func newTrial(t *testing.T, set kernel.Set) *trial {
	return &trial{Set: set, t: t, random: rand.New(rand.NewPCG(1, 2))}
}

// begin starts a case, and names it for failure messages.
func (tr *trial) begin(format string, args ...any) {
	tr.name, tr.operands = fmt.Sprintf(format, args...), nil
}

func (tr *trial) fail(format string, args ...any) {
	tr.t.Helper()
	tr.t.Fatalf("%s: %s", tr.name, fmt.Sprintf(format, args...))
}

// blank returns an operand full of guards, compact or strided at random.
func (tr *trial) blank(rows, cols int) kernel.Dense {
	stride := max(cols, 1) + tr.random.IntN(3)
	memory := slices.Repeat([]float64{guard}, rows*stride+2*margin)
	view := kernel.Dense{Rows: rows, Cols: cols, Stride: stride, Data: memory[margin:]}.RowRange(0, rows)
	tr.operands = append(tr.operands, operand{view, memory})
	return view
}

// matrix returns an operand with entries uniform in [−1, 1).
func (tr *trial) matrix(rows, cols int) kernel.Dense {
	a := tr.blank(rows, cols)
	fill(a, tr.random)
	return a
}

// vector returns a random operand of one row.
func (tr *trial) vector(n int) []float64 { return tr.matrix(1, n).Row(0) }

// upperOperand returns an operand with a's upper triangle, and guards below it.
func (tr *trial) upperOperand(a kernel.Dense) kernel.Dense {
	u := tr.blank(a.Rows, a.Cols)
	for i := range a.Rows {
		copy(u.Row(i)[i:], a.Row(i)[i:])
	}
	return u
}

// sparse returns a range of rows of a larger matrix. Its rows are unsorted unless
// asked, and have every length from nothing up to the given one.
func (tr *trial) sparse(rows, cols, longest int, sorted bool) kernel.CSR {
	const skipped = 3
	a := kernel.CSR{Rows: rows + 2, Cols: cols, RowStart: []int{0, skipped}, Col: make([]int, skipped)}
	longest = min(longest, cols)
	for i := range rows {
		row := tr.random.Perm(cols)[:longest-i%(longest+1)]
		if sorted {
			slices.Sort(row)
		}
		a.Col = append(a.Col, row...)
		a.RowStart = append(a.RowStart, len(a.Col))
	}
	a.Col = append(a.Col, make([]int, skipped)...)
	a.RowStart = append(a.RowStart, len(a.Col))
	a.Value = tr.vector(len(a.Col))
	for k := range skipped {
		a.Value[k], a.Value[len(a.Value)-1-k] = guard, guard
	}
	return a.RowRange(1, rows+1)
}

// call runs the kernel twice from the same state. It must give the same bits both
// times, and write to nothing but the outputs.
func (tr *trial) call(run func(), outputs ...kernel.Dense) {
	tr.t.Helper()
	before := tr.snapshot()
	run()
	first := tr.snapshot()
	for k, o := range tr.operands {
		copy(o.memory, before[k])
	}
	run()
	for k, o := range tr.operands {
		if at := firstDifference(o.memory, first[k]); at >= 0 {
			tr.fail("operand %d differs between two calls, at offset %d", k, at-margin)
		}
		if slices.ContainsFunc(outputs, o.is) {
			for i := range o.view.Rows {
				copy(before[k][margin+i*o.view.Stride:], o.view.Row(i))
			}
		}
		if at := firstDifference(o.memory, before[k]); at >= 0 {
			tr.fail("stray write to operand %d, at offset %d with stride %d", k, at-margin, o.view.Stride)
		}
	}
}

func (o operand) is(a kernel.Dense) bool { return !a.Empty() && &a.Data[0] == &o.memory[margin] }

func (tr *trial) snapshot() (copies [][]float64) {
	for _, o := range tr.operands {
		copies = append(copies, slices.Clone(o.memory))
	}
	return copies
}

// firstDifference returns the first index at which the bits differ, or −1.
func firstDifference(x, y []float64) int {
	for k := range x {
		if math.Float64bits(x[k]) != math.Float64bits(y[k]) {
			return k
		}
	}
	return -1
}

// roundoff bounds the error of a few chained sums of so many terms, of a matrix
// whose entries are at most of the given size.
func roundoff(terms int, size float64) float64 {
	const epsilon = 0x1p-52
	return 4 * float64(terms+2) * epsilon * max(size, 1)
}

// near requires got to equal want but for the rounding in sums of so many terms.
func (tr *trial) near(what string, got, want kernel.Dense, terms int) {
	tr.t.Helper()
	tolerance := roundoff(terms, largest(want))
	for i := range want.Rows {
		for j, w := range want.Row(i) {
			if g := got.At(i, j); !(math.Abs(g-w) <= tolerance) {
				tr.fail("%s[%d,%d] = %v, want %v within %.1e", what, i, j, g, w, tolerance)
			}
		}
	}
}

// upperResult returns a's upper triangle, and requires the guards below it intact.
func (tr *trial) upperResult(a kernel.Dense) kernel.Dense {
	tr.t.Helper()
	for i := range a.Rows {
		for j, v := range a.Row(i)[:i] {
			if math.Float64bits(v) != math.Float64bits(guard) {
				tr.fail("entry [%d,%d] below the diagonal was written", i, j)
			}
		}
	}
	return upper(a)
}

// permutation requires order to hold each index once.
func (tr *trial) permutation(order []int) {
	tr.t.Helper()
	for k, j := range slices.Sorted(slices.Values(order)) {
		if j != k {
			tr.fail("order %v is no permutation", order)
		}
	}
}
