package logistic

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// ErrUndecided means that Separated found neither of its proofs.
var ErrUndecided = errors.New("the classes are too near to separable to tell whether a minimiser exists")

// Separated returns the number of samples that some hyperplane puts strictly on their own side, with
// none on the wrong side. If that is not zero, the loss has no minimiser without a ridge (Albert and
// Anderson, 1984). Another hyperplane may separate more. The nearer x is to stationary, the sooner it ends.
//
// With Z = diag(y)·A, either some d has Zd ≥ 0 and Zd ≠ 0, or some w > 0 has Zᵀw = 0 (Stiemke's lemma).
// Each answer rests on one of those. The least squares fit Zp ≈ 1 under weights w has Zᵀ(w·(1 − Zp)) = 0,
// which is the second if Zp < 1. It is also Newton's step for Σ wᵢ exp(−zᵢᵀp), which tends to a d if there is one.
func (p *Problem) Separated(ctx context.Context, x []float64, maxMemory int64) (int, error) {
	const (
		mostSteps   = 50
		leastWeight = 1e-10 // relative; a lighter sample would be lost in the fit
		belowOne    = 0.9
	)
	s, units, err := p.newSeparation(ctx, maxMemory)
	if err != nil {
		return 0, err
	}
	scaled := floats.MulTo(make([]float64, len(x)), x, units)
	if count := max(s.separatedBy(scaled), s.byOneFeature()); count > 0 {
		return count, nil
	}
	weights, ones := s.margins(scaled), slices.Repeat([]float64{1}, p.Samples)
	for i, margin := range weights {
		weights[i] = -slope(margin)
	}
	for range mostSteps {
		heaviest := floats.Max(weights)
		for i, weight := range weights {
			weights[i] = max(vector.Ratio(weight, heaviest), leastWeight)
		}
		step, err := s.fit(ones, weights)
		if err != nil {
			return 0, err
		}
		gains := s.margins(step)
		if floats.Max(gains) < belowOne {
			return 0, nil
		}
		if count, err := s.nearestSeparation(step, gains); count > 0 || err != nil {
			return count, err
		}
		reweigh(weights, gains)
	}
	return 0, ErrUndecided
}

// separation holds Z, with the largest entry of each column near 1.
type separation struct {
	ctx     context.Context
	z       kernel.CSR
	public  mat.Matrix
	options skills.Options
}

// newSeparation also returns the power of two that it has divided each column by.
func (p *Problem) newSeparation(ctx context.Context, maxMemory int64) (*separation, []float64, error) {
	byRows, err := csr.From(p.signed)
	if err != nil {
		return nil, nil, err
	}
	z := rows.ViewOf(byRows)
	units := make([]float64, z.Cols)
	for k, j := range z.Col {
		units[j] = max(units[j], math.Abs(z.Value[k]))
	}
	for j, largest := range units {
		units[j] = math.Ldexp(1, min(vector.Exponent(largest), 1023))
	}
	for k, j := range z.Col {
		z.Value[k] /= units[j]
	}
	public, err := csr.New(z.Rows, z.Cols, z.RowStart, z.Col, z.Value)
	return &separation{ctx: ctx, z: z, public: public, options: skills.Options{Threads: p.kernels.Threads, MaxMemory: maxMemory}}, units, err
}

func (s *separation) margins(d []float64) []float64 {
	margins := make([]float64, s.z.Rows)
	kernel.GoLoops{}.StepCSR(s.z, kernel.Step{V: d, U: margins})
	return margins
}

// fit returns the shortest p that minimises Σ wᵢ(zᵢᵀp − bᵢ)².
func (s *separation) fit(b, weights []float64) ([]float64, error) {
	s.options.Weights = weights
	result, err := skills.Solve(s.ctx, s.public, b, &s.options)
	if errors.Is(err, skills.ErrNotConverged) {
		return nil, ErrUndecided
	} else if err != nil {
		return nil, err
	}
	return result.X, nil
}

// separatedBy counts the positive margins of d, or returns 0 if any is negative. It allows each
// entry of Z an error in its twelfth digit, whatever the units of the features.
func (s *separation) separatedBy(d []float64) (count int) {
	const zero, positive = 1e-12, 1e-8 // relative to the terms of a margin
	for i := range s.z.Rows {
		var margin, terms float64
		cols, values := s.z.Row(i)
		for k, j := range cols {
			margin, terms = margin+values[k]*d[j], terms+math.Abs(values[k]*d[j])
		}
		if !(margin >= -zero*terms) {
			return 0
		}
		if margin > positive*terms {
			count++
		}
	}
	return count
}

// byOneFeature counts the samples with a feature that has one sign in all of Z, as a rare word often has.
func (s *separation) byOneFeature() int {
	least, most := make([]float64, s.z.Cols), make([]float64, s.z.Cols)
	for k, j := range s.z.Col {
		least[j], most[j] = min(least[j], s.z.Value[k]), max(most[j], s.z.Value[k])
	}
	for j := range most {
		most[j] = vector.Indicator(most[j] > 0) - vector.Indicator(least[j] < 0)
	}
	return s.separatedBy(most)
}

// nearestSeparation moves d to the nearest direction that leaves alone the samples which it does
// not clearly help, and returns what that separates. gains are the margins of d.
func (s *separation) nearestSeparation(d, gains []float64) (int, error) {
	const rounds, clearGain, roundingError = 4, 1e-3, 1e-11
	onPlane, size := make([]float64, len(gains)), floats.Max(gains)
	for range rounds {
		if count := s.separatedBy(d); count > 0 || floats.Max(gains) < clearGain*size {
			return count, nil
		}
		for i, gain := range gains {
			onPlane[i] = max(onPlane[i], vector.Indicator(gain < clearGain*size))
		}
		part, err := s.fit(gains, onPlane)
		if err != nil {
			return 0, err
		}
		d = floats.SubTo(part, d, part)
		floor := roundingError * vector.MaxAbs(d)
		for j, entry := range d {
			if math.Abs(entry) < floor {
				d[j] = 0
			}
		}
		gains = s.margins(d)
	}
	return s.separatedBy(d), nil
}

// reweigh takes the longest of 1, ½, … times a step that lowers Σ wᵢ exp(−gainᵢ).
func reweigh(weights, gains []float64) {
	const shortest = 0x1p-40
	next := make([]float64, len(weights))
	for t := 1.0; t > shortest; t /= 2 {
		for i, gain := range gains {
			next[i] = weights[i] * math.Exp(-t*gain)
		}
		if floats.Sum(next) < floats.Sum(weights) {
			copy(weights, next)
			return
		}
	}
}
