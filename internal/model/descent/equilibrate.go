package descent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
)

// An equilibrator finds a diagonal preconditioner for a Hessian that is known only by its actions.
// It makes the rows of D^½HD^½ about equally long, and measures them by products with random signs
// (Bradley and Murray, 2011). Those are spent only once conjugate gradients have cost several times more.
type equilibrator struct {
	d          []float64 // nil means ones
	steps, due int       // of conjugate gradients: so far, and before the next look
}

const probes = 8

func newEquilibrator() *equilibrator { return &equilibrator{due: 5 * probes} }

// update looks at H if that is due, and reports whether D has changed. multiply sets a zero dst to Hv.
func (e *equilibrator) update(variables int, multiply func(dst, v []float64) error) (changed bool, err error) {
	// The lengths are known to a factor of 2 or 3, and that noise breaks up clusters of eigenvalues.
	// So only a wide spread is worth removing. Each look starts afresh, since H may have changed.
	const mostRounds, spreadToStart, spreadToGoOn = 6, 2000, 20
	if e.steps < e.due {
		return false, nil
	}
	e.due = 4 * min(e.steps, math.MaxInt32/4)
	e.d, changed = nil, e.d != nil
	v, product, lengths := make([]float64, variables), make([]float64, variables), make([]float64, variables)
	roots, signs := slices.Repeat([]float64{1}, variables), random.For(0, e.steps)
	for round := range mostRounds {
		for j, entry := range e.d {
			roots[j] = math.Sqrt(entry)
		}
		clear(lengths)
		for range probes {
			for j, root := range roots {
				v[j] = math.Copysign(root, float64(int64(signs.Uint64())))
			}
			clear(product)
			if err := multiply(product, v); err != nil {
				return changed, err
			}
			for j, entry := range product {
				lengths[j] += entry * entry
			}
		}
		for j, squares := range lengths {
			lengths[j] = roots[j] * math.Sqrt(squares)
		}
		fillZeros(lengths)
		longest := floats.Max(lengths)
		spread := longest / floats.Min(lengths)
		if !(spread > spreadToGoOn && spread <= math.MaxFloat64) || round == 0 && spread < spreadToStart {
			break
		}
		for j, root := range roots {
			v[j] = root * root * longest / lengths[j]
		}
		floats.Scale(1/floats.Min(v), v)
		e.d, changed = append(e.d[:0], v...), true
	}
	return changed, nil
}
