package logistic

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
)

// Generate returns two classes of samples with correlated features. Each feature has a
// variance of about 1, of which the given share comes from 50 common normal factors, and
// the rest is its own noise. The classes' means are four standard deviations apart in
// one factor, so that the best classifier is wrong on 2.3% of new samples.
func Generate(samples, features int, common float64, seed uint64) (a *mat.Dense, labels []float64) {
	const factors, offset = 50, 2
	scores, loadings, data := kernel.NewDense(samples, factors), kernel.NewDense(factors, features), kernel.NewDense(samples, features)
	for k, m := range []kernel.Dense{scores, loadings, data} {
		random.Normal(m.Data, seed, k)
	}
	labels = make([]float64, samples)
	for i := range labels {
		labels[i] = float64(1 - 2*(i%2))
		scores.Row(i)[0] += offset * labels[i]
	}
	cgo.Kernels(0).Gemm(kernel.AsIs, kernel.AsIs, math.Sqrt(common/factors), scores, loadings, math.Sqrt(1-common), data)
	return data.Mat(), labels
}
