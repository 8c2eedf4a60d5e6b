package main

import (
	"math"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// inMinimizeFolder adds a quadratic whose minimiser is (1, −2, 3), in three storages, and
// samples whose logistic fit is log 3: three of four with feature 1 are in the upper class.
func inMinimizeFolder(t *testing.T) {
	inFolder(t)
	for name, text := range map[string]string{
		"Q.csv": "4,1,0\n1,3,1\n0,1,2\n", "upper.csv": "4,2,0\n0,3,2\n0,0,2\n", "c.txt": "-2\n2\n-4\n", "saddle.csv": "1,0\n0,-1\n",
		"Q.mtx":    "%%MatrixMarket matrix coordinate real symmetric\n3 3 5\n1 1 4\n2 1 1\n2 2 3\n3 2 1\n3 3 2\n",
		"none.mtx": "%%MatrixMarket matrix coordinate real general\n0 1 0\n",
		"two.svm":  "2 1:1\n2 1:1\n2 1:1\n1 1:1\n", "three.svm": "1 1:1\n2 1:1\n3 1:1\n",
		"apart.svm": "1 1:1 2:1\n1 1:2 2:1\n-1 1:1 2:3\n", "touching.svm": "1 1:1 2:1\n-1 1:1 2:1\n1 1:2 2:1\n-1 1:1 2:3\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestMinimizeQuadratic(t *testing.T) {
	inMinimizeFolder(t)
	for _, q := range []string{"Q.csv", "upper.csv", "Q.mtx"} {
		for _, flags := range []string{"", "--dim 2 --sketch gaussian --method arc", "--dim 1 --sketch sampling --method skoffar1", "--dim 2 --curvature none", "--dim 1 --past-steps 1"} {
			fields := report(t, "minimize --linear c.txt -o x.npy --quadratic "+q+" "+flags, exitSolved)
			if x := mat.Col(nil, 0, written(t, "x.npy")); !floats.EqualApprox(x, []float64{1, -2, 3}, 1e-7) || math.Abs(fields["value"].(float64)+9) > 1e-12 {
				t.Errorf("%s %s: %v, %v", q, flags, x, fields)
			}
		}
	}
}

func TestMinimizeLogistic(t *testing.T) {
	inMinimizeFolder(t)
	report(t, "minimize --logistic two.svm -o x.txt", exitSolved)
	if x := written(t, "x.txt").At(0, 0); math.Abs(x-math.Log(3)) > 1e-7 {
		t.Errorf("x is %v", x)
	}
	fields := report(t, "minimize --logistic two.svm --ridge 0.1 --method rsgn -o x.txt", exitSolved)
	squared := func(x float64) float64 {
		return (3*math.Pow(math.Log1p(math.Exp(-x)), 2) + math.Pow(math.Log1p(math.Exp(x)), 2) + 0.1*x*x) / 2
	}
	if x := written(t, "x.txt").At(0, 0); math.Abs(fields["value"].(float64)-squared(x)) > 1e-12 || min(squared(x-1e-5), squared(x+1e-5)) < squared(x) {
		t.Errorf("x is %v: %v", x, fields)
	}
}

func TestMinimizeSeparableClasses(t *testing.T) {
	inMinimizeFolder(t)
	for _, file := range []string{"apart.svm", "touching.svm"} {
		for _, flags := range []string{"", "--tol 1e-2", "--method arc", "--method rsgn --tol 1e-6"} {
			if status, _, stderr := command(t, "minimize --logistic "+file+" "+flags); status != exitNotConverged || !strings.Contains(stderr, "classes are separable") {
				t.Errorf("%s %s: status %d, %s", file, flags, status, stderr)
			}
		}
		report(t, "minimize --ridge 1e-6 --logistic "+file, exitSolved)
	}
}

// A flag that names a method keeps that method's dimension, though Options cannot tell its name from none.
func TestMinimizeNamedMethodIsThePapers(t *testing.T) {
	inMinimizeFolder(t)
	for flags, want := range map[string]float64{"--method trust-region": 200, "--method rsgn": 2001, "": 2001} {
		fields := report(t, "minimize --problem BROYDN3D --size 2001 --max-iter 1 "+flags, exitNotConverged)
		if fields["dim"] != want || (fields["method"] == "auto") != (flags == "") {
			t.Errorf("%s: %v", flags, fields)
		}
	}
}

func TestMinimizeFallsShortWithItsBestX(t *testing.T) {
	inMinimizeFolder(t)
	for flags, reason := range map[string]string{
		"--problem BRATU2D --dim 4 --max-iter 3":                       "limit reached",
		"--problem BRATU2D --dim 4 --max-directions 10":                "limit reached",
		"--problem BRATU2D --size 2500 --dim 1 --max-time 100ms":       "limit reached",
		"--quadratic saddle.csv":                                       "unbounded",
		"--quadratic saddle.csv --method arc":                          "unbounded",
		"--problem engval1 --size 9 --method trust-region --tol 1e-40": "stalled",
	} {
		_ = os.Remove("x.npy")
		fields := report(t, "minimize -o x.npy "+flags, exitNotConverged)
		if rows, _ := written(t, "x.npy").Dims(); fields["reason"] != reason || fields["status"] != "not converged" || fields["gradient_norm"] == nil || fields["variables"] != float64(rows) {
			t.Errorf("%s: %v", flags, fields)
		}
	}
	if _, stdout, _ := command(t, "minimize --problem broydn3d --dim 10 --grow 30 --target 1e-6"); !strings.Contains(stdout, "solved (target reached)") {
		t.Error(stdout)
	}
}

func TestMinimizeRefusesBadUsage(t *testing.T) {
	inMinimizeFolder(t)
	for flags, want := range map[string]string{
		"":                                      "give one of",
		"--problem ARTIF --quadratic Q.csv":     "give one of",
		"--problem ARTIF --ridge 1":             "--ridge goes with --logistic",
		"--problem ARTIF --method auto --dim 3": "--dim does not go with --method auto",
		"--problem ARTIF --method skoffar1 --past-steps 3": "--past-steps cannot be set",
		"--problem NOSUCH":                              "NOSUCH",
		"--problem ARTIF --method newton":               `--method is "newton"`,
		"--problem ARTIF --dim 0":                       "--dim is 0",
		"--problem ARTIF --dim 2 --nonzeros 3":          "--nonzeros is 3",
		"--problem ARTIF --start b.txt":                 "has 4 entries",
		"--problem ARTIF --method arc --max-memory 1KB": "see --dim",
		"--quadratic A.mtx":                             "4×3, and must be square",
		"--quadratic Q.csv --linear b.txt":              "b.txt has 4 entries",
		"--quadratic Q.csv --linear none.mtx":           "none.mtx has 0 entries",
		"--quadratic Q.csv --linear=":                   "--linear names no file",
		"--quadratic Q.csv --eq=":                       "--eq names no file",
		"--quadratic Q.csv --target 0":                  "--target cannot be 0",
		"--quadratic Q.csv --method rsgn":               "sum of squares",
		"--logistic Q.csv":                              "carries no labels",
		"--logistic three.svm":                          "labels take 3 values",
		"--logistic two.svm --ridge -1":                 "--ridge is -1",
	} {
		if status, _, stderr := command(t, "minimize "+flags); status != exitBadInput || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %s", flags, status, stderr)
		}
	}
}
