package transform_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/transform"
)

var distributions = []transform.Distribution{
	transform.Hashing{}, transform.Hashing{Nonzeros: 3}, transform.Hashing{Nonzeros: 3, WithReplacement: true},
	transform.StableHashing{}, transform.Sampling{}, transform.Gaussian{},
	transform.HRHT{}, transform.SRHT{}, transform.HRDHT{Hashing: transform.Hashing{Nonzeros: 2}}, transform.SRDHT{},
	transform.BlockOrthogonal{},
}

func sketch(t *testing.T, d transform.Distribution, sketchRows int, a mat.Matrix, seed uint64) *mat.Dense {
	t.Helper()
	n, _ := a.Dims()
	embedding, err := transform.Draw(d, sketchRows, n, seed)
	if err != nil {
		t.Fatal(err)
	}
	product, err := embedding.Apply(t.Context(), a)
	if err != nil {
		t.Fatal(err)
	}
	return product
}

// explicit returns S itself.
func explicit(t *testing.T, d transform.Distribution, sketchRows, cols int, seed uint64) *mat.Dense {
	ones := make([]float64, cols)
	floats.AddConst(1, ones)
	return sketch(t, d, sketchRows, mat.NewDiagDense(cols, ones), seed)
}

func TestApplyIsOneMatrixForAnyStorageThreadsAndBackend(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, d := range distributions {
		for _, size := range [][2]int{{1, 2}, {2, 1}, {37, 19}, {331, 450}} {
			if d == (transform.BlockOrthogonal{}) && size[0] < 11 {
				continue
			}
			a, weight, scale := testmat.Normal(rng, size[0], size[1]), testmat.Vector(rng, size[0]), testmat.Vector(rng, size[1])
			s := explicit(t, d, 11, size[0], 5)
			var want, weighted mat.Dense
			want.Mul(s, a)
			weighted.Product(s, mat.NewDiagDense(size[0], weight), a, mat.NewDiagDense(size[1], scale))
			sources := []rows.Source{rows.FromOperator(testmat.Sparse(a))}
			for _, stored := range testmat.Storages(a) {
				if !mat.EqualApprox(sketch(t, d, 11, stored.A, 5), &want, 1e-12) {
					t.Errorf("%#v on a %s %v matrix is not S·A", d, stored.Name, size)
				}
				embedding, _ := transform.Draw(d, 11, size[0], 5)
				if got, err := embedding.ApplySparse(t.Context(), stored.A); (err == nil) != slices.Contains(distributions[:5], d) || err == nil && !mat.EqualApprox(got, &want, 1e-12) {
					t.Errorf("%#v on a %s %v matrix is not the sparse S·A: %v", d, stored.Name, size, err)
				}
				source, _ := rows.Adapt(t.Context(), stored.A, nil)
				sources = append(sources, source)
			}
			for k, source := range sources {
				kernels := []kernel.Set{cgo.Kernels(3), kernel.Portable.With(1)}[k%2]
				if !mat.EqualApprox(sketch(t, d, 11, rows.Matrix{Source: source, Weight: weight, Scale: scale, Kernels: kernels}, 5), &weighted, 1e-12) {
					t.Errorf("%#v on weighted source %d of size %v is not S·A", d, k, size)
				}
			}
		}
	}
}

// A is taken in chunks of rows, which fall differently in each layout.
func TestTallMatricesGetOneSketchHoweverTheyAreSplit(t *testing.T) {
	a := testmat.Normal(rand.New(rand.NewPCG(2, 2)), 70001, 17)
	for _, d := range append(distributions[1:6:6], transform.BlockOrthogonal{}) {
		whole := sketch(t, d, 20, a, 1)
		if !mat.EqualApprox(sketch(t, d, 20, mat.DenseCopyOf(a.T()).T(), 1), whole, 1e-10) || !mat.EqualApprox(sketch(t, d, 20, a.ColView(3), 1), whole.ColView(3), 1e-10) {
			t.Errorf("%#v depends on the split", d)
		}
	}
}

func TestNormsAreKeptInExpectation(t *testing.T) {
	const draws, n = 1500, 23
	x := mat.NewVecDense(n, floats.Span(make([]float64, n), 1, 3))
	for _, d := range distributions {
		mean := 0.0
		for seed := range uint64(draws) {
			mean += math.Pow(mat.Norm(sketch(t, d, 8, x, seed), 2)/mat.Norm(x, 2), 2) / draws
		}
		if math.Abs(mean-1) > 0.05 { // four standard errors of the Gaussian's mean
			t.Errorf("%#v: E‖Sx‖²/‖x‖² is %.3f", d, mean)
		}
	}
}

