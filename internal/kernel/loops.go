package kernel

import "gonum.org/v1/gonum/floats"

// GoLoops implements Loops in plain Go. It is the reference for the others.
type GoLoops struct{}

// Advance finishes row i of the step, given the row's product with V. It returns
// the new U[i] and the row's coefficient in the update of W, which is Weight[i]·U[i].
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

// SpMM implements Loops.
func (GoLoops) SpMM(dst Dense, s CSR, a Dense) {
	for i := range s.Rows {
		inner, coefficients := s.Row(i)
		for k, l := range inner {
			floats.AddScaled(dst.Row(i), coefficients[k], a.Row(l))
		}
	}
}

// SpGEMM implements Loops.
func (GoLoops) SpGEMM(dst Dense, s, a CSR) {
	for i := range s.Rows {
		out := dst.Row(i)
		inner, coefficients := s.Row(i)
		for k, l := range inner {
			cols, values := a.Row(l)
			for p, j := range cols {
				out[j] += coefficients[k] * values[p]
			}
		}
	}
}

// SpGEMMUpper implements Loops.
func (GoLoops) SpGEMMUpper(dst Dense, s, a CSR, diagonal int) {
	for i := range s.Rows {
		out := dst.Row(i)
		inner, coefficients := s.Row(i)
		for k, l := range inner {
			cols, values := a.Row(l)
			for p := len(cols) - 1; p >= 0 && cols[p] >= i+diagonal; p-- {
				out[cols[p]] += coefficients[k] * values[p]
			}
		}
	}
}

// SpMMTrans implements Loops.
func (GoLoops) SpMMTrans(dst Dense, s CSR, a Dense) {
	for i := range s.Rows {
		targets, coefficients := s.Row(i)
		for k, target := range targets {
			floats.AddScaled(dst.Row(target), coefficients[k], a.Row(i))
		}
	}
}
