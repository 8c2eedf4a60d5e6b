package plan

import (
	"math"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/internal/solver/refine"
	"github.com/go-skills/lls/internal/solver/system"
)

var oneThread = sync.OnceValue(func() kernel.Set { return cgo.Kernels(1) })

// Small is the outcome of SolveSmall.
type Small struct {
	refine.Solution
	Backend string
	Elapsed system.Elapsed
}

// SolveSmall is the direct route for a tall problem with no options, so small that planning
// would cost more than solving. It declines at the first sign of anything that needs
// care, bad input included, and the caller then starts afresh with Factorize.
func SolveSmall(a kernel.Dense, b []float64) (result Small, ok bool) {
	const mostCols, mostEntries, mostCondition = 24, 8192, 1e6
	n, d := a.Rows, a.Cols
	if d < 1 || d > mostCols || n <= d || n*d > mostEntries || len(b) != n {
		return result, false
	}
	began, k := time.Now(), oneThread()
	scratch := kernel.GetWorkspace((n+d+4)*(d+1) + n)
	defer scratch.Release()
	work, vectors := scratch.Take(n, d+1), scratch.Take(3, d+1)
	work.ColRange(0, d).Copy(a)
	for i, v := range b {
		work.Set(i, d, v)
	}
	// R of [A b] has Qᵀb in its last column, and the norms of the columns of A and b.
	k.PanelQR(work, scratch.Take(d+1, d+1))
	scale, aNorm := vectors.Row(0), 0.0
	for j := range scale {
		squares := 0.0
		for i := range j + 1 {
			squares += work.At(i, j) * work.At(i, j)
		}
		if !(squares > 0x1p-400 && squares < 0x1p400) {
			return result, false
		}
		scale[j] = math.Sqrt(squares)
		if j < d {
			scale[j] = math.Ldexp(1, -vector.Exponent(scale[j]))
			aNorm += squares * scale[j] * scale[j]
		}
	}
	scale, bNorm, aNorm := scale[:d], scale[d], math.Sqrt(aNorm)
	y, z := vectors.Row(1)[:d], vectors.Row(2)[:d]
	for i := range d {
		floats.Mul(work.Row(i)[i:d], scale[i:])
		y[i] = work.At(i, d)
	}
	r := triangle.New(k, work.Slice(0, d, 0, d))
	condition := r.ConditionOfSmall()
	if !(condition < mostCondition) {
		return result, false
	}
	r.Solve(kernel.AsIs, y)

	x, residual, factored := make([]float64, d), scratch.Take(1, n).Data, time.Now()
	for pass := range 2 {
		copy(residual, b)
		clear(z)
		residualNorm := math.Sqrt(k.StepDense(a, kernel.Step{V: floats.MulTo(x, y, scale), Alpha: 1, U: residual, W: z}))
		floats.Mul(z, scale)
		// The bounds on the backward error of package refine.
		scaleOfError := math.Hypot(bNorm, aNorm*vector.Norm(y))
		omega := residualNorm * aNorm / scaleOfError
		numerator := min(residualNorm, vector.Ratio(vector.Norm(z), omega))
		if pass > 0 {
			numerator = min(numerator, r.DampedNormBound(z, omega))
		}
		r.Solve(kernel.Transposed, z)
		if backwardError := min(numerator, vector.Norm(z)) / scaleOfError; backwardError <= 2*vector.Roundoff {
			result.Solution = refine.Solution{X: x, ResidualNorm: residualNorm, BackwardError: backwardError, Condition: condition, Rank: d}
			result.Backend = k.Backend.Name
			result.Elapsed = system.Elapsed{system.Factoring: factored.Sub(began), system.Iterating: time.Since(factored)}
			return result, true
		}
		r.Solve(kernel.AsIs, z)
		floats.Sub(y, z)
	}
	return result, false
}
