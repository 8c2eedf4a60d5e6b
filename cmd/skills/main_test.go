package main

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/matio"
)

// runMainVariable, in the environment, makes the test binary act as the command.
const runMainVariable = "SKILLS_TEST_RUN_MAIN"

func TestMain(m *testing.M) {
	// The Florida benchmark starts its own executable, which here is the test binary.
	isFloridaChild := slices.Equal(os.Args[1:], []string{"bench", "florida", "--child"})
	if isFloridaChild || os.Getenv(runMainVariable) != "" {
		main()
	}
	m.Run()
}

// inFolder moves the test to a folder of small files. A is an intercept and two
// dummies, and the groups of b have the means 3 and 9.
func inFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"A.mtx":    "%%MatrixMarket matrix coordinate pattern general\n4 3 8\n1 1\n2 1\n3 1\n4 1\n1 2\n2 2\n3 3\n4 3\n",
		"wide.csv": "1,1,1,1\n1,1,0,0\n0,0,1,1\n",
		"b.txt":    "2\n4\n8\n10\n", "row.csv": "2,4,8,10\n", "two.csv": "2,20\n4,40\n8,80\n10,100\n",
		"w.txt": "1\n0\n0\n1\n", "negative.txt": "1\n1\n-2\n1\n", "short.txt": "1\n2\n", "x0.txt": "4\n-1\n5.1\n",
		"broken.mtx": "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n2 2 one\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := matio.WriteFile("nan.npy", mat.NewDense(2, 3, []float64{1, 2, math.NaN(), 4, 5, 6})); err != nil {
		t.Fatal(err)
	}
}

func command(t *testing.T, line string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	status = run(t.Context(), strings.Fields(line), strings.NewReader("2\n4\n8\n10\n"), &out, &errs)
	return status, out.String(), errs.String()
}

func report(t *testing.T, line string, wantStatus int) (fields map[string]any) {
	t.Helper()
	status, stdout, stderr := command(t, line+" --json")
	if err := json.Unmarshal([]byte(stdout), &fields); err != nil || status != wantStatus {
		t.Fatalf("%s: status %d, %v, %s", line, status, err, stderr)
	}
	return fields
}

func written(t testing.TB, path string) mat.Matrix {
	t.Helper()
	file, err := matio.ReadFile(t.Context(), path, nil)
	if err != nil {
		t.Fatal(err)
	}
	return file.A
}

func TestSolveWritesX(t *testing.T) {
	inFolder(t)
	for line, want := range map[string][]float64{
		"A.mtx b.txt":                    {4, -1, 5},
		"A.mtx -":                        {4, -1, 5},
		"wide.csv row.csv --tall":        {4, -1, 5},
		"A.mtx b.txt --start x0.txt":     {4, -1, 5},
		"A.mtx b.txt --method iterative": {4, -1, 5},
		"A.mtx":                          {2.0 / 3, 1.0 / 3, 1.0 / 3},
		"A.mtx two.csv":                  {4, 40, -1, -10, 5, 50},
		"A.mtx b.txt --weights w.txt":    {4, -2, 6},
		"A.mtx b.txt --ridge 2":          {3, 0, 3},
	} {
		if fields := report(t, "solve "+line+" -o x.npy", exitSolved); fields["status"] != "solved" || fields["rows"] != 4.0 || fields["backward_error"].(float64) > 1e-15 {
			t.Errorf("%s: %v", line, fields)
		}
		if x := written(t, "x.npy"); !mat.EqualApprox(x, mat.NewDense(3, len(want)/3, want), 1e-13) {
			t.Errorf("%s: x = %v", line, mat.Formatted(x.T()))
		}
	}
}

func TestSolveReports(t *testing.T) {
	inFolder(t)
	fields := report(t, "solve A.mtx b.txt --null-space null.csv", exitSolved)
	if fields["rank"] != 2.0 || fields["method"] != "direct" || math.Abs(fields["residual_norm"].(float64)-2) > 1e-14 || !(fields["seconds"].(map[string]any)["solve"].(float64) > 0) {
		t.Errorf("%v", fields)
	}
	if null := written(t, "null.csv"); math.Abs(math.Abs(null.At(0, 0)-null.At(1, 0)-null.At(2, 0))-math.Sqrt(3)) > 1e-14 {
		t.Errorf("the null space is %v", mat.Formatted(null.T()))
	}
	report(t, "solve A.mtx b.txt --ridge 1 --null-space none.npy", exitSolved)
	if rows, cols := written(t, "none.npy").Dims(); rows != 3 || cols != 0 {
		t.Errorf("an empty null space is %d×%d", rows, cols)
	}
	if rank, present := report(t, "solve A.mtx b.txt --method iterative --solution any", exitSolved)["rank"]; rank != nil || !present {
		t.Errorf("an unknown rank is %v", rank)
	}
	if _, summary, stderr := command(t, "solve A.mtx"); !strings.Contains(summary, "2 of 3 columns") || !strings.Contains(summary, "ones") || stderr != "" {
		t.Errorf("the summary is %s%s", summary, stderr)
	}
}

