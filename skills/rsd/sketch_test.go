package rsd

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testmat"
)

// meanZ estimates Z, the mean of equation 8 over the sketches of a run.
func meanZ(t *testing.T, r *run, a, m *mat.Dense, draws int) *mat.Dense {
	t.Helper()
	sum, ofSupport := mat.NewDense(r.n, r.n, nil), map[string]*mat.Dense{}
	for range draws {
		if err := r.draw(&r.sample); err != nil {
			t.Fatal(err)
		}
		key := fmt.Sprint(r.sample.support)
		if ofSupport[key] == nil || r.sample.weighted() {
			ofSupport[key] = zOf(a, m, r.sample.matrix(r.n))
		}
		sum.Add(sum, ofSupport[key])
	}
	sum.Scale(1/float64(draws), sum)
	return sum
}

func relativeDistance(got, want *mat.Dense) float64 {
	return testmat.Distance(got.RawMatrix().Data, want.RawMatrix().Data)
}

func TestWeightedPairsHaveTheZOfEquation13(t *testing.T) {
	lipschitz := []float64{1, 2, 4, 30, 100}
	n, m := len(lipschitz), diagonal(lipschitz...)
	want := matrixOf(n, n, func(i, j int) float64 {
		return (float64(n)*diagonal(ones(n)...).At(i, j) - 1) / (float64(n-1) * floats.Sum(lipschitz))
	})
	for name, c := range map[string]struct {
		f         Objective
		curvature Curvature
	}{"given": {distanceFrom(lipschitz), Diagonal(lipschitz)}, "of Q": {Quadratic{Q: m}, nil}} {
		r := started(t, c.f, budget(n), []float64{1}, Options{Sketch: WeightedSampling, Dimension: 2, Curvature: c.curvature})
		within(t, name+": the error in Z", relativeDistance(meanZ(t, r, budget(n), m, 40_000), want), 0.05)
	}
	uniform := started(t, Quadratic{Q: m}, budget(n), []float64{1}, Options{Dimension: 2})
	if relativeDistance(meanZ(t, uniform, budget(n), m, 1000), want) < 1 {
		t.Error("uniform pairs would pass too")
	}
}

func TestWeightedSetsHaveTheirChances(t *testing.T) {
	const draws = 60_000
	lipschitz := []float64{0, 1, 3, 6, 10}
	r := started(t, Quadratic{Q: diagonal(lipschitz...)}, budget(5), []float64{1}, Options{Sketch: WeightedSampling, Dimension: 3})
	counts, weights := map[int]float64{}, map[int]float64{}
	for range draws {
		if err := r.draw(&r.sample); err != nil {
			t.Fatal(err)
		}
		set, weight := 0, 0.0
		for _, j := range r.sample.support {
			set, weight = set|1<<j, weight+lipschitz[j]
		}
		counts[set]++
		weights[set] = weight
	}
	if len(counts) != 10 {
		t.Fatalf("%d of the 10 sets were drawn", len(counts))
	}
	for set, count := range counts {
		want := draws * weights[set] / (6 * floats.Sum(lipschitz)) // a coordinate is in 6 sets
		within(t, "the error of a count, in standard deviations", math.Abs(count-want)/math.Sqrt(want), 4)
	}
}

func TestNullGaussianHasAMultipleOfTheProjectorAsItsZ(t *testing.T) {
	const n, rank, size = 7, 3, 2
	p, _ := newProgram(1, rank, n, 10)
	identity := diagonal(ones(n)...)
	r := started(t, p.quadratic(), p.a, p.b, Options{Sketch: NullGaussian, Dimension: size})
	sum := mat.NewDense(n, n, nil)
	const draws = 4000
	for range draws {
		if err := r.draw(&r.sample); err != nil {
			t.Fatal(err)
		}
		var z mat.Dense // with AS = 0 and M = I, equation 8 is SS⁺
		z.Mul(r.sample.matrix(n), pseudoinverse(r.sample.matrix(n)))
		sum.Add(sum, &z)
	}
	sum.Scale(float64(n-rank)/size/draws, sum)
	within(t, "the error in Z", relativeDistance(sum, zOf(p.a, identity, identity)), 0.04)
}

// A step is equation 16 for columns of the basis [−B⁻¹N; I], which the sampler never forms.
func TestNullBasisStepsAlongVectorsOfOneBasis(t *testing.T) {
	const n, rank, size = 9, 4, 2
	p, _ := newProgram(2, rank, n, 10)
	r := started(t, p.quadratic(), p.a, p.b, Options{Method: RSD, Sketch: NullBasis, Dimension: size})
	basis, others, err := r.splitColumns()
	if err != nil {
		t.Fatal(err)
	}
	inverse := pseudoinverse(matrixOf(rank, rank, func(i, k int) float64 { return p.a.At(i, basis[k]) }))
	drawn, x := map[int]bool{}, r.history.origin.x
	for range 30 {
		next, s := r.mustAdvance(t, 1), mat.NewDense(n, size, nil)
		for k, j := range r.sample.support[rank:] {
			drawn[j] = true
			s.Set(j, k, 1)
			for i, v := range times(inverse, mat.Col(nil, j, p.a)) {
				s.Set(basis[i], k, -v)
			}
		}
		var reduced, z mat.Dense
		reduced.Product(s.T(), p.q, s)
		z.Product(s, pseudoinverse(&reduced), s.T())
		within(t, "the error in a step", testmat.Distance(next, floats.SubTo(make([]float64, n), x, times(&z, p.gradient(x)))), 1e-9)
		x = next
	}
	if len(drawn) != len(others) {
		t.Errorf("%d of the %d vectors were drawn", len(drawn), len(others))
	}
}

// With f = ½‖x‖² and M = I, the bound of theorem 11 is attained: σ_Z is p over the nullity.
func TestNullGaussianHasTheRateOfTheorem11(t *testing.T) {
	const n, rank, size, steps, runs = 12, 4, 2, 3, 2000
	p, _ := newProgram(3, rank, n, 10)
	p.q = diagonal(ones(n)...)
	x, _ := p.kkt(t)
	r := started(t, p.quadratic(), p.a, p.b, Options{Method: RSD, Sketch: NullGaussian, Dimension: size})
	mean := 0.0
	for range runs {
		r.restartFromBest()
		mean += (p.value(r.mustAdvance(t, steps)) - p.value(x)) / (r.history.origin.value - p.value(x)) / runs
	}
	within(t, "the error in the rate", math.Abs(mean/math.Pow(1-float64(size)/(n-rank), steps)-1), 0.04)
}

func TestNullSpaceSketchesMoveInOneDirection(t *testing.T) {
	p, rng := newProgram(4, 1, 12, 4)
	for _, a := range []*mat.Dense{testmat.Normal(rng, 7, 12), sectors(4, 12, rng), testmat.Normal(rng, 12, 12), mat.NewDense(1, 12, nil)} {
		p.constrain(a, rng)
		for _, sketch := range []Sketch{NullBasis, NullGaussian} {
			if result := p.solve(t, p.quadratic(), Options{Sketch: sketch, Dimension: 1}); result.Dimension != 1 {
				t.Errorf("%v has the dimension %d", sketch, result.Dimension)
			}
		}
	}
}
