package main

import (
	"math"
	"os"
	"reflect"
	"strings"
	"testing"
)

func TestPredictAgreesWithFit(t *testing.T) {
	inFitFolder(t)
	fitted := report(t, "fit t.csv -f y~g+c --save m.json --predict new.csv --level 0.9", exitSolved)
	if r := report(t, "predict m.json new.csv", exitSolved); !reflect.DeepEqual(r["predictions"], fitted["predictions"]) || r["level"] != 0.9 {
		t.Errorf("got %v, want %v", r, fitted["predictions"])
	}
	fitted = report(t, "fit t.csv -f y~g+c --predict new.csv --level 0.5", exitSolved)
	if r := report(t, "predict m.json new.csv --level 0.5", exitSolved); !reflect.DeepEqual(r["predictions"], fitted["predictions"]) {
		t.Errorf("got %v, want %v", r, fitted["predictions"])
	}

	// The marks of a missing value go with the model.
	command(t, "fit t.csv -f y~w --na NA --na -1 --save marks.csv")
	if _, stdout, stderr := command(t, "predict marks.csv t.csv"); !strings.Contains(stdout, "Predicted 6 of the 7") {
		t.Error(stdout, stderr)
	}
	for line, want := range map[string]string{
		"predict new.csv m.json":                          "new.csv is not a saved model",
		"predict marks.csv t.csv --predictions marks.csv": "named twice",
		"fit t.csv -f y~g --save t.csv":                   "named twice",
		"predict m.json stray.csv":                        `no column "g"`,
		"predict m.json new.csv --level 2":                "--level",
		"fit t.csv -f y~g --ridge gcv --anova":            "no tests",
		"fit t.csv -f y~g+c --test c":                     "not estimable, since c = g[c]",
		"fit t.csv -f y~g --save m.json.gz":               "plain JSON",
		"fit t.csv -f y~g --subset w>9":                   "true in no row",
	} {
		if status, _, stderr := command(t, line); status != exitBadInput || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %s", line, status, stderr)
		}
	}
}

func TestFitTests(t *testing.T) {
	inFitFolder(t)
	// Groups a and b have the means 2 and 5, and the variance 2.
	r := report(t, "fit t.csv -f y~g --subset c==0 --anova --test g[b]=1", exitSolved)
	term, test := r["anova"].([]any)[0].(map[string]any), r["tests"].([]any)[0].(map[string]any)
	if term["term"] != "g" || term["df"] != 1.0 || math.Abs(term["f_value"].(float64)-4.5) > 1e-13 || math.Abs(test["f_value"].(float64)-2) > 1e-13 {
		t.Error(term, test)
	}
}

func TestNamesStayTextInASpreadsheet(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("t.csv", []byte("y,@x,g\n1,2,=1+1\n2,1,=1+1\n4,7,-3\n3,3,-3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	command(t, "fit t.csv -f y~.|g --coefficients c.csv --effects e.csv")
	c, _ := os.ReadFile("c.csv")
	e, _ := os.ReadFile("e.csv")
	if strings.Contains(string(c), "\n@") || !strings.Contains(string(c), "@x") || !strings.Contains(string(e), ",'=1+1,") || !strings.Contains(string(e), ",-3,") {
		t.Errorf("%s%s", c, e)
	}
}

func TestOutputMayNotReplaceRedirectedInput(t *testing.T) {
	inFitFolder(t)
	table, err := os.Open("t.csv")
	if err != nil {
		t.Fatal(err)
	}
	stdin := os.Stdin
	os.Stdin = table
	t.Cleanup(func() { os.Stdin, _ = stdin, table.Close() })
	if err := (fitFiles{coefficients: "t.csv"}).check("-"); err == nil || !strings.Contains(err.Error(), "is the standard input") {
		t.Errorf("got %v, want a refusal", err)
	}
	if err := (fitFiles{coefficients: "new.csv"}).check("-"); err != nil {
		t.Error(err)
	}
}
