package testproblem

import (
	"math"

	"github.com/go-skills/lls/internal/base/random"
)

// Denoising restores a noisy image of a disc, with at least that many pixels. It minimises
// ½‖x − y‖² + 0.1·Σ√((xᵢ − xⱼ)² + 1e-4) over the pairs of neighbours, from x = y.
func Denoising(pixels int, seed uint64) *Problem {
	p := int(math.Ceil(math.Sqrt(float64(pixels))))
	noisy := random.Normal(make([]float64, p*p), seed, 0)
	for k := range noisy {
		noisy[k] /= 10
		if math.Hypot(mesh(k/p+1, p)-0.5, mesh(k%p+1, p)-0.5) < 0.3 {
			noisy[k]++
		}
	}
	problem := newProblem("denoising", noisy, func(g *graph, n int) {
		variation := func(i, j int) {
			g.residual(g.x(i).minus(g.x(j)).into(square).shift(1e-4).into(sqrt).into(sqrt).by(math.Sqrt(0.2)))
		}
		for k := 1; k <= n; k++ {
			g.residual(g.x(k).shift(-noisy[k-1]))
			if k%p != 0 {
				variation(k, k+1)
			}
			if k+p <= n {
				variation(k, k+p)
			}
		}
	})
	problem.Least = math.NaN()
	return problem
}

// RosenbrockPairs is the extended Rosenbrock function, in at least that many variables. Its start
// is perturbed, since from the usual one all the pairs move alike, as if there were two variables.
func RosenbrockPairs(variables int, seed uint64) *Problem {
	start := random.Normal(make([]float64, variables+variables%2), seed, 0)
	for j := range start {
		start[j] = [2]float64{-1.2, 1}[j%2] + start[j]/10
	}
	return newProblem("pairs", start, extendedRosenbrock)
}
