package formula

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/go-skills/lls/internal/file/frame"
)

func read(t testing.TB, content string) *frame.Frame {
	t.Helper()
	table, err := frame.Read(t.Context(), strings.NewReader(content), "t.csv", frame.Options{All: true})
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func TestEffects(t *testing.T) {
	const panel = "y,x,firm,year\n1,NA,zed,1999\n1,1,b,2010\n2,2,a,9\n3,3,b,9\n4,4,NA,9\n5,5,b,2010\n"
	for _, source := range []string{"y ~ x | firm*year", "y ~ x | firm + year + firm^year"} {
		d, s, err := bind(panel, source)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for k, e := range d.Effects {
			got = append(got, e.Name+" =")
			for _, level := range d.EffectOrder(k) {
				got = append(got, d.EffectLevel(k, level))
			}
		}
		if got := fmt.Sprint(got, s.Rows, s.Codes); got != "[firm = a b year = 9 2010 firm:year = a:9 b:9 b:2010] [1 2 3 5] [[0 1 0 0] [0 1 1 0] [0 1 2 0]]" {
			t.Errorf("%s: %s", source, got)
		}
		data, err := d.Evaluate(read(t, "x,firm,year\n1,b,9.0\n1,a,2010\n1,zed,9.0\n1,a,NA\n"))
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(data.Codes); got != "[[0 1 -1 1] [1 0 1 -1] [2 -1 -1 -1]]" {
			t.Errorf("%s: %s", source, got)
		}
		for row, want := range []string{"", `unseen level "a:2010" of firm:year`, `unseen level "zed" of firm`, "no value of year"} {
			if _, got := data.Check(row); got != want {
				t.Errorf("%s: row %d: %s", source, row, got)
			}
		}
		if got := data.Respelt(0); !strings.Contains(got, `"9.0"`) {
			t.Errorf("%s: %s", source, got)
		}
	}
}

func TestCrossAgreesWithAMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		aCount, bCount := 1+rng.IntN(20), 1+rng.IntN(20)
		var a, b, want []int32
		seen := map[[2]int32]int32{}
		for range rng.IntN(100) {
			pair := [2]int32{rng.Int32N(int32(aCount)), rng.Int32N(int32(bCount))}
			if _, found := seen[pair]; !found {
				seen[pair] = int32(len(seen))
			}
			a, b, want = append(a, pair[0]), append(b, pair[1]), append(want, seen[pair])
		}
		if got, count := Cross(a, aCount, b, bCount); count != len(seen) || !slices.Equal(got, want) {
			t.Fatalf("%v and %v give %v, want %v", a, b, got, want)
		}
	}
}
