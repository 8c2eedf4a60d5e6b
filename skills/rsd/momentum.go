package rsd

import "math"

// momentum is the sequences α, β and γ of algorithm 2, and the rules that stand in for an
// unknown ν and σ.
type momentum struct {
	method    Method
	nu, sigma float64
	minNu     float64
	gamma     float64   // of theorem 16
	values    []float64 // f at each check since the last restart, relative to f at the restart
}

// newMomentum takes as the first guess at ν the dimension of the null space over the mean
// dimension of a step. That is a lower bound, and is attained if all directions are alike.
func newMomentum(o *Options, sweep float64) momentum {
	m := momentum{method: o.Method, nu: o.Nu, sigma: o.Sigma}
	if m.nu == 0 {
		m.nu = sweep
	}
	m.minNu = m.nu
	return m
}

func (m *momentum) restart() {
	// At γ = 1 a step is one of RSD. The theorem starts lower, with steps that do less.
	m.values, m.gamma = append(m.values[:0], 0), 1
	if m.method == ARSDConvex {
		m.gamma = 1 / m.nu
	}
}

// next returns the factor β(1 − α) by which an iteration shrinks x − v, and the share of
// its step that goes into the iterate's u.
func (m *momentum) next() (decay, share float64) {
	switch {
	case m.method == RSD:
		return 1, 0
	case m.sigma > 0: // theorem 17
		rate := math.Sqrt(m.sigma / m.nu)
		return (1 - rate) / (1 + rate), (1 - rate/m.sigma) / 2
	}
	gamma, half := m.gamma, 0.5/m.nu
	m.gamma = half + math.Sqrt(half*half+gamma*gamma) // equation 34
	return 1 - 1/(gamma*m.nu), 1 - gamma
}

// doubleNu is for when f has grown, which shows that ν is too small for the variance of the steps.
func (m *momentum) doubleNu() { m.nu = min(2*m.nu, 1e30) }

// shouldRestart records the change in f since the last check, and reports whether to restart.
// It adjusts ν when it does.
//
// Without σ, the convex sequence restarts once the second half of its run has gained much
// less than the first. That happens after a multiple of √(ν/σ) iterations, which gives the
// linear rate of theorem 17.
func (m *momentum) shouldRestart(change float64) bool {
	if m.method != ARSD || m.sigma > 0 {
		return m.method == RSD
	}
	checks := len(m.values)
	m.values = append(m.values, m.values[checks-1]+change)
	middle := m.values[(checks+1)/2]
	firstHalf, secondHalf := -middle, middle-m.values[checks] // the decreases in f
	switch {
	case checks < 2 || secondHalf > firstHalf/4:
		return false
	case secondHalf < 0:
		m.doubleNu()
	default:
		m.nu = max(m.minNu, 0.8*m.nu)
	}
	return true
}
