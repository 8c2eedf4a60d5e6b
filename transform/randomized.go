package transform

import (
	"context"
	"errors"
	"math"
	"math/bits"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// randomizedTransform is S·F·D: random signs D, a fast orthogonal transform
// F that makes the coherence of A low, and a sparse S.
type randomizedTransform struct {
	signs     []float64 // D, times the 1/√n that normalises F
	transform fastTransform
	reduce    kernel.CSR // Sᵀ, with its rows in the order in which F leaves them
}

func drawRandomized(newTransform func(n int) fastTransform, reduce sparseDistribution, sketchRows, cols int, seed uint64) (operator, error) {
	if err := checkTabulated(cols); err != nil {
		return nil, err
	}
	padded := 1 << bits.Len(uint(cols-1))
	s, err := reduce.drawSparse(sketchRows, padded, random.Derive(seed, 1))
	if err != nil {
		return nil, err
	}
	m := randomizedTransform{signs: make([]float64, cols), transform: newTransform(padded)}
	stream := random.For(seed, 2)
	for i := range m.signs {
		_, sign := stream.Signed(1)
		m.signs[i] = sign / math.Sqrt(float64(padded))
	}
	byRow := s(0, padded).Transpose()
	for p, row := range byRow.Col {
		byRow.Col[p] = m.transform.outputRow(row)
	}
	m.reduce = byRow.Transpose()
	return m, nil
}

func (m randomizedTransform) apply(ctx context.Context, dst kernel.Dense, a rows.Matrix) error {
	padded, panels := m.reduce.Rows, (dst.Cols+panelWidth-1)/panelWidth
	workers := min(panels, kernel.Workers(a.Kernels.Threads, 8*padded*dst.Cols))
	if a.Source.Shape().Layout == rows.MatrixFree {
		workers = 1 // one solve calls an operator from one goroutine
	}
	a.Kernels = a.Kernels.Backend.With(1)
	if a.Weight == nil {
		a.Weight = m.signs
	} else {
		a.Weight = floats.MulTo(make([]float64, len(m.signs)), m.signs, a.Weight)
	}
	buffers, failures := make([][]float64, workers), make([]error, workers)
	err := kernel.EachChunk(ctx, workers, dst.Cols, panelWidth, func(worker, from, to int) {
		if failures[worker] != nil {
			return
		}
		if buffers[worker] == nil {
			buffers[worker] = kernel.NewFloats((padded + dst.Rows) * min(panelWidth, dst.Cols))
		}
		panel := kernel.Shaped(buffers[worker], padded, to-from)
		failures[worker] = a.CopyTo(ctx, panel.RowRange(0, len(m.signs)), from)
		clear(panel.RowRange(len(m.signs), padded).Data)
		m.transform.apply(ctx, a.Kernels, panel)
		// The long panel is read in order, into a compact piece of the sketch that stays in cache.
		piece := kernel.Shaped(buffers[worker][len(panel.Data):], dst.Rows, to-from)
		clear(piece.Data)
		a.Kernels.SpMMTrans(piece, m.reduce, panel)
		dst.ColRange(from, to).Copy(piece)
	})
	if err != nil {
		return err
	}
	return errors.Join(failures...)
}
