package absorb

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// schur eliminates the largest factor exactly. With P for the projection on its indicators and D₂ for
// those of the others, it solves with S = D₂ᵀW(I − P)D₂, which it never forms. The levels of the largest
// factor are called groups here, and the rows are held in their order.
type schur struct {
	start, rows []int32 // group g has rows[start[g]:start[g+1]]
	others      int     // factors
	columns     []int32 // of D₂, for each of the rows in turn
	shares      []int   // the first group of each thread, and the end

	weights, x []float64 // in the order of rows; x is the column in hand
	inverse    []float64 // of the weight of each group, or 0
	jacobi     []float64 // about the inverse of the diagonal of S

	sums, values [][]float64 // for each thread: a vector of the order of S, and a value for each row of a group
}

func newSchur(factors []Factor, threads int) *schur {
	n, offsets := len(factors[0].Codes), Offsets(factors[1:])
	s := &schur{others: len(factors) - 1, weights: kernel.NewFloats(n), x: kernel.NewFloats(n), inverse: make([]float64, factors[0].Levels)}
	s.start, s.rows = factors[0].sorted()
	s.columns, s.jacobi = kernel.NewArray[int32](n*s.others), make([]float64, offsets[s.others])
	longest := int32(0)
	for g := range s.inverse {
		longest = max(longest, s.start[g+1]-s.start[g])
	}
	workers := min(kernel.Workers(threads, n), 1+n/max(len(s.jacobi), int(longest), 1))
	for worker := range workers {
		from, _ := kernel.Partition(n, worker, workers)
		g, _ := slices.BinarySearch(s.start, int32(from))
		s.shares = append(s.shares, g)
		const padding = 16 // so that no cache line serves two threads
		scratch := make([]float64, len(s.jacobi)+int(longest)+2*padding)[padding:]
		s.sums, s.values = append(s.sums, scratch[:len(s.jacobi)]), append(s.values, scratch[len(s.jacobi):])
	}
	s.shares = append(s.shares, len(s.inverse))
	s.overGroups(nil, func(from, to int, _, _ []float64) {
		for k, f := range factors[1:] {
			for at := int(s.start[from]); at < int(s.start[to]); at++ {
				s.columns[at*s.others+k] = int32(offsets[k]) + f.Codes[s.rows[at]]
			}
		}
	})
	return s
}

// overGroups gives each thread a range of groups and its scratch. It sets total, unless that is nil,
// to the sum of what they add to sums.
func (s *schur) overGroups(total []float64, work func(from, to int, sums, values []float64)) {
	kernel.Parallel(len(s.sums), func(worker int) {
		clear(s.sums[worker])
		work(s.shares[worker], s.shares[worker+1], s.sums[worker], s.values[worker])
	})
	if total != nil {
		copy(total, s.sums[0])
		for _, sums := range s.sums[1:] {
			floats.Add(total, sums)
		}
	}
}

// group returns the rows of a group, with their weights and their columns of D₂.
func (s *schur) group(g int) (rows []int32, weights []float64, columns []int32) {
	from, to := int(s.start[g]), int(s.start[g+1])
	return s.rows[from:to], s.weights[from:to], s.columns[from*s.others : to*s.others]
}

// setWeights takes the weights, over the largest. Nil means ones.
func (s *schur) setWeights(given []float64, largest float64) {
	// Rounding leaves noise in proportion to a level's whole weight. So this much of that
	// weight stays on the diagonal, where the groups would take all of it.
	const floor = 1e-6
	s.overGroups(s.jacobi, func(from, to int, diagonal, _ []float64) {
		cells := make([]float64, len(diagonal)) // the weight of each level in one group
		for g := from; g < to; g++ {
			rows, weights, columns := s.group(g)
			total := 0.0
			for at, i := range rows {
				weights[at] = 1
				if given != nil {
					weights[at] = given[i] / largest
				}
				total += weights[at]
				for _, j := range columns[at*s.others:][:s.others] {
					cells[j] += weights[at]
				}
			}
			s.inverse[g] = reciprocal(total)
			for _, j := range columns {
				diagonal[j] += cells[j] * (1 + floor - cells[j]*s.inverse[g])
				cells[j] = 0
			}
		}
	})
	for j, d := range s.jacobi {
		s.jacobi[j] = reciprocal(d)
	}
}

func reciprocal(weight float64) float64 {
	if weight < 0x1p-1000 {
		return 0
	}
	return 1 / weight
}

// multiply sets dst to Sv. The iteration spends its time here, so the usual widths have their own loops.
func (s *schur) multiply(dst, v []float64) {
	s.overGroups(dst, func(from, to int, sums, values []float64) {
		for g := from; g < to; g++ {
			_, weights, columns := s.group(g)
			values, mean := values[:len(weights)], 0.0
			switch s.others {
			case 1:
				for at, w := range weights {
					values[at] = v[columns[at]]
					mean += w * values[at]
				}
				mean *= s.inverse[g]
				for at, w := range weights {
					sums[columns[at]] += w * (values[at] - mean)
				}
			case 2:
				multiplyPairs(sums, v, values, weights, columns, s.inverse[g])
			default:
				for at, w := range weights {
					values[at] = s.rowSum(columns, at, v)
					mean += w * values[at]
				}
				mean *= s.inverse[g]
				for at, w := range weights {
					s.addToRow(columns, at, sums, w*(values[at]-mean))
				}
			}
		}
	})
}