func TestGenConvertAndAnIterationLimit(t *testing.T) {
	inFolder(t)
	report(t, "gen sparse-incoherent 900x30 --density 0.2 --seed 3 -o G.mtx.gz --rhs ones.npy", exitSolved)
	if report(t, "convert G.mtx.gz G.npy", exitSolved); !mat.Equal(written(t, "G.npy"), written(t, "G.mtx.gz")) {
		t.Error("convert changed the matrix")
	}
	fields := report(t, "solve G.npy ones.npy --method ski-lls --oversampling 3 --max-iter 2 -o x.mtx", exitNotConverged)
	if rows, _ := written(t, "x.mtx").Dims(); fields["status"] != "not converged" || fields["iterations"] != 2.0 || fields["sketch_rows"] != 90.0 || rows != 30 {
		t.Errorf("%v", fields)
	}
}

func TestBadUsageNamesTheCause(t *testing.T) {
	inFolder(t)
	for line, want := range map[string]string{
		"solve":                               "argument is missing",
		"solve missing.mtx":                   "missing.mtx",
		"solve broken.mtx":                    "4",
		"solve nan.npy":                       "nan.npy: A has NaN in row 1, column 3",
		"solve nan.npy --tall":                "nan.npy: A has NaN in row 1, column 3",
		"solve A.mtx short.txt":               "b is 2×1, and A has 4 rows",
		"solve A.mtx --weights negative.txt":  "has -2 in row 3",
		"solve A.mtx --weights two.csv":       "must be one column",
		"solve A.mtx --method qr":             "auto, sketch",
		"solve A.mtx --tol -1":                "--tol is -1",
		"solve A.mtx --max-iter 0":            "--max-iter",
		"solve A.mtx --max-memory much":       "512MiB",
		"solve A.mtx --max-memory 10B":        "--max-memory",
		"solve A.mtx -o x.docx":               "x.docx",
		"solve A.mtx --decimal dot":           "--decimal",
		"convert A.mtx B.mtx --rhs r.mtx":     "no right-hand side",
		"gen ill 5 -o G.npy":                  "50000x2000",
		"gen other 5x2 -o G.npy":              "incoherent",
		"gen ill 999999999x99999 -o G.npy":    "machine has",
		"bench dense ill-9x3 --solvers guess": "guess",
		"bench dense 9x3":                     "not a problem",
		"slove":                               "solve",
	} {
		if status, stdout, stderr := command(t, line); status != exitBadInput || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, and %q lacks %q", line, status, stderr, want)
		}
	}
}

func TestAnInterruptedSolveWritesNothing(t *testing.T) {
	inFolder(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var output bytes.Buffer
	status := run(ctx, strings.Fields("solve A.mtx -o x.npy"), nil, &output, &output)
	if _, err := os.Stat("x.npy"); status != exitInterrupted || err == nil {
		t.Errorf("status %d: %s", status, &output)
	}
}

func TestBenchmarksAndVersion(t *testing.T) {
	inFolder(t)
	for line, want := range map[string]string{
		"bench dense incoherent-400x10 --repeats 1 --plot times.svg": "gonum",
		"bench sparse sparse-incoherent-2000x40 --repeats 1":         "ski-lls",
		"bench sweep coherent-400x10 --oversampling 2 --nonzeros 3":  "γ=2 s=3",
		"bench kernels --size 100x10 --repeats 1":                    "read bandwidth",
		"bench reliability --count 20":                               "0 wrong answers without an error, 0 errors",
		"bench dense ill-400x10 --solvers auto --repeats 1 --json":   `"backward_error"`,
		"version": "BLAS",
	} {
		if status, stdout, stderr := command(t, line); status != exitSolved || !strings.Contains(stdout, want) {
			t.Errorf("%s: status %d: %s%s", line, status, stdout, stderr)
		}
	}
	if plot, err := os.ReadFile("times.svg"); err != nil || !bytes.Contains(plot, []byte("incoherent-400x10")) {
		t.Errorf("the plot is wrong: %v", err)
	}
}
