package text

import (
	"bufio"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
)

func TestLinesOfAnyEncoding(t *testing.T) {
	long := strings.Repeat("x", 100)
	for content, want := range map[string][]string{
		"a\r\nb\r\rc\n\nd\x1a":    {"a", "b", "", "c", "", "d"},
		"\ufeffa\n" + long + "\n": {"a", long},
		"\xff\xfe\xe9\x00\n\x00":  {"é"},
		"\xfe\xff\x00\xe9\x00\r":  {"é"},
		"1\x00\r\x00\n\x002\x00":  {"1", "2"},
	} {
		// One byte at a time, so that "\r\n" is split between reads.
		decoded := Decode(bufio.NewReader(iotest.OneByteReader(strings.NewReader(content))))
		lines := NewLines(bufio.NewReaderSize(decoded, 16))
		var got []string
		line, err := lines.Next()
		for ; err == nil; line, err = lines.Next() {
			got = append(got, string(line))
		}
		if err != io.EOF || !slices.Equal(got, want) || lines.Number() != len(want) {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func agreeWithStrconv(t *testing.T, s string) {
	want, err := strconv.ParseFloat(strings.NewReplacer("d", "e", "D", "e").Replace(s), 64)
	valid := err == nil && !strings.ContainsAny(s, "xXnN_")
	if got, ok := Float(s); ok != valid || ok && math.Float64bits(got) != math.Float64bits(want) {
		t.Errorf("%q: got %v, %v; want %v, %v", s, got, ok, want, valid)
	}
}

func TestFloatIsCorrectlyRounded(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50000 {
		agreeWithStrconv(t, strconv.FormatFloat(rng.NormFloat64()*math.Pow10(rng.IntN(12)), 'f', rng.IntN(16), 64))
	}
}

func FuzzFloat(f *testing.F) {
	for _, s := range []string{"", "-", ".", "-.", "-0", "1.", ".5", "+3", "1.2.3", "1D-2", "0x1p3", "0x1dp3", "1_0", "1d1_0", "inf", "nan", "1e999"} {
		f.Add(s)
	}
	f.Fuzz(agreeWithStrconv)
}