// multiplyPairs adds one group's part of Sv to sums, for two columns in each row.
func multiplyPairs(sums, v, values, weights []float64, columns []int32, inverse float64) {
	sums, values, mean := sums[:len(v)], values[:len(weights)], 0.0
	for at, w := range weights {
		pair := columns[2*at : 2*at+2 : 2*at+2]
		value := v[pair[0]] + v[pair[1]]
		values[at], mean = value, mean+w*value
	}
	mean *= inverse
	for at, w := range weights {
		pair, r := columns[2*at:2*at+2:2*at+2], w*(values[at]-mean)
		sums[pair[0]] += r
		sums[pair[1]] += r
	}
}

func (s *schur) rowSum(columns []int32, at int, v []float64) (sum float64) {
	for _, j := range columns[at*s.others:][:s.others] {
		sum += v[j]
	}
	return sum
}

func (s *schur) addToRow(columns []int32, at int, v []float64, value float64) {
	for _, j := range columns[at*s.others:][:s.others] {
		v[j] += value
	}
}

// load makes a column the one in hand.
func (s *schur) load(column []float64) {
	s.overGroups(nil, func(from, to int, _, _ []float64) {
		for at := s.start[from]; at < s.start[to]; at++ {
			s.x[at] = column[s.rows[at]]
		}
	})
}

// store copies it back.
func (s *schur) store(column []float64) {
	s.overGroups(nil, func(from, to int, _, _ []float64) {
		for at := s.start[from]; at < s.start[to]; at++ {
			column[s.rows[at]] = s.x[at]
		}
	})
}

// subtract sets x to (I − P)(x − D₂v), and adds to means what P took from each group. It returns
// the weighted norm of the new x, and sets gradient to D₂ᵀWx. A nil v is zero.
func (s *schur) subtract(v, means, gradient []float64) float64 {
	squares := make([]float64, len(s.inverse))
	s.overGroups(gradient, func(from, to int, sums, _ []float64) {
		for g := from; g < to; g++ {
			_, weights, columns := s.group(g)
			x, mean, correction, sum := s.x[s.start[g]:][:len(weights)], 0.0, 0.0, 0.0
			for at, w := range weights {
				if v != nil {
					x[at] -= s.rowSum(columns, at, v)
				}
				mean += w * x[at]
			}
			mean *= s.inverse[g]
			for at, w := range weights { // a second pass removes the rounding in the mean
				correction += w * (x[at] - mean)
			}
			correction *= s.inverse[g]
			means[g] += mean + correction
			for at, w := range weights {
				r := x[at] - mean - correction
				x[at], sum = r, sum+w*r*r
				s.addToRow(columns, at, sums, w*r)
			}
			squares[g] = sum
		}
	})
	return math.Sqrt(floats.Sum(squares))
}

// solve finds v with Sv = r by preconditioned conjugate gradients, and overwrites r. It reports whether the
// preconditioned norm of the residual came under target. It gives up once its rate forecasts too many iterations.
func (s *schur) solve(ctx context.Context, v, r []float64, target float64, tooMany func(iterations float64) bool, progress func(float64) error) (bool, error) {
	const shortest = 24 // of the windows over which the rate is taken
	z, direction, product := make([]float64, len(v)), make([]float64, len(v)), make([]float64, len(v))
	clear(v)
	var left []float64 // the logarithm of the norm over the target, at each iteration
	for iteration, previous := 0, math.Inf(1); ; iteration++ {
		squares := floats.Dot(floats.MulTo(z, s.jacobi, r), r)
		if squares <= target*target {
			return true, nil
		}
		left = append(left, math.Log(math.Sqrt(squares)/target))
		if window := max(shortest, iteration/2); iteration >= window { // a long run has long plateaus
			rate := max(left[iteration-window]-left[iteration], 0) / float64(window)
			if forecast := float64(iteration) + left[iteration]/rate; math.IsNaN(forecast) || tooMany(forecast) {
				return false, nil
			}
		}
		if err := ctx.Err(); err != nil {
			return false, err
		}
		if err := progress(max(0, 1-left[iteration]/left[0])); err != nil {
			return false, err
		}
		floats.AddScaledTo(direction, z, squares/previous, direction)
		s.multiply(product, direction)
		curvature := floats.Dot(direction, product)
		if !(curvature > 0) {
			return false, nil
		}
		floats.AddScaled(v, squares/curvature, direction)
		floats.AddScaled(r, -squares/curvature, product)
		previous = squares
	}
}
