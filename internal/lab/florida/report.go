package florida

import (
	"cmp"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/internal/lab/peers"
)

// Report is the outcome of [Benchmark.Run].
type Report struct {
	Matrices int      `json:"matrices"`
	Scores   []Score  `json:"scores"`
	Contest  *Contest `json:"contest"`  // nil unless auto and a peer ran
	LeftOut  []string `json:"left_out"` // the solvers that the build lacks, each with the reason
	// Records go by matrix, and within one in the order of Scores.
	Records []Record `json:"records"`
}

// Score counts the matrices of one solver.
type Score struct {
	Solver     string `json:"solver"`
	Fastest    int    `json:"fastest"` // among all the solvers
	Solved     int    `json:"solved"`
	Inaccurate int    `json:"inaccurate"`
	Unanswered int    `json:"unanswered"` // for a limit, an error or a crash
}

// Contest compares the method auto with the fastest peer that solved each matrix.
type Contest struct {
	Matrices int `json:"matrices"` // that any solver solved
	Wins     int `json:"wins"`
	// Speedup is the geometric mean over the Compared matrices, which both auto and a
	// peer solved. It is nil if there are none.
	Speedup  *float64 `json:"speedup"`
	Compared int      `json:"compared"`
	Losses   []Loss   `json:"losses"` // the worst first
}

// Loss is a matrix on which auto failed, or a peer was faster.
type Loss struct {
	Auto Record  `json:"auto"`
	Peer *Record `json:"peer"` // nil if every peer failed too
}

// cost is the time of a success, and +Inf otherwise.
func (r Record) cost() float64 {
	if r.Status != solved {
		return math.Inf(1)
	}
	return *r.Seconds
}

// matrixRuns are the records of one matrix.
type matrixRuns []Record

func (m matrixRuns) costs() (seconds []float64) {
	for _, r := range m {
		seconds = append(seconds, r.cost())
	}
	return seconds
}

// fastest returns the quickest success among these solvers, or nil.
func (m matrixRuns) fastest(solvers []string) (best *Record) {
	for k, r := range m {
		if r.Status == solved && slices.Contains(solvers, r.Solver) && (best == nil || r.cost() < best.cost()) {
			best = &m[k]
		}
	}
	return best
}

func newReport(book *recordBook, matrices, solvers, leftOut []string) *Report {
	report := &Report{Matrices: len(matrices), Scores: make([]Score, len(solvers)), LeftOut: append([]string{}, leftOut...)}
	for _, matrix := range matrices {
		for _, solver := range solvers {
			report.Records = append(report.Records, *book.find(matrix, solver))
		}
	}
	for _, runs := range report.byMatrix() {
		for k, r := range runs {
			score := &report.Scores[k]
			score.Solver = r.Solver
			switch r.Status {
			case solved:
				score.Solved++
				if r.cost() == slices.Min(runs.costs()) {
					score.Fastest++
				}
			case inaccurate:
				score.Inaccurate++
			default:
				score.Unanswered++
			}
		}
	}
	report.Contest = newContest(solvers, report.byMatrix())
	return report
}

func (r *Report) byMatrix() (matrices []matrixRuns) {
	return slices.Collect(slices.Chunk(matrixRuns(r.Records), max(len(r.Scores), 1)))
}

func (r *Report) solvers() (names []string) {
	for _, score := range r.Scores {
		names = append(names, score.Solver)
	}
	return names
}

func newContest(solvers []string, matrices []matrixRuns) *Contest {
	own := slices.Index(solvers, autoMethod)
	if own < 0 || !slices.ContainsFunc(solvers, func(name string) bool { return slices.Contains(peers.Names, name) }) {
		return nil
	}
	c := &Contest{Losses: []Loss{}}
	var speedups []float64
	for _, runs := range matrices {
		if runs.fastest(solvers) == nil {
			continue
		}
		c.Matrices++
		auto, peer := runs[own], runs.fastest(peers.Names)
		if auto.Status == solved && peer != nil {
			speedups = append(speedups, peer.cost()/auto.cost())
		}
		if auto.Status == solved && (peer == nil || auto.cost() <= peer.cost()) {
			c.Wins++
		} else {
			c.Losses = append(c.Losses, Loss{auto, peer})
		}
	}
	c.Compared = len(speedups)
	if c.Compared > 0 {
		c.Speedup = new(stat.GeometricMean(speedups, nil))
	}
	slices.SortStableFunc(c.Losses, func(a, b Loss) int { return cmp.Compare(b.slowdown(), a.slowdown()) })
	return c
}

func (l Loss) slowdown() float64 {
	if l.Peer == nil {
		return math.Inf(1)
	}
	return l.Auto.cost() / l.Peer.cost()
}

// WriteProfile draws the performance profile of all the matrices, as SVG.
func (r *Report) WriteProfile(w io.Writer) error {
	return profileOf(r.solvers(), r.byMatrix()).writeSVG(w)
}

func profileOf(solvers []string, matrices []matrixRuns) profile {
	var seconds [][]float64
	for _, runs := range matrices {
		seconds = append(seconds, runs.costs())
	}
	return newProfile(solvers, seconds)
}
