package timing

import (
	"errors"
	"math"
	"slices"
	"testing"
)

// scripted replays the seconds of each candidate's runs, in which a negative number is a
// failure. A sample's result is its round. It logs the candidates in the order of their runs.
func scripted(seconds [][]float64, order *[]int) func(int) (Sample[int], error) {
	rounds := make([]int, len(seconds))
	return func(k int) (Sample[int], error) {
		*order = append(*order, k)
		round := rounds[k]
		rounds[k]++
		return Sample[int]{Seconds: math.Abs(seconds[k][round]), Failed: seconds[k][round] < 0, Result: round}, nil
	}
}

func TestMeasureKeepsTheFastestRun(t *testing.T) {
	for name, c := range map[string]struct {
		repeats     int
		budget      float64
		seconds     [][]float64
		order, best []int
	}{
		"candidates take turns":      {3, 0, [][]float64{{3, 1, 2}, {5, 6, 4}}, []int{0, 1, 0, 1, 0, 1}, []int{1, 2}},
		"there is always one run":    {0, 0, [][]float64{{3, 1}}, []int{0}, []int{0}},
		"each has its own budget":    {3, 4, [][]float64{{3, 2, 1}, {9, 1, 1}, {1, 2, 0.5}}, []int{0, 1, 2, 0, 2, 2}, []int{1, 0, 2}},
		"a first failure is final":   {3, 0, [][]float64{{-3, 1, 1}}, []int{0}, []int{0}},
		"a later failure is no best": {3, 0, [][]float64{{3, -1, 1}}, []int{0, 0}, []int{0}},
	} {
		var order, best []int
		fastest, err := BestOf[int]{Repeats: c.repeats, Budget: c.budget, Run: scripted(c.seconds, &order)}.Measure(len(c.seconds))
		for _, sample := range fastest {
			best = append(best, sample.Result)
		}
		if err != nil || !slices.Equal(order, c.order) || !slices.Equal(best, c.best) {
			t.Errorf("%s: ran %v and kept the rounds %v, want %v and %v: %v", name, order, best, c.order, c.best, err)
		}
	}
}

func TestProgressSeesEachRunThatCounts(t *testing.T) {
	var seen [][2]float64
	_, err := BestOf[int]{
		Repeats: 5, Run: scripted([][]float64{{3, 4, 2, -1}}, new([]int)),
		Progress: func(fastest Sample[int], runs int) { seen = append(seen, [2]float64{fastest.Seconds, float64(runs)}) },
	}.Measure(1)
	if want := [][2]float64{{3, 1}, {3, 2}, {2, 3}}; err != nil || !slices.Equal(seen, want) {
		t.Errorf("saw %v, want %v: %v", seen, want, err)
	}
}

func TestAnErrorEndsTheMeasurement(t *testing.T) {
	broken, runs := errors.New("broken"), 0
	_, err := BestOf[int]{Repeats: 3, Run: func(int) (Sample[int], error) {
		runs++
		return Sample[int]{}, broken
	}}.Measure(2)
	if !errors.Is(err, broken) || runs != 1 {
		t.Errorf("%d runs: %v", runs, err)
	}
}
