package formula

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/expr"
)

// mostDegree bounds the degree of poly and bs.
const mostDegree = 30

// polynomial is poly(x, degree): by default the polynomials that are orthonormal
// on the values of x, by their recurrence β[k+1]·p[k+1] = (x − α[k])·p[k] − β[k]·p[k−1].
type polynomial struct {
	call   *expr.Node
	degree int
	raw    bool
}

func newPolynomial(call *expr.Node) (*polynomial, error) {
	args, err := arguments(call, "x", "degree", "raw")
	if err != nil {
		return nil, err
	}
	p := &polynomial{call: call}
	if p.degree, _ = whole(args[1], "degree", 1, mostDegree, 0); p.degree == 0 {
		return nil, call.Errorf("poly needs a whole degree from 1 to %d, as in poly(x, 2)", mostDegree)
	}
	p.raw, err = flag(args[2], "raw", false)
	return p, err
}

func (p *polynomial) evaluate(e *evaluator, x []float64) ([][]float64, error) {
	columns, err := e.newColumns(p.degree)
	if err != nil {
		return nil, err
	}
	if p.raw {
		for k, column := range columns {
			for i, value := range x {
				column[i] = math.Pow(value, float64(k+1))
			}
		}
		return columns, nil
	}
	learnt, err := e.constants(p.call, func() ([]float64, error) { return p.learn(finite(x)) })
	if err != nil {
		return nil, err
	}
	if len(learnt) != 2+2*p.degree {
		return nil, damaged(p.call)
	}
	centre, alpha, beta := learnt[0], learnt[1:][:p.degree], learnt[1+p.degree:]
	for i, value := range x {
		older, old := 0.0, 1.0
		for k, column := range columns {
			older, old = old, ((value-centre-alpha[k])*old-beta[k]*older)/beta[k+1]
			column[i] = old / beta[0]
		}
	}
	return columns, nil
}

// learn is Stieltjes's procedure. It returns the centre, α and β.
func (p *polynomial) learn(x []float64) ([]float64, error) {
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(x)))); distinct <= p.degree {
		return nil, p.call.Errorf("the degree must be less than the number of distinct values, which is %d", distinct)
	}
	centre := stat.Mean(x, nil)
	floats.AddConst(-centre, x)
	older, old, next := make([]float64, len(x)), slices.Repeat([]float64{1}, len(x)), make([]float64, len(x))
	alpha, beta := make([]float64, p.degree), []float64{vector.Normalize(old)}
	for k := range p.degree {
		floats.MulTo(next, x, old)
		alpha[k] = floats.Dot(next, old)
		floats.AddScaled(next, -alpha[k], old)
		floats.AddScaled(next, -beta[k], older)
		beta = append(beta, vector.Normalize(next))
		older, old, next = old, next, older
	}
	return slices.Concat([]float64{centre}, alpha, beta), nil
}
