package householder_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
)

var k = cgo.Kernels(2)

func normal(rows, cols int) kernel.Dense {
	a := kernel.NewDense(rows, cols)
	random.Normal(a.Data, uint64(rows), cols)
	return a
}

func product(op kernel.Op, a, b kernel.Dense) kernel.Dense {
	c := kernel.NewDense(a.Rows, b.Cols)
	if op == kernel.Transposed {
		c = kernel.NewDense(a.Cols, b.Cols)
	}
	k.Gemm(op, kernel.AsIs, 1, a, b, 0, c)
	return c
}

func requireNear(t *testing.T, what string, got, want kernel.Dense) {
	t.Helper()
	if !floats.EqualApprox(got.Clone().Data, want.Clone().Data, 1e-12) {
		t.Fatalf("%s is wrong", what)
	}
}

func TestFactorsMultiplyBack(t *testing.T) {
	for _, size := range [][2]int{{0, 3}, {3, 0}, {1, 1}, {90, 50}, {50, 90}, {64, 64}} {
		for _, width := range []int{0, 1, 7, 32, 200} {
			t.Run(fmt.Sprint(size, width), func(t *testing.T) {
				a := normal(size[0], size[1])
				f, err := householder.Factor(t.Context(), k, a.Clone(), householder.Options{PanelWidth: width})
				if err != nil {
					t.Fatal(err)
				}
				q, err := f.ThinQ(t.Context(), k)
				if err != nil {
					t.Fatal(err)
				}
				r, identity := f.R(), kernel.NewDense(q.Cols, q.Cols)
				for j := range q.Cols {
					identity.Set(j, j, 1)
				}
				requireNear(t, "QᵀQ", product(kernel.Transposed, q, q), identity)
				requireNear(t, "Q·R", product(kernel.AsIs, q, r), a)

				c, padded := a.Clone(), kernel.NewDense(f.Rows(), a.Cols)
				padded.RowRange(0, r.Rows).Copy(r)
				f.ApplyQ(k, kernel.Transposed, c)
				requireNear(t, "Qᵀ·A", c, padded)
				f.ApplyQ(k, kernel.AsIs, c)
				requireNear(t, "Q·Qᵀ·A", c, a)
			})
		}
	}
}

func TestPanelsFactorAStaircaseOnOneWorkspace(t *testing.T) {
	const cols, width = 30, 8
	height := func(j int) int { return 2 * (j + 1) } // of the nonzeros of column j
	a := normal(height(cols-1), cols)
	for j := range cols {
		a.Slice(height(j), a.Rows, j, j+1).Clear()
	}
	want := product(kernel.Transposed, a, a)
	work := slices.Repeat([]float64{math.NaN()}, width*width)
	for from := 0; from < cols; from += width {
		to := min(from+width, cols)
		rows := a.RowRange(from, height(to-1))
		h := householder.FactorPanel(k, rows.ColRange(from, to), work)
		h.Apply(k, kernel.Transposed, rows.ColRange(to, cols))
		if &h.T.Data[0] != &work[0] {
			t.Fatal("T is not in the workspace")
		}
	}
	r := a.RowRange(0, cols)
	for i := range cols {
		clear(r.Row(i)[:i])
	}
	requireNear(t, "RᵀR", product(kernel.Transposed, r, r), want)
}

type recorder []string

func (r *recorder) Choose(_ kernel.Dense, from, to int) {
	*r = append(*r, fmt.Sprint("choose ", from, to))
}

func (r *recorder) Downdate(_ kernel.Dense, h householder.Reflector, from, to int) {
	*r = append(*r, fmt.Sprint("downdate ", from, to, h.V.Rows))
}

func TestThePivoterSeesEachPanel(t *testing.T) {
	var calls recorder
	_, err := householder.Factor(t.Context(), k, normal(9, 5), householder.Options{PanelWidth: 2, Pivoter: &calls})
	want := recorder{"choose 0 2", "downdate 0 2 9", "choose 2 4", "downdate 2 4 7", "choose 4 5"}
	if err != nil || !slices.Equal(calls, want) {
		t.Errorf("calls %q, error %v", calls, err)
	}
}

func TestFactorStopsAtTheNextPanel(t *testing.T) {
	refusal := errors.New("refused")
	for returned, want := range map[error]error{nil: context.Canceled, refusal: refusal} {
		ctx, cancel := context.WithCancel(t.Context())
		panels := 0
		_, err := householder.Factor(ctx, k, normal(9, 5), householder.Options{PanelWidth: 2, AfterPanel: func() error {
			panels++
			cancel()
			return returned
		}})
		if cancel(); panels != 1 || !errors.Is(err, want) {
			t.Errorf("%d panels and the error %v, want 1 and %v", panels, err, want)
		}
	}
}
