package main

import (
	"archive/zip"
	"bytes"
	"cmp"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// amongFormats moves the test to a folder with the sample of each format.
func amongFormats(t *testing.T) string {
	folder := t.TempDir()
	if err := os.CopyFS(folder, os.DirFS("../../testdata/formats")); err != nil {
		t.Fatal(err)
	}
	t.Chdir(folder)
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	if err := cmp.Or(archive.AddFS(os.DirFS(".")), archive.Close(), os.WriteFile("all.zip", packed.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return folder
}

func wantFirstEntry(t *testing.T, line string, want float64) {
	t.Helper()
	if status, _, stderr := command(t, line+" -o x.npy"); status != 0 {
		t.Errorf("%s: %s", line, stderr)
	} else if got := written(t, "x.npy").At(0, 0); math.Abs(got-want) > 1e-7*math.Abs(want) {
		t.Errorf("%s: got %v, want %v", line, got, want)
	}
}

func TestEveryCommandReadsEveryFormat(t *testing.T) {
	amongFormats(t)
	// The columns are x = (1.5, 0, 3, 0) and y = (0, -2, 0, 4), and b is (5, 6, 7, 8).
	for _, table := range []string{"pandas.parquet", "book.xlsx", "book.xlsx:Matrix", "table.csv.xz", "table.csv.zst", "all.zip:table.csv.xz", "all.zip:book.xlsx", "all.zip:pandas.parquet"} {
		wantFirstEntry(t, "solve "+table+" octave.txt:b", 28.5/11.25)
		wantFirstEntry(t, "fit "+table+" -f y~.", 10.0/11)
		wantFirstEntry(t, "curve "+table+" --model y~a+b*x --start a=0,b=0", 10.0/11)
	}
	wantFirstEntry(t, "solve version4.mat:X pandas.parquet:x", 1)
	wantFirstEntry(t, "solve version4.mat:X,octave.txt:dense unnamed.npz:arr_1,with-b.np?:b", 28.5/11.25)
}

func TestTypedColumnsKeepTheirMeaning(t *testing.T) {
	folder := amongFormats(t)
	// Two rows are complete, and single is 0.5 and -2 in them.
	wantFirstEntry(t, "fit types.parquet -f single~0+text", -2) // 042, and NA is a level
	wantFirstEntry(t, "fit types.parquet -f single~0+C(id)", -2)
	wantFirstEntry(t, "fit types.parquet -f truth~1", 0.5)
	wantFirstEntry(t, "fit types.parquet -f days(date)~1", (18690-1)/2.0)
	wantFirstEntry(t, "fit types.parquet -f hour(zoned)~1", 14)
	wantFirstEntry(t, "fit types.parquet -f small~1 --na=-128", 127)
	wantFirstEntry(t, "fit from1904.xlsx -f days(date)~1", 18690)
	putFile(t, "parts.txt", "# name: Q\n# type: scalar\n2\n# name: b\n# type: scalar\n1\n")
	for line, cause := range map[string]string{
		"fit types.parquet -f infinite~1":                                      `line 3: column "infinite".*not a finite`,
		"fit types.parquet -f single~list":                                     `column "list".*lists`,
		"convert types.parquet x.npy":                                          `"double": a number is missing in row 2`,
		"convert types.parquet:date x.npy":                                     "dates or times",
		"fit table.csv.xz:x -f y~x":                                            `"x" was asked for`,
		"fit all.zip -f y~x":                                                   "FILE:NAME",
		"solve book.xlsx:Cells,all":                                            "no sheet",
		"solve dense.mat -o x.npy --null-space ./x.npy":                        "same file",
		"convert with-b.mat new.npy --rhs " + filepath.Join(folder, "new.npy"): "same file",
		"solve dense.mat --lower parts.txt:b -o parts.txt":                     "lose the rest",
		"minimize --quadratic parts.txt:Q -o parts.txt":                        "lose the rest",
		"gen coherent 9x2 -o new.npy --rhs new.npy":                            "same file",
	} {
		if status, _, stderr := command(t, line); status != exitBadInput || !regexp.MustCompile(cause).MatchString(stderr) {
			t.Errorf("%s: status %d, %s", line, status, stderr)
		}
	}
}

func TestAFileOfSeveralVariablesIsNotReplaced(t *testing.T) {
	t.Chdir(t.TempDir())
	const content = "# name: X\n# type: scalar\n2\n\n# name: y\n# type: scalar\n6\n"
	if err := os.WriteFile("d.txt", []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, line := range []string{"solve d.txt:X d.txt:y -o d.txt", "convert d.txt:X ./d.txt", "fit d.txt:X -f y~x -o d.txt"} {
		status, _, stderr := command(t, line)
		if left, _ := os.ReadFile("d.txt"); status != exitBadInput || !strings.Contains(stderr, "would lose") || string(left) != content {
			t.Fatalf("%s: status %d, %s", line, status, stderr)
		}
	}
}
