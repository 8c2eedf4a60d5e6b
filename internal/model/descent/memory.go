package descent

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// MostMemory bounds the number of past steps.
const MostMemory = 1000

// defaultMemory keeps more steps where they cost little beside a gradient.
func defaultMemory(variables int, costlyGradient bool) int {
	const least, most, entriesInCache = 8, 30, 1 << 14
	if costlyGradient {
		return most
	}
	return min(max(entriesInCache/variables, least), most)
}

// memory is the limited-memory BFGS matrix of some pairs: steps s, and the changes y in the
// gradient over them. Its two-loop recursion (Nocedal, 1980) is done on SᵀY, so that a direction
// takes four matrix-vector products, and not four vector operations for each pair.
//
// Where f is nearly quadratic, each pair is first made conjugate to the one before, after Vlček and
// Lukšan (2013). On a quadratic the steps then span the subspace of conjugate gradients, with one
// gradient each and no exact line search.
type memory struct {
	kernels       kernel.Set
	s, y          kernel.Dense // a pair in each row, as a ring
	products      kernel.Dense // sᵢᵀyⱼ, where pair i is no newer than pair j
	count, newest int
	gamma         float64 // the multiple of the preconditioner that the updates start from

	// The newest column of products is the change in Sᵀg, less correction times the column before.
	slopes     []float64 // Sᵀg at the last direction
	correction float64
	isPending  bool // that column has yet to be found

	alpha, work []float64
}

func newMemory(k kernel.Set, variables, steps int) *memory {
	return &memory{
		kernels: k, s: kernel.NewDense(steps, variables), y: kernel.NewDense(steps, variables), products: kernel.NewDense(steps, steps),
		newest: -1, gamma: 1, slopes: make([]float64, steps), alpha: make([]float64, steps), work: make([]float64, steps),
	}
}

func (m *memory) forget() { m.count, m.newest, m.gamma, m.isPending = 0, -1, 1, false }

// row returns that of the pair which is so many steps old.
func (m *memory) row(age int) int {
	if age > m.newest {
		return m.newest - age + m.count
	}
	return m.newest - age
}

// add stores a pair whose curvature sᵀy is positive.
func (m *memory) add(s, y []float64, curvature, gamma float64) {
	const (
		mostAsymmetry = 1e-2 // of the two pairs' products, beside their curvatures
		leastNew      = 1e-6 // the share of the curvature that a correction must leave
	)
	last, next := m.newest, (m.newest+1)%m.s.Rows
	corrects := false
	if m.count > 0 && next != last {
		before := m.products.At(last, last)
		ofS, ofY := floats.Dot(s, m.y.Row(last))/before, floats.Dot(y, m.s.Row(last))/before // equal on a quadratic
		left := curvature - ofS*ofY*before
		corrects = ofS*ofY > 0 && left > leastNew*curvature && (ofS-ofY)*(ofS-ofY)*before <= mostAsymmetry*left
		if corrects {
			floats.AddScaledTo(m.s.Row(next), s, -ofS, m.s.Row(last))
			floats.AddScaledTo(m.y.Row(next), y, -ofY, m.y.Row(last))
			curvature, m.correction = left, ofY
		}
	}
	if !corrects {
		copy(m.s.Row(next), s)
		copy(m.y.Row(next), y)
		m.correction = 0
	}
	m.products.Set(next, next, curvature)
	m.newest, m.count, m.isPending = next, min(m.count+1, m.s.Rows), true
	if gamma > 0 && gamma <= math.MaxFloat64 {
		m.gamma = gamma
	}
}

// direction sets p to the quasi-Newton step for g. continues says that g is the gradient of the
// last call plus the y that was added since.
func (m *memory) direction(p, g []float64, continues bool, precondition func([]float64) error) error {
	floats.ScaleTo(p, -1, g)
	if m.count == 0 {
		return precondition(p)
	}
	s, y, alpha, work := m.s.RowRange(0, m.count), m.y.RowRange(0, m.count), m.alpha[:m.count], m.work[:m.count]
	m.kernels.StepDense(s, kernel.Step{V: g, U: alpha})
	if m.isPending {
		m.completeProducts(alpha, continues)
	}
	copy(m.slopes, alpha)
	for age := range m.count {
		i := m.row(age)
		products := m.products.Row(i)
		for newer := range age {
			j := m.row(newer)
			alpha[i] -= products[j] * alpha[j]
		}
		alpha[i] /= products[i]
	}
	m.kernels.StepDense(y, kernel.Step{U: alpha, W: p})
	if err := precondition(p); err != nil {
		return err
	}
	floats.Scale(m.gamma, p)
	m.kernels.StepDense(y, kernel.Step{V: p, U: work})
	for age := m.count - 1; age >= 0; age-- {
		i := m.row(age)
		products := m.products.Row(i)
		work[i] = -alpha[i] - work[i]/products[i]
		for newer := range age {
			j := m.row(newer)
			work[j] += products[j] * work[i]
		}
	}
	m.kernels.StepDense(s, kernel.Step{U: work, W: p})
	return nil
}

// completeProducts finds the products of the older steps with the newest y, given Sᵀg.
func (m *memory) completeProducts(slopes []float64, continues bool) {
	m.isPending = false
	for age := 1; age < m.count; age++ {
		i := m.row(age)
		product := slopes[i] - m.slopes[i] - m.correction*m.products.At(i, m.row(1))
		if !continues {
			product = floats.Dot(m.s.Row(i), m.y.Row(m.newest))
		}
		m.products.Set(i, m.newest, product)
	}
}
