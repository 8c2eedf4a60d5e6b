package guess

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
)

// sample draws about size rows from the whole table, and half as many from each focus. It chooses by the predictors
// alone, so a fit to it estimates the same parameters. The ends of each predictor are always drawn,
// since that is where a model most often becomes undefined.
func (problem *Problem) sample(size int, foci []focus) []int {
	rows := stratified(problem.Count, size)
	for _, f := range foci {
		for _, k := range stratified(len(f.rows), size/2) {
			rows = append(rows, f.rows[k])
		}
	}
	for _, x := range problem.Predictors {
		rows = append(rows, floats.MinIdx(x), floats.MaxIdx(x))
	}
	slices.Sort(rows)
	return slices.Compact(rows)
}

// stratified draws an index from each of size equal parts of a range. Evenly spaced ones would alias a periodic signal.
func stratified(count, size int) []int {
	if count <= size {
		return vector.Range(count)
	}
	indices, rng := make([]int, size), random.Rand(1, size)
	for k := range indices {
		indices[k] = min(int((float64(k)+rng.Float64())/float64(size)*float64(count)), count-1)
	}
	return indices
}

// A focus is some rows that a fit has missed, such as a narrow peak or a small group.
type focus struct {
	rows   []int
	values []float64 // of the predictor in which they are neighbours, if there is one
}

// worstMisfit returns the rows whose residuals are undefined, or else the stretch of a predictor in which their mean is
// the furthest from zero. It has no rows if no mean is both significant, and large enough to show in a sample.
func (problem *Problem) worstMisfit(r []float64) (worst focus) {
	const mostBins, significant, visible = 1 << 16, 5, 0.3
	for i, value := range r {
		if !vector.IsFinite(value) {
			worst.rows = append(worst.rows, i)
		}
	}
	if worst.rows != nil {
		return worst
	}
	r = problem.pulls(r)
	var column []float64
	var highest, from, to float64
	spread := vector.Norm(r) / math.Sqrt(float64(len(r)))
	for _, x := range problem.Predictors {
		least, length := floats.Min(x), floats.Max(x)-floats.Min(x)
		if !(length > 0 && vector.IsFinite(length)) {
			continue
		}
		sums, counts := make([]float64, mostBins), make([]float64, mostBins)
		for i, value := range x {
			if place := (value - least) / length; place >= 0 {
				bin := min(int(place*mostBins), mostBins-1)
				sums[bin], counts[bin] = sums[bin]+r[i], counts[bin]+1
			}
		}
		for bins := mostBins; bins > 1; bins /= 2 {
			for bin, count := range counts[:bins] {
				// The score lies between the mean, which favours the narrowest bins, and its significance, which favours the widest.
				mean, width := math.Abs(sums[bin])/count/spread, length/float64(bins)
				if score := mean * math.Pow(count, 0.25); mean > visible && mean*math.Sqrt(count) > significant && score > highest {
					highest, column, from, to = score, x, least+float64(bin-2)*width, least+float64(bin+3)*width
				}
			}
			for bin := range bins / 2 {
				sums[bin], counts[bin] = sums[2*bin]+sums[2*bin+1], counts[2*bin]+counts[2*bin+1]
			}
		}
	}
	for i, value := range column {
		if from <= value && value <= to {
			worst.rows, worst.values = append(worst.rows, i), append(worst.values, value)
		}
	}
	return worst
}
