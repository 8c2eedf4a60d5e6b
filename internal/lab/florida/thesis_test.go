package florida

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/skills"
)

// All of tables 3.1 and 3.2 of the thesis: the SVD's residual for b = ones, as it is printed
// there, and the rank. With -v it prints the table of docs/guarantees.md.
func TestThesisRankDeficientMatrices(t *testing.T) {
	root := os.Getenv("SKILLS_DATA")
	if root == "" {
		t.Skip("SKILLS_DATA is not set")
	}
	for _, c := range []struct {
		name                string
		residual, lastDigit float64
		leastRank, mostRank int
	}{
		{"lp_ship12l", 18.336, 1e-3, 1042, 1042},
		{"Franz1", 26.503, 1e-3, 755, 755},
		{"GL7d26", 50.875, 1e-3, 273, 273},
		{"cis-n4c6-b2", 0, 1e-11, 190, 190},
		{"lp_modszk1", 33.236, 1e-3, 686, 686},
		{"rel5", 14.020, 1e-3, 24, 24},
		{"ch5-5-b1", 7.3194, 1e-4, 24, 24},
		{"n3c5-b2", 0, 1e-11, 36, 36},
		{"ch4-4-b1", 4.2328, 1e-4, 15, 15},
		{"n3c5-b1", 3.4641, 1e-4, 9, 9},
		{"n3c4-b1", 1.8257, 1e-4, 5, 5},
		{"connectus", 282.67, 1e-2, 456, 457},  // the thesis has "< 458", and SuiteSparseQR finds 456
		{"landmark", 1.1e-5, 1e-6, 2671, 2673}, // its singular values have no clear gap
		{"cis-n4c6-b3", 30.996, 1e-3, 1140, 1140},
	} {
		a, err := readTall(t.Context(), filepath.Join(root, "florida", c.name+".mtx.gz"), 0)
		if err != nil {
			t.Fatal(err)
		}
		rows, cols := a.Dims()
		b, residual := slices.Repeat([]float64{1}, rows), make([]float64, rows)
		for _, method := range []skills.Method{skills.Auto, skills.SkiLLS} {
			result, err := skills.Solve(t.Context(), a, b, &skills.Options{Method: method})
			if err != nil {
				t.Fatalf("%s, %v: %v", c.name, method, err)
			}
			if err := a.MulVec(residual, result.X); err != nil {
				t.Fatal(err)
			}
			norm := floats.Distance(residual, b, 2)
			t.Logf("%s, %d×%d, %v: residual %.5g, rank %d", c.name, rows, cols, method, norm, result.Rank)
			rankUnknown := method == skills.Auto && result.Rank == -1 // a plain iteration needs no factor
			rankRight := c.leastRank <= result.Rank && result.Rank <= c.mostRank
			if !(math.Abs(norm-c.residual) <= c.lastDigit/2) || !rankRight && !rankUnknown {
				t.Errorf("want %+v", c)
			}
		}
	}
}
