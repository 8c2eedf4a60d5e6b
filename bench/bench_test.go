package bench_test

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/bench"
	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/skills"
)

func TestFamiliesHaveTheirSingularValues(t *testing.T) {
	const rows, cols = 600, 40
	for family, want := range map[string][]float64{
		"incoherent":        floats.Span(make([]float64, cols), 1e6, 1),
		"geometric":         floats.LogSpan(make([]float64, cols), 1, 1e-6),
		"ill":               floats.LogSpan(make([]float64, cols), 1, 1e-10),
		"sparse-incoherent": floats.LogSpan(make([]float64, cols), 1, 1e-6),
		"deficient":         append(floats.Span(make([]float64, 36), 1, 1), 0, 0, 0, 0),
	} {
		got := reference.Decompose(generate(t, bench.Problem{Family: family, Rows: rows, Cols: cols, Density: 0.1})).Values
		if floats.Distance(got, want, math.Inf(1)) > 1e-13*want[0] {
			t.Errorf("%s has singular values %v", family, got)
		}
	}
}

func TestFamiliesGrowInCoherence(t *testing.T) {
	const rows, cols = 1000, 40
	// The rows of leverage near 1, which a sketch cannot afford to lose.
	heavyRows := func(family string) (count int) {
		u := reference.Decompose(generate(t, bench.Problem{Family: family, Rows: rows, Cols: cols, Density: 0.3})).U
		for i := range rows {
			if floats.Norm(u.RawRowView(i), 2) > 0.95 {
				count++
			}
		}
		return count
	}
	if a, b, c := heavyRows("incoherent"), heavyRows("semi-coherent"), heavyRows("coherent"); a != 0 || b != cols/2 || c != cols {
		t.Errorf("the dense families have %d, %d and %d heavy rows", a, b, c)
	}
	if a, b, c := heavyRows("sparse-incoherent"), heavyRows("sparse-semi-coherent"), heavyRows("sparse-coherent"); a != 0 || b <= a || c <= b {
		t.Errorf("the sparse families have %d, %d and %d heavy rows", a, b, c)
	}
}

func TestGenerateTakesAnyShapeAndASeed(t *testing.T) {
	for _, family := range bench.Families() {
		for _, size := range [][2]int{{1, 1}, {2, 1}, {5, 5}, {3, 80}} {
			p := bench.Problem{Family: family, Rows: size[0], Cols: size[1], Density: 0.5}
			if a := generate(t, p); !mat.Equal(a, generate(t, p)) || mat.Norm(a, 1) == 0 || len(mat.Col(nil, size[1]-1, a)) != size[0] {
				t.Errorf("%v is zero, of another size, or not reproducible", p)
			}
		}
	}
	p := bench.Problem{Family: "sparse-incoherent", Rows: 4000, Cols: 400}
	if nnz := generate(t, p).(*csr.Matrix).NNZ(); nnz < 15000 || nnz > 17000 {
		t.Errorf("%v has %d entries, not 1%%", p, nnz)
	}
	for _, bad := range []bench.Problem{{Family: "ill"}, {Family: "other", Rows: 1, Cols: 1}, {Family: "ill", Rows: 1 << 30, Cols: 1 << 30}} {
		if _, err := bad.Generate(t.Context()); err == nil {
			t.Errorf("%v was generated", bad)
		}
	}
}

func TestCompareTellsStableSolversFromOthers(t *testing.T) {
	entrants := []bench.Entrant{{Solver: "sketch"}, {Solver: "gonum"}, {Solver: "sketch", Label: "loose<1>", Options: skills.Options{Tolerance: 1e-3}}, {Solver: "dgels"}, {Solver: "dgelsd"}, {Solver: "normal"}}
	got, err := bench.Compare(t.Context(), bench.Problem{Family: "incoherent", Rows: 2000, Cols: 30}, entrants, 2, nil)
	if err != nil {
		t.Fatal(err)
	}
	for k, m := range got[:5] {
		if strings.HasPrefix(m.Solver, "dgels") && cgo.Describe().Backend != "cgo" {
			if m.Failure == "" {
				t.Errorf("%s ran without LAPACK", m.Solver)
			}
		} else if stable := m.BackwardError < 1e-15; m.Failure != "" || m.Seconds <= 0 || stable != (k != 2) || math.Abs(m.ResidualNorm/got[0].ResidualNorm-1) > 1e-5 {
			t.Errorf("%+v", m)
		}
	}
	var svg bytes.Buffer
	if err := bench.Plot(&svg, "svg", got); err != nil || !strings.Contains(svg.String(), "loose&lt;1&gt;") {
		t.Errorf("the plot lacks an escaped label: %v", err)
	}
}
