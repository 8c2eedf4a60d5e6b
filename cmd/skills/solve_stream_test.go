package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills/matio"
)

// writeShards writes a rank-deficient problem of 3.2 MB, whole and in twelve shards.
func writeShards(t *testing.T) *mat.Dense {
	t.Chdir(t.TempDir())
	const rows, cols, shards = 10000, 40, 12
	rng := rand.New(rand.NewPCG(1, 1))
	a, b, w := testmat.Normal(rng, rows, cols), testmat.Normal(rng, rows, 2), testmat.Normal(rng, rows, 1)
	a.SetCol(7, mat.Col(nil, 3, a))
	w.MulElem(w, w)
	err := errors.Join(matio.WriteFile("A.npy", a), matio.WriteFile("two.npy", b), matio.WriteFile("b.npy", b.ColView(0)), matio.WriteFile("w.npy", w))
	for k := range shards {
		from, to := k*rows/shards, (k+1)*rows/shards
		err = errors.Join(err, matio.WriteFile(fmt.Sprintf("A-%d.npy", k), a.Slice(from, to, 0, cols)), matio.WriteFile(fmt.Sprintf("b-%d.csv", k), b.Slice(from, to, 0, 1)))
	}
	if err = errors.Join(err, matio.WriteFile("A-10.mtx", a.Slice(10*rows/shards, 11*rows/shards, 0, cols))); err != nil {
		t.Fatal(err)
	}
	return a
}

func TestStreamedFilesGiveTheAnswerInMemory(t *testing.T) {
	writeShards(t)
	for line, inMemory := range map[string]string{
		"A.npy b.npy --max-memory 2MB":                        "A.npy b.npy",
		"A-*.npy b-*.csv":                                     "A.npy b.npy",
		"A-*.npy b.npy --max-memory 3MB --method sketch":      "A.npy b.npy",
		"A-?.npy,A-10.mtx,A-11.npy b.npy --max-memory 3MB":    "A.npy b.npy",
		"A.npy two.npy --max-memory 2MB --null-space N.npy":   "A.npy two.npy",
		"A.npy --weights w.npy --ridge 1e-3 --max-memory 2MB": "A.npy --weights w.npy --ridge 1e-3",
	} {
		got, want := report(t, "solve "+line+" -o x.npy", exitSolved), report(t, "solve "+inMemory+" -o want.npy", exitSolved)
		if passes, streamed := got["passes"].(float64); streamed != strings.Contains(line, "--max-memory") || streamed && passes < 4 ||
			got["rank"] != want["rank"] && got["method"] != "iterative" || got["rows"] != want["rows"] || !mat.EqualApprox(written(t, "x.npy"), written(t, "want.npy"), 1e-10) {
			t.Errorf("%s: got %v, want %v", line, got, want)
		}
	}
}

func TestStreamedFilesThatAreRefused(t *testing.T) {
	a := writeShards(t)
	a.Set(5, 1, math.NaN())
	if err := errors.Join(matio.WriteFile("nan.npy", a.Slice(0, 900, 0, 40)), matio.WriteFile("narrow.npy", a.Slice(0, 9, 0, 3)), os.Truncate("A-11.npy", 5000)); err != nil {
		t.Fatal(err)
	}
	for line, want := range map[string]string{
		"A.npy,nan.npy --max-memory 2MB":          "nan.npy: A has NaN in row 6, column 2",
		"A-1.npy,narrow.npy":                      "narrow.npy has 3 columns, and A-1.npy has 40",
		"A-*.npy":                                 "A-11.npy: the file is cut short",
		"A-?.npy b.npy":                           "b is 10000×1, and A has 8333 rows",
		"A.npy --max-memory 2MB --method ski-lls": "--method ski-lls with a Hartley or Hadamard transform needs all of A",
		"A.npy --max-memory 2MB --method direct":  "the budget is",
		"A.npy --max-memory 100kB":                "the budget is",
		"A.npy,A-10.mtx --max-memory 700kB":       "streaming A-10.mtx needs",
		"A-0.npy A-1.npy A-2.npy":                 "in quotes",
		"B-*.npy":                                 "no file matches B-*.npy",
	} {
		status, _, stderr := command(t, "solve "+line+" -o x.npy")
		if _, err := os.Stat("x.npy"); status != exitBadInput || !strings.Contains(stderr, want) || err == nil {
			t.Errorf("%s: status %d, %s", line, status, stderr)
		}
	}
}
