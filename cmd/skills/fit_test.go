package main

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"
)

// inFitFolder has a table in which the groups have the means 2, 5 and 9.
func inFitFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"t.csv":     "y,g,c,w\n1,a,0,1\n3,a,0,1\nNA,b,0,1\n4,b,0,2\n6,b,0,2\n8,c,1,1\n10,c,1,-1\n",
		"saved.csv": "Trial 7;;\r\n\r\ny;g;c\r\n(kg);;\r\n1,0;a;0\r\n3,0;\"a\";0\r\n;b;0\r\n4;b;0\r\n6;b;0\r\n;;\r\n8;c;1\r\n10;c;1\r\n",
		"new.csv":   "g,c\nb,0\nb,1\n\"z\x1b\",0\n",
		"stray.csv": "y,x\n1,2\n2,3\n3,about 4\n4,6\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestFitReportsAndWrites(t *testing.T) {
	inFitFolder(t)
	const flags = " -f y~g+c --predict new.csv"
	for _, name := range []string{"t.csv", "saved.csv"} {
		r := report(t, "fit "+name+flags, exitSolved)
		coefficients, predictions := r["coefficients"].([]any), r["predictions"].([]any)
		b, c := coefficients[1].(map[string]any), coefficients[3].(map[string]any)
		if r["n_obs"] != 6.0 || r["n_dropped"] != 1.0 || r["rank"] != 3.0 || math.Abs(b["std_error"].(float64)-math.Sqrt2) > 1e-14 ||
			c["estimate"] != nil || c["relation"] != "c = g[c]" || predictions[1].(map[string]any)["status"] != "not-estimable" {
			t.Errorf("%s: %v", name, r)
		}
	}
	status, stdout, stderr := command(t, "fit t.csv"+flags+" --residuals r.csv --plot p.svg -o x.txt")
	if status != exitSolved || !strings.Contains(stdout, `unseen level "z\x1b" of g`) || math.Abs(written(t, "x.txt").At(2, 0)-7) > 1e-14 {
		t.Fatal(stdout, stderr)
	}
	command(t, "fit t.csv"+flags+" --predictions p.tsv")
	for path, want := range map[string]string{"r.csv": "\n4,,,,,\n5,", "p.svg": "Normal Q-Q", "p.tsv": "\n3\t\t\t\t\t\t\tnot-estimable"} {
		if got, _ := os.ReadFile(path); !bytes.Contains(got, []byte(want)) {
			t.Errorf("%s holds %.300q", path, got)
		}
	}
}

func TestFitReadsStandardInput(t *testing.T) {
	var r struct{ Coefficients []struct{ Estimate float64 } }
	_, stdout, _ := command(t, "fit - -f V1~1 --json")
	if err := json.Unmarshal([]byte(stdout), &r); err != nil || r.Coefficients[0].Estimate != 6 {
		t.Error(stdout, err)
	}
}

func TestFitNamesTheCause(t *testing.T) {
	inFitFolder(t)
	for line, cause := range map[string]string{
		"t.csv":                                 "--formula is missing",
		"t.csv -f y~(g":                         "in the formula, at character 3",
		"t.csv -f y~G":                          `did you mean "g"`,
		"stray.csv -f y~x":                      `stray.csv, line 4: column "x": "about 4" is not a number`,
		"t.csv -f y~g --weights w":              "t.csv, line 8: the weight -1",
		"t.csv -f y~g --level 95":               "--level is 95",
		"t.csv -f y~g --cluster c --errors hc3": "--errors cannot",
		"t.csv -f y~g --predict stray.csv":      `stray.csv has no column "g"`,
		"t.csv -f y~g --residuals ./t.csv":      "named twice",
		"t.csv -f y~g --plot p.gif":             ".svg",
		"t.csv -f y~g --max-memory 1KB":         "--max-memory",
	} {
		if status, stdout, stderr := command(t, "fit "+line); status != exitBadInput || stdout != "" || !strings.Contains(stderr, cause) {
			t.Errorf("%s: status %d, %s", line, status, stderr)
		}
	}
}

func TestFitAbsorbsAndGeneralises(t *testing.T) {
	inFitFolder(t)
	r := report(t, "fit t.csv -f y~c|g --cluster g --cluster w --effects e.csv --predict new.csv", exitSolved)
	c, predictions := r["coefficients"].([]any)[0].(map[string]any), r["predictions"].([]any)
	if r["absorbed_rank"] != 3.0 || r["df_residual"] != 3.0 || len(r["cluster_counts"].([]any)) != 2 || c["relation"] != "c = (absorbed effects)" ||
		predictions[0].(map[string]any)["value"] != 5.0 || predictions[1].(map[string]any)["status"] != "not-estimable" {
		t.Errorf("%v", r)
	}
	if got, _ := os.ReadFile("e.csv"); string(got) != "factor,level,estimate,component,n_obs\ng,a,2,1,2\ng,b,5,1,2\ng,c,9,1,2\n" {
		t.Errorf("the effects are\n%s", got)
	}
	r = report(t, "fit t.csv -f y~g --family poisson", exitSolved)
	if b := r["coefficients"].([]any)[1].(map[string]any); math.Abs(b["estimate"].(float64)-math.Log(2.5)) > 1e-13 || r["r_squared"] != nil {
		t.Errorf("%v", r)
	}
	for line, want := range map[string]string{
		"-f y~g --effects e.csv": "needs factors to absorb", "-f y~c|g --effects t.csv": "named twice",
		"-f y~1|g -o x.txt": "every term is absorbed", "-f c~y --family binomial": "complete separation",
	} {
		if status, _, stderr := command(t, "fit t.csv "+line); status == exitSolved || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q", line, status, stderr)
		}
	}
}