func TestSparseDistributionsFollowTheirDefinitions(t *testing.T) {
	const m, n = 7, 200
	nonzeros := func(x []float64) int { return floats.Count(func(v float64) bool { return v != 0 }, x) }
	hashing, variant := explicit(t, distributions[1], m, n, 1), explicit(t, distributions[2], m, n, 1)
	stable, sampling := explicit(t, transform.StableHashing{}, m, n, 1), explicit(t, transform.Sampling{}, m, n, 1)
	collisions := 0
	for j := range n {
		if column := mat.Col(nil, j, hashing); nonzeros(column) != 3 || math.Abs(floats.Norm(column, math.Inf(1))-1/math.Sqrt(3)) > 1e-15 {
			t.Fatalf("3-hashing has the column %v", column)
		}
		if nonzeros(mat.Col(nil, j, variant)) < 3 {
			collisions++
		}
		if column := mat.Col(nil, j, stable); nonzeros(column) != 1 || floats.Norm(column, 1) != 1 {
			t.Fatalf("stable hashing has the column %v", column)
		}
	}
	if expected := n * (1 - 6.0/7*5/7); math.Abs(float64(collisions)-expected) > 25 {
		t.Errorf("%d columns of the variant have a collision, and about %.0f should", collisions, expected)
	}
	for i := range m {
		if count := nonzeros(stable.RawRowView(i)); count > (n+m-1)/m {
			t.Errorf("stable hashing has %d entries in a row", count)
		}
		if row := sampling.RawRowView(i); nonzeros(row) != 1 || floats.Sum(row) != math.Sqrt(float64(n)/m) {
			t.Errorf("sampling has the row %v", row)
		}
	}
	if mat.Equal(hashing, explicit(t, distributions[1], m, n, 2)) {
		t.Error("two seeds give one matrix")
	}
}

func TestBlockOrthogonalHasOrthogonalRowsAndPartsNeighbours(t *testing.T) {
	const m, n, groups = 120, 600, 5
	s := explicit(t, transform.BlockOrthogonal{}, m, n, 1)
	var product mat.Dense
	product.Mul(s, s.T())
	if !mat.EqualApprox(&product, mat.NewDiagDense(m, slices.Repeat([]float64{n / m}, m)), 1e-13) {
		t.Error("SSᵀ is not a multiple of the identity")
	}
	product.Reset()
	product.Mul(s.Slice(0, m, 0, groups).T(), s.Slice(0, m, 0, groups))
	if nonzeros := floats.Count(func(v float64) bool { return v != 0 }, product.RawMatrix().Data); nonzeros != groups {
		t.Errorf("the first %d rows share groups: %v", groups, mat.Formatted(&product))
	}
}

func TestBlockOrthogonalIsOneMatrixWhenGroupsAreUneven(t *testing.T) {
	const m, n = 101, 1303
	rng := rand.New(rand.NewPCG(3, 3))
	a, weight := testmat.Normal(rng, n, 300), testmat.Vector(rng, n)
	var want mat.Dense
	want.Product(explicit(t, transform.BlockOrthogonal{}, m, n, 2), mat.NewDiagDense(n, weight), a)
	for k, stored := range testmat.Storages(a) {
		source, _ := rows.Adapt(t.Context(), stored.A, nil)
		if !mat.EqualApprox(sketch(t, transform.BlockOrthogonal{}, m, rows.Matrix{Source: source, Weight: weight, Kernels: cgo.Kernels(1 + k)}, 2), &want, 1e-11) {
			t.Errorf("on a %s matrix it is not S·A", stored.Name)
		}
	}
}

func TestBadInputIsRefused(t *testing.T) {
	for _, bad := range []struct {
		d          transform.Distribution
		rows, cols int
	}{
		{nil, 2, 2}, {transform.Gaussian{}, 0, 2}, {transform.Sampling{}, 2, -1}, {transform.Hashing{Nonzeros: 3}, 2, 9},
		{transform.Hashing{Nonzeros: 65}, 99, 99}, {transform.HRDHT{Hashing: transform.Hashing{Nonzeros: -1}}, 2, 9}, {transform.SRHT{}, 2, math.MaxInt},
		{transform.BlockOrthogonal{}, 3, 2}, {transform.BlockOrthogonal{}, 2, math.MaxInt},
	} {
		if _, err := transform.Draw(bad.d, bad.rows, bad.cols, 0); err == nil {
			t.Errorf("%+v was drawn", bad)
		}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, d := range distributions {
		embedding, _ := transform.Draw(d, 3, 4, 0)
		if _, err := embedding.Apply(t.Context(), mat.NewDense(5, 1, nil)); err == nil {
			t.Errorf("%#v took a matrix of the wrong height", d)
		}
		if _, err := embedding.Apply(cancelled, mat.NewDense(4, 2, nil)); !errors.Is(err, context.Canceled) {
			t.Errorf("%#v, cancelled, gives %v", d, err)
		}
	}
}

func ExampleDraw() {
	a := testmat.Normal(rand.New(rand.NewPCG(1, 1)), 10000, 20)
	s, err := transform.Draw(transform.Hashing{Nonzeros: 4}, 400, 10000, 1)
	if err != nil {
		panic(err)
	}
	sa, err := s.Apply(context.Background(), a)
	if err != nil {
		panic(err)
	}
	fmt.Println(sa.Dims())
	fmt.Printf("‖SA‖/‖A‖ = %.1f\n", mat.Norm(sa, 2)/mat.Norm(a, 2))
	// Output:
	// 400 20
	// ‖SA‖/‖A‖ = 1.0
}
