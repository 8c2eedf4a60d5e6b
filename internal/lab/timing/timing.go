// Package timing takes the best of several runs, for every benchmark.
package timing

// A Sample is one timed run.
type Sample[T any] struct {
	// Seconds is measured by the run itself, which can thus leave out its preparation.
	Seconds float64
	// Failed ends the candidate's runs. A failed sample counts only if it is the first.
	Failed bool
	Result T
}

// BestOf times candidates, which are numbered from 0.
type BestOf[T any] struct {
	// Repeats is the most runs of a candidate. Each is run at least once.
	Repeats int
	// Budget ends a candidate's runs once their seconds add up to it. Zero means no limit.
	Budget float64
	// Run makes one run. Its error ends the whole measurement.
	Run func(candidate int) (Sample[T], error)
	// Progress, unless it is nil, is called after each run that counts, with the
	// candidate's fastest sample and its number of runs so far.
	Progress func(fastest Sample[T], runs int)
}

// Measure returns the fastest sample of each candidate. It runs them in turn, round after
// round, so that a period in which the machine is slow affects them all alike.
func (b BestOf[T]) Measure(candidates int) ([]Sample[T], error) {
	fastest := make([]Sample[T], candidates)
	spent := make([]float64, candidates)
	finished := make([]bool, candidates)
	for round := range max(b.Repeats, 1) {
		for k := range candidates {
			if finished[k] {
				continue
			}
			sample, err := b.Run(k)
			if err != nil {
				return nil, err
			}
			spent[k] += sample.Seconds
			finished[k] = sample.Failed || (b.Budget > 0 && spent[k] >= b.Budget)
			if sample.Failed && round > 0 {
				continue
			}
			if round == 0 || sample.Seconds < fastest[k].Seconds {
				fastest[k] = sample
			}
			if b.Progress != nil {
				b.Progress(fastest[k], round+1)
			}
		}
	}
	return fastest, nil
}
