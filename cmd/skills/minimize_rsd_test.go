package main

import (
	"math"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// inConstrainedFolder adds x₁ + x₂ + x₃ = 6, once as a vector and twice in a matrix.
func inConstrainedFolder(t *testing.T) {
	inMinimizeFolder(t)
	for name, text := range map[string]string{
		"sum.txt": "1\n1\n1\n", "six.txt": "6\n", "twice.csv": "1,1,1\n2,2,2\n", "both.txt": "6\n12\n", "clash.txt": "6\n13\n",
		"tiny.csv": "1e-260,1e-260,1e-260\n", "tiny.txt": "1e-160\n",
		"apart.svm": "1 1:1 2:1\n-1 1:-1 2:2\n1 1:2\n", "equal.csv": "1,-1\n", "opposite.csv": "1,1\n",
		"first.csv": "1,0\n", "three-features.svm": "1 1:1\n-1 2:1\n1 3:1\n1 2:1\n-1 1:1\n-1 3:1\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestMinimizeQuadraticUnderConstraints(t *testing.T) {
	inConstrainedFolder(t)
	// Q⁻¹(1, 1, 1) is (2, 1, 4)/9, so x is (1, −2, 3) + 4(2, 1, 4)/7, with a multiplier of −36/7.
	want := []float64{15.0 / 7, -10.0 / 7, 37.0 / 7}
	for _, flags := range []string{
		"", "--method rsd --dim 2", "--sketch gaussian --dim 2", "--sketch partition --dim 2 --nu 3 --sigma 0.1",
		"--method arsd-convex --sketch uniform --dim 2", "--curvature none --dim 2 --start c.txt",
		"--method auto", "--curvature none", "--sketch weighted-sampling --dim 2", "--sketch null-basis --dim 1", "--sketch null-gaussian --dim 1",
	} {
		for eq, share := range map[string]float64{"sum.txt --eq-rhs six.txt": 1, "twice.csv --eq-rhs both.txt": 0.2} {
			fields := report(t, "minimize --quadratic Q.mtx --linear c.txt -o x.npy --eq "+eq+" "+flags, exitSolved)
			multiplier := fields["multipliers"].([]any)[0].(float64)
			if x := mat.Col(nil, 0, written(t, "x.npy")); !floats.EqualApprox(x, want, 1e-7) || fields["rank"] != 1.0 || math.Abs(multiplier+share*36/7) > 1e-7 {
				t.Errorf("%s %s: %v, %v", eq, flags, x, fields)
			}
		}
	}
	if _, stdout, _ := command(t, "minimize --quadratic Q.csv --eq twice.csv --eq-rhs both.txt --dim 2"); !strings.Contains(stdout, "2, of rank 1") || !strings.Contains(stdout, "arsd in 2 sampling") {
		t.Error(stdout)
	}
	if fields := report(t, "minimize --quadratic Q.csv --eq tiny.csv --eq-rhs tiny.txt", exitSolved); fields["multipliers"].([]any)[0] != nil {
		t.Errorf("a multiplier that overflows is not null: %v", fields)
	}
	for _, flags := range []string{"--linear both.txt", "--linear both.txt --method arsd", "", "--curvature none"} {
		if fields := report(t, "minimize --quadratic saddle.csv --eq first.csv --eq-rhs six.txt "+flags, exitNotConverged); fields["reason"] != "unbounded" {
			t.Errorf("%s: %v", flags, fields)
		}
	}
}

func TestAnyFlagOfThePapersMethodSelectsIt(t *testing.T) {
	inConstrainedFolder(t)
	for flags, want := range map[string]string{"": "auto", "--seed 1 --tol 1e-9": "auto", "--method arsd": "arsd", "--sketch sampling": "arsd", "--dim 3": "arsd"} {
		fields := report(t, "minimize --quadratic Q.mtx --linear c.txt --eq sum.txt --eq-rhs six.txt "+flags, exitSolved)
		if fields["method"] != want || (fields["nu"] == nil) != (want == "auto") || fields["dim"] != 3.0 {
			t.Errorf("%s: %v", flags, fields)
		}
	}
}

func TestMinimizeOtherObjectivesUnderConstraints(t *testing.T) {
	inConstrainedFolder(t)
	// Both are convex and symmetric in their variables.
	for _, objective := range []string{"--logistic three-features.svm --ridge 0.1", "--problem arglina --size 3"} {
		for _, method := range []string{"rsd --dim 2", "arsd --dim 2", "auto"} {
			report(t, "minimize --eq sum.txt --eq-rhs six.txt --start c.txt -o x.npy --method "+method+" "+objective, exitSolved)
			if x := mat.Col(nil, 0, written(t, "x.npy")); !floats.EqualApprox(x, []float64{2, 2, 2}, 1e-6) {
				t.Errorf("%s %s: %v", objective, method, x)
			}
		}
	}
}

// The classes lie apart along (1, −1), and not along (1, 1).
func TestOnlyAFeasibleDirectionSeparatesClasses(t *testing.T) {
	inConstrainedFolder(t)
	report(t, "minimize --logistic apart.svm --eq equal.csv --eq-rhs six.txt", exitSolved)
	if fields := report(t, "minimize --logistic apart.svm --eq opposite.csv --eq-rhs six.txt", exitNotConverged); fields["reason"] != "unbounded" {
		t.Error(fields)
	}
}

func TestMinimizeRefusesBadConstraints(t *testing.T) {
	inConstrainedFolder(t)
	const eq = "--eq sum.txt --eq-rhs six.txt "
	for flags, want := range map[string]string{
		"--eq sum.txt":                      "--eq needs --eq-rhs",
		"--eq-rhs six.txt":                  "--eq-rhs goes with --eq",
		"--method rsd":                      "--method rsd goes with --eq",
		"--sketch partition":                `--sketch "partition" is not one of`,
		"--eq first.csv --eq-rhs six.txt":   "first.csv is 1×2",
		"--eq twice.csv --eq-rhs six.txt":   "six.txt has 1 entries",
		"--eq twice.csv --eq-rhs clash.txt": "--eq-rhs makes the constraints inconsistent",
		eq + "--method arc":                 "with --eq must be",
		eq + "--method auto --dim 2":        "--dim does not go with --method auto",
		eq + "--dim 1":                      "--dim is too small",
		eq + "--grow 1":                     "--grow does not go with --eq",
		eq + "--nu 0":                       "--nu is 0",
		eq + "--sigma 2":                    "--sigma is 2",
	} {
		if status, _, stderr := command(t, "minimize --quadratic Q.csv "+flags); status != exitBadInput || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %s", flags, status, stderr)
		}
	}
}
