package logistic

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills/subspace"
)

// whole is the objective for steps that move every variable. It stores diag(y)·A by rows, so that a
// Hessian action takes one pass over it, and it finds one exponential for each sample and point.
type whole struct {
	*Problem
	byRows rows.Matrix

	x               []float64 // where these are from
	margins, decays []float64 // mᵢ and exp(−|mᵢ|)
	value           float64
	roots           []float64 // of the samples' curvatures; empty until they are needed
	work            []float64
}

// Whole is Objective for steps that move every variable, with the Hessian's action and, for up to
// a few thousand features, its matrix. It copies the data.
func (p *Problem) Whole() subspace.Objective {
	const mostDenseFeatures = 4000
	n := p.Samples
	w := &whole{Problem: p, byRows: p.copyByRows(), margins: make([]float64, n), decays: make([]float64, n), work: make([]float64, n)}
	objective := subspace.Objective{Grad: w.gradient, HessianAction: w.action, Func: func(x []float64) float64 {
		w.moveTo(x)
		return w.value
	}}
	if p.Features <= mostDenseFeatures {
		objective.Hessian = w.hessian
	}
	return objective
}

// copyByRows returns diag(y)·A, as a dense matrix if that is the faster.
func (p *Problem) copyByRows() rows.Matrix {
	const denseShare = 3
	if !p.dense.Empty() {
		return rows.Matrix{Source: rows.FromDense(p.dense.Transpose()), Kernels: p.kernels}
	}
	if p.sparse.Entries()/p.Features < p.Samples/denseShare {
		return rows.Matrix{Source: rows.FromCSR(p.sparse.Transpose()), Kernels: p.kernels}
	}
	dense := kernel.NewDense(p.Samples, p.Features)
	for j := range p.Features {
		samples, values := p.sparse.Row(j)
		for k, i := range samples {
			dense.Set(i, j, values[k])
		}
	}
	return rows.Matrix{Source: rows.FromDense(dense), Kernels: p.kernels}
}

func step(a rows.Matrix, s rows.Step) {
	_ = a.Step(context.Background(), &s) // only a cancellation fails on a matrix in memory
}

// moveTo finds the margins and the value at x.
func (w *whole) moveTo(x []float64) {
	if slices.Equal(x, w.x) {
		return
	}
	w.x, w.roots = append(w.x[:0], x...), w.roots[:0]
	step(w.byRows, rows.Step{V: x, U: w.margins})

	// A batch needs one logarithm, since Σ log(1 + eᵢ) = log Π(1 + eᵢ). The product is kept less 1,
	// so that tiny losses keep their digits.
	const batch, exponentialCost = 64, 16
	losses := make([]float64, (w.Samples+batch-1)/batch)
	workers := kernel.Workers(w.kernels.Threads, exponentialCost*min(w.Samples, 1<<26))
	kernel.Parallel(workers, func(worker int) {
		for k, end := kernel.Partition(len(losses), worker, workers); k < end; k++ {
			var linear, product float64
			for i := k * batch; i < min((k+1)*batch, w.Samples); i++ {
				size := math.Abs(w.margins[i])
				decay := math.Exp(-size)
				w.decays[i], linear, product = decay, linear+(size-w.margins[i]), product+decay*(1+product)
			}
			losses[k] = linear/2 + math.Log1p(product)
		}
	})
	w.value = floats.SumCompensated(losses)/float64(w.Samples) + w.ridge*floats.Dot(x, x)/2
}

func (w *whole) gradient(g, x []float64) {
	w.moveTo(x)
	share := -1 / float64(w.Samples)
	for i, decay := range w.decays {
		wrong := max(decay, vector.Indicator(w.margins[i] < 0))
		w.work[i] = share * wrong / (1 + decay)
	}
	step(w.byRows, rows.Step{U: w.work, W: g})
	floats.AddScaled(g, w.ridge, x)
}

// weighted returns the matrix whose Gram matrix is the Hessian of the mean loss at x.
func (w *whole) weighted(x []float64) rows.Matrix {
	w.moveTo(x)
	if len(w.roots) == 0 {
		w.roots = slices.Grow(w.roots, w.Samples)[:w.Samples]
		share := 1 / float64(w.Samples)
		for i, decay := range w.decays {
			w.roots[i] = math.Sqrt(share*decay) / (1 + decay)
		}
	}
	a := w.byRows
	a.Weight = w.roots
	return a
}

func (w *whole) action(dst, x, v []float64) {
	step(w.weighted(x), rows.Step{V: v, U: w.work, W: dst})
	floats.AddScaled(dst, w.ridge, v)
}

func (w *whole) hessian(x []float64) mat.Matrix {
	h, _ := w.weighted(x).Gram(context.Background()) // as in step
	for i := range h.Rows {
		h.Row(i)[i] += w.ridge
		for j := range i {
			h.Set(i, j, h.At(j, i))
		}
	}
	return h.Mat()
}
