package slam_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/slam"
	"github.com/go-skills/lls/skills/subspace"
)

// The costs are those that testdata/ceres.cc reaches with Ceres 2.1.
var files = []struct {
	name, file, format string
	cost               float64
}{
	{"intel", "intel.g2o.gz", "g2o", 22.2089203},
	{"M3500", "M3500.g2o.gz", "g2o", 68.9564792},
	{"city10000", "city10000.g2o.gz", "g2o", 255.992729},
	{"ladybug", "problem-49-7776-pre.txt.gz", "bal", 13344.3184},
}

func contents(t testing.TB, file string) []byte {
	t.Helper()
	packed, err := os.ReadFile(filepath.Join(os.Getenv("SKILLS_DATA"), "graphs", file))
	if os.Getenv("SKILLS_DATA") == "" || os.IsNotExist(err) {
		t.Skip("SKILLS_DATA has no graphs/" + file)
	}
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func read(format string, text []byte) (slam.Model, error) {
	if format == "bal" {
		return slam.ReadBAL(bytes.NewReader(text))
	}
	return slam.ReadG2O(bytes.NewReader(text))
}

func solve(t testing.TB, model slam.Model) *subspace.Result {
	t.Helper()
	residuals, start := model.Problem()
	result, err := subspace.LeastSquares(t.Context(), residuals, start, &subspace.Options{Threads: 1})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestJacobiansAreExact(t *testing.T) {
	floating, backward := slam.SimulatePoseGraph(20, 0.1, 1), slam.SimulatePoseGraph(20, 0.1, 2)
	floating.Floating = true
	backward.Edges = append(backward.Edges, slam.Edge{From: 7, To: 0, Root: [6]float64{1, 2, 3, 4, 5, 6}}, slam.Edge{From: 9, To: 3, Root: [6]float64{1, 2, 3, 4, 5, 6}})
	distorted := slam.SimulateBundle(4, 10, 1, 1)
	distorted.Cameras[1][7], distorted.Cameras[1][8] = 0.1, -0.2
	clear(distorted.Cameras[2][:3])
	for k, model := range []slam.Model{floating, backward, distorted} {
		residuals, start := model.Problem()
		if err := residuals.Check(t.Context(), start); err != nil {
			t.Errorf("model %d: %v", k, err)
		}
	}
}

func TestCostsOfCeresAreReached(t *testing.T) {
	for _, f := range files {
		t.Run(f.name, func(t *testing.T) {
			model, err := read(f.format, contents(t, f.file))
			if err != nil {
				t.Fatal(err)
			}
			if result := solve(t, model); result.Value > f.cost || result.Value < (1-1e-5)*f.cost || result.Iterations > 32 {
				t.Errorf("%v in %d iterations, want %v", result.Value, result.Iterations, f.cost)
			}
		})
	}
}

func TestReaders(t *testing.T) {
	const (
		graph  = "VERTEX_SE2 5 0 0 0\nVERTEX_SE2 9 1 0 0\nEDGE_SE2 5 9 2 0 0 4 0 0 1 0 1\n"
		bundle = "1 1 1\n0 0 3 4\n0 0 0 0 0 0 2 0 0\n1 2 -1\n"
	)
	for _, c := range []struct {
		format, text string
		want         []float64
		faults       [][3]string // a part of the text, its replacement, and a part of the error
	}{
		{"g2o", graph, []float64{-2, 0, 0}, [][3]string{
			{"SE2 9", "SE2 5", "line 2: vertex 5 is given twice"}, {"5 9 2", "5 8 2", "line 3: 5 and 8"}, {"5 9 2", "5 5 2", "line 3: 5 and 5"},
			{" 4 ", " -4 ", "not positive definite"}, {" 4 ", " NaN ", "no finite number"}, {" 4 ", " ", "has 10 values"},
			{"EDGE_SE2", "EDGE_SE3", "neither"}, {graph, "", "no edge"},
		}},
		{"bal", bundle, []float64{-1, 0}, [][3]string{
			{"0 0 3", "0 1 3", "line 2: camera 0 or point 1"}, {"1 1 1", "1 0 1", "line 1"}, {"1 1 1", "1 1 2", "line 3"},
			{"2 -1", "2", "has 11 parameters"}, {"2 -1", "2 1,5", "line 4"}, {bundle, "", "empty"},
		}},
	} {
		model, err := read(c.format, []byte("\ufeff# a comment\r\n"+strings.ReplaceAll(c.text, "\n", "\r\n\r\n")))
		if err != nil {
			t.Fatal(err)
		}
		residuals, start := model.Problem()
		r := make([]float64, residuals.Count)
		if residuals.Func(r, start); !slices.Equal(r, c.want) {
			t.Errorf("%s: residuals %v, want %v", c.format, r, c.want)
		}
		for _, fault := range c.faults {
			if _, err := read(c.format, []byte(strings.Replace(c.text, fault[0], fault[1], 1))); err == nil || !strings.Contains(err.Error(), fault[2]) {
				t.Errorf("%q for %q: %v", fault[1], fault[0], err)
			}
		}
	}
}

// write returns a model in the format of its kind.
func write(model slam.Model) (format string, text []byte) {
	var w bytes.Buffer
	if g, ok := model.(*slam.PoseGraph); ok {
		for i, p := range g.Poses {
			fmt.Fprintln(&w, "VERTEX_SE2", i, p[0], p[1], p[2])
		}
		for _, e := range g.Edges {
			m, u := e.Measured, e.Root
			fmt.Fprintln(&w, "EDGE_SE2", e.From, e.To, m[0], m[1], m[2],
				u[0]*u[0], u[0]*u[1], u[0]*u[2], u[1]*u[1]+u[3]*u[3], u[1]*u[2]+u[3]*u[4], u[2]*u[2]+u[4]*u[4]+u[5]*u[5])
		}
		return "g2o", w.Bytes()
	}
	b := model.(*slam.Bundle)
	fmt.Fprintln(&w, len(b.Cameras), len(b.Points), len(b.Observations))
	for _, o := range b.Observations {
		fmt.Fprintln(&w, o.Camera, o.Point, o.Pixel[0], o.Pixel[1])
	}
	_, start := b.Problem()
	for _, value := range start {
		fmt.Fprintln(&w, value)
	}
	return "bal", w.Bytes()
}

// perturb adds noise to every pose but the first, or to every point.
func perturb(model slam.Model) {
	rng := random.Rand(7, 0)
	switch model := model.(type) {
	case *slam.PoseGraph:
		for i := range 3 * (len(model.Poses) - 1) {
			model.Poses[1+i/3][i%3] += 0.2 * rng.NormFloat64()
		}
	case *slam.Bundle:
		for j := range 3 * len(model.Points) {
			model.Points[j/3][j%3] += 0.01 * rng.NormFloat64()
		}
	}
}

// BenchmarkSolve runs on one thread. If CERES names the program of testdata/ceres.cc, it adds
// that one's least time of as many runs, and the part of it that is not spent on evaluations.
func BenchmarkSolve(b *testing.B) {
	for _, f := range files {
		for _, suffix := range []string{"", "-perturbed"} {
			b.Run(f.name+suffix, func(b *testing.B) {
				model, err := read(f.format, contents(b, f.file))
				if err != nil {
					b.Fatal(err)
				}
				if suffix != "" {
					perturb(model)
				}
				race(b, model)
			})
		}
	}
	b.Run("streets", func(b *testing.B) { race(b, slam.SimulatePoseGraph(8000, 0.02, 11)) })
	b.Run("noisy-streets", func(b *testing.B) { race(b, slam.SimulatePoseGraph(2000, 0.1, 12)) })
	b.Run("ring", func(b *testing.B) { race(b, slam.SimulateBundle(200, 10_000, 1, 13)) })
}

func race(b *testing.B, model slam.Model) {
	var result *subspace.Result
	for b.Loop() {
		result = solve(b, model)
	}
	b.ReportMetric(result.Value, "cost")
	b.ReportMetric(float64(result.Iterations), "iterations")
	if os.Getenv("CERES") == "" {
		return
	}
	format, text := write(model)
	least := math.Inf(1)
	for range b.N {
		peer := exec.CommandContext(b.Context(), os.Getenv("CERES"), format)
		peer.Stdin = bytes.NewReader(text)
		out, err := peer.Output()
		if err != nil {
			b.Fatal(err)
		}
		var cost, iterations, seconds, evaluating float64
		if _, err := fmt.Sscan(string(out), &cost, &iterations, &seconds, &evaluating); err != nil {
			b.Fatal(err)
		}
		if seconds < least {
			least = seconds
			b.ReportMetric(cost, "ceres-cost")
			b.ReportMetric(seconds, "ceres-s")
			b.ReportMetric(seconds-evaluating, "ceres-own-s")
		}
	}
}
