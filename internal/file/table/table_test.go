package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/go-skills/lls/internal/file/text"
)

func open(t *testing.T, content string) *Reader {
	t.Helper()
	r, err := NewReader(text.NewLines(bufio.NewReader(strings.NewReader(content))), Options{})
	if err != nil {
		t.Fatalf("%q: %v", content, err)
	}
	return r
}

// Tables of numbers are tested through package matio. These have text.
func TestTextColumns(t *testing.T) {
	for content, want := range map[string]string{
		"name,mass\nBlue tit,11\n\"Tit, \"\"great\"\"\",NA\n": `name|mass 2:Blue tit|11 3:Tit, "great"|NA`,
		"Birds seen\n\nname;mass\nwren;9,5\n\nrook;\n":        "name|mass 4:wren|9,5 6:rook|",
		"from,to\nNew York,Rome\nOslo,San Jose\n":             "from|to 2:New York|Rome 3:Oslo|San Jose",
		"name\tnote\n#1\t\"two\nlines\"\nb\t5\" nail\n":       "name|note 2:#1|two\nlines 4:b|5\" nail",
		"Gr\xf6\xdfe,Ort\n1,K\xf6ln\n":                        "Größe|Ort 2:1|Köln",
		"x,y\nfew,1\n2,3\n4,5\n":                              "x|y 2:few|1 3:2|3 4:4|5",
		"time,mass,tag\ns,(kg),\n1,2,a\n":                     "time|mass|tag 3:1|2|a",
		"Run 4\nspeed;n\nm/s;\n1;2\n":                         "speed|n 4:1|2",
		"Survey, March\nx,y\n1,2\n":                           "x|y 3:1|2",
		"# x y\n1 2\n":                                        "x|y 2:1|2",
	} {
		r := open(t, content)
		got := strings.Join(r.Names, "|")
		cells, err := r.Next()
		for ; err == nil; cells, err = r.Next() {
			got += fmt.Sprintf(" %d:%s", r.Line(), strings.Join(cells, "|"))
		}
		if err != io.EOF || got != want {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func TestAmbiguousNumberIsNoWord(t *testing.T) {
	r := open(t, "x;y\n1;2\n")
	for cell, want := range map[string]bool{"1,234": true, "1.234": true, "wren": false, "1.2.3": false} {
		if _, err := r.Number(cell); err == nil || errors.Is(err, ErrAmbiguous) != want {
			t.Errorf("%q: %v", cell, err)
		}
	}
}

func TestExpectedNamesFindTheHeader(t *testing.T) {
	for content, line := range map[string]int{
		"Survey, March\nm,s\n1,2\n":      3,
		"m,s\nkg,furlongs\n1,2\n":        3,
		"s,m\nwren,unknown\nrook,3\n":    2,
		"m,2020,2021\nwren,1,2\na,3,4\n": 2,
	} {
		r, err := NewReader(text.NewLines(bufio.NewReader(strings.NewReader(content))), Options{Expected: []string{"m"}})
		if err == nil {
			_, err = r.Next()
		}
		if err != nil || !slices.Contains(r.Names, "m") || r.Line() != line {
			t.Errorf("%q: got %+v, %v", content, r, err)
		}
	}
}
