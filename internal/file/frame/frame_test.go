package frame

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"strings"
	"testing"
)

func complete(content string, names ...string) (*Frame, *Complete, error) {
	f, err := Read(context.Background(), strings.NewReader(content), "t.csv", Options{Columns: names})
	if err != nil {
		return nil, nil, err
	}
	c, err := f.Complete(names...)
	return f, c, err
}

func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(content))
	_ = w.Close()
	return packed.String()
}

func TestCompleteRows(t *testing.T) {
	const clean = "x,note,y\n1.5,,2\nNA,a,7\n3,b,4\n"
	for content, lastLine := range map[string]int{
		clean + "Total,,13\n": 4,
		clean:                 4, gzipped(clean): 4, "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"): 4,
		"Run 7\n\nx;y\n(m);kg\n1,5;2\n5;\n\n3;4":                             8,
		"\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00": 4,
	} {
		f, c, err := complete(content, "x", "y")
		if err != nil || fmt.Sprint(c.Columns) != "map[x:[1.5 3] y:[2 4]]" || c.Dropped != 1 || f.Line(c.Rows[1]) != lastLine {
			t.Errorf("%q: got %+v, %v", content, c, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for content, cause := range map[string]string{
		"mass\n1\n2\nheavy\n":        `t.csv, line 4: column "mass": "heavy" is not a number`,
		"mass,x\n1,2\n3\n4,5\n":      "t.csv, line 3",
		"Mass (g),x\n1,2\n":          `did you mean "Mass (g)"?`,
		"msas,x\n1,2\n":              `did you mean "msas"?`,
		"1,2\n3,4\n":                 `choose from "V1", "V2"`,
		"mass,mass\n1,2\n":           "more than one",
		"":                           "empty",
		"PK\x03\x04":                 "workbook",
		"\x93NUMPY\x01\x00":          "binary",
		gzipped("mass\n1\n2\n")[:30]: "cut short",
	} {
		if _, _, err := complete(content, "mass"); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v", content, err)
		}
	}
}

func TestRowLabelsAsRWritesThem(t *testing.T) {
	for _, content := range []string{
		"\"x\" \"g\" \"y\"\n\"1\" 1.5 \"a b\" 2\n\"7\" 3 \"x\" 4\n",
		"\"x\";\"y\"\n\"Fiat 128\";1,5;2\n\"Volvo\";3;4\n",
		"\"x\",\"y\"\n\"1\",1.5,2\n\"2\",3,4\n",
		"x\ty\nBRCA1\t1.5\t2\nTP53\t3\t4\n",
		"x y\n1 1.5 2\n2 3 4\n",
	} {
		f, c, err := complete(content, "x", "y")
		if err != nil || fmt.Sprint(c.Columns) != "map[x:[1.5 3] y:[2 4]]" || !strings.Contains(f.Notes[0], "one name short") {
			t.Errorf("%q: got %+v, %v", content, c, err)
		}
	}
	for _, content := range []string{"x,y\n1,5,2\n2,5,4\n", "x y\n4 1 2\n9 3 4\n", "x;y\na;1;2\na;3;4\n"} {
		if _, _, err := complete(content, "x", "y"); err == nil || !strings.Contains(err.Error(), "the header has 2 names") {
			t.Errorf("%q: %v", content, err)
		}
	}
}

func TestHeaderThatMayBeShiftedGetsANote(t *testing.T) {
	if f, _, err := complete("x,y,\n1,5,2\n2,3,4\n", "x"); err != nil || len(f.Notes) != 1 || !strings.Contains(f.Notes[0], "one place off") {
		t.Error(f, err)
	}
}

func TestFooterOfStatistics(t *testing.T) {
	for end, rows := range map[string]int{"Total,9\nMean,3\nSD,2.6\n": 3, "Min,1\nAverage,3\n": 3, "Total,8\n": 4, "Max,3\n": 4} {
		if f, _, err := complete("name,y\na,1\nb,2\nc,6\n"+end, "y"); err != nil || f.Rows != rows {
			t.Errorf("%q: got %+v, %v", end, f, err)
		}
	}
	if f, _, err := complete("method,y,year\nMode,1,2020\nMode,2,2020\nMean,7,2020\n", "y", "year"); err != nil || f.Rows != 3 {
		t.Errorf("a constant column made a footer: %+v, %v", f, err)
	}
}

func TestDatesAndQuantitiesAreNoCategories(t *testing.T) {
	for format, isText := range map[string]bool{
		"%d-May-2015": false, "May %d 2015": false, "2015-05-%02dT10:00:00+01:00": false, "%d.5 km/h": false, "USD %d": false, "¥%d": false,
		"P%03d": true, "Ward %d": true,
	} {
		content := "y;\x1bv\n"
		for i := range 30 {
			content += fmt.Sprintf("1;"+format+"\n", i+1)
		}
		if f, _, _ := complete(content, "v"); f.Columns[0].IsText() != isText {
			t.Errorf("%s: IsText is not %v", format, isText)
		}
	}
}

// The short cut for identifiers must give what the labels of the cells do.
func TestWholeNumbersAsLevels(t *testing.T) {
	for cells, shortCut := range map[string]bool{
		"7 -3 NA 7 2020": true, "007 012 100 007": true, "5.0 6.0 NA 5.0": true, "900000000001 4 900000000001": true,
		"7 07 7": false, "1 1.5": false, "1e3 2": false,
	} {
		f, err := Read(t.Context(), strings.NewReader("id,x\n"+strings.ReplaceAll(cells, " ", ",0.5\n")+",0.5\n"), "t.csv", Options{All: true})
		if err != nil {
			t.Fatal(err)
		}
		c, l := f.Columns[0], newLabels()
		l.add(&c.spelt, '.')
		got, want := *c.Factor(), *l.ofNumbers(c.values)
		if got.Spellings == nil {
			got.Spellings = got.Levels
		}
		if fmt.Sprint(got) != fmt.Sprint(want) || (c.wholeNumbers('.') != nil) != shortCut {
			t.Errorf("%s: got %v, want %v", cells, got, want)
		}
	}
}
