package kernel

import "gonum.org/v1/gonum/floats"

// GoLoops implements Loops in plain Go. It is the reference for the others.
type GoLoops struct{}

// Advance finishes row i of the step, given the row's product with V. It returns
// the new U[i] and the multiple of the row that is due to W.
func (s *Step) Advance(i int, product float64) (u, multiple float64) {
	weight := 1.0
	if len(s.Weight) > 0 {
		weight = s.Weight[i]
	}
	if len(s.V) == 0 {
		return s.U[i], weight * s.U[i]
	}
	if weight != 0 {
		u = weight * product
	}
	if s.Alpha != 0 {
		u -= s.Alpha * s.U[i]
	}
	s.U[i] = u
	return u, weight * u
}

// StepDense implements Loops.
func (GoLoops) StepDense(a Dense, s Step) (squares float64) {
	for i := range a.Rows {
		row, product := a.Row(i), 0.0
		if len(s.V) > 0 {
			product = floats.Dot(row, s.V)
		}
		u, multiple := s.Advance(i, product)
		squares += u * u
		if len(s.W) > 0 {
			floats.AddScaled(s.W, multiple, row)
		}
	}
	return squares
}

// StepCSR implements Loops.
func (GoLoops) StepCSR(a CSR, s Step) (squares float64) {
	v, w := s.V, s.W
	for i := range a.Rows {
		cols, values := a.Row(i)
		values = values[:len(cols)]
		product := 0.0
		if len(v) > 0 {
			for k, j := range cols {
				product += values[k] * v[j]
			}
		}
		u, multiple := s.Advance(i, product)
		squares += u * u
		if len(w) > 0 {
			for k, j := range cols {
				w[j] += multiple * values[k]
			}
		}
	}
	return squares
}

// AddColumnSquares implements Loops.
func (GoLoops) AddColumnSquares(sums []float64, a Dense, weight []float64) {
	for i := range a.Rows {
		w := 1.0
		if len(weight) > 0 {
			w = weight[i]
		}
		for j, v := range a.Row(i) {
			sums[j] += (w * v) * (w * v)
		}
	}
}

// MixDense implements Loops.
func (GoLoops) MixDense(dst Dense, s CSR, a Dense) {
	for i := range s.Rows {
		sources, multiples := s.Row(i)
		for k, source := range sources {
			floats.AddScaled(dst.Row(i), multiples[k], a.Row(source))
		}
	}
}

// MixCSR implements Loops.
func (GoLoops) MixCSR(dst Dense, s, a CSR) {
	for i := range s.Rows {
		out := dst.Row(i)
		sources, multiples := s.Row(i)
		for k, source := range sources {
			cols, values := a.Row(source)
			for p, j := range cols {
				out[j] += multiples[k] * values[p]
			}
		}
	}
}

// MixCSRUpper implements Loops.
func (GoLoops) MixCSRUpper(dst Dense, s, a CSR, diagonal int) {
	for i := range s.Rows {
		out := dst.Row(i)
		sources, multiples := s.Row(i)
		for k, source := range sources {
			cols, values := a.Row(source)
			for p := len(cols) - 1; p >= 0 && cols[p] >= i+diagonal; p-- {
				out[cols[p]] += multiples[k] * values[p]
			}
		}
	}
}

// ScatterDense implements Loops.
func (GoLoops) ScatterDense(dst Dense, s CSR, a Dense) {
	for i := range s.Rows {
		targets, multiples := s.Row(i)
		for k, target := range targets {
			floats.AddScaled(dst.Row(target), multiples[k], a.Row(i))
		}
	}
}
