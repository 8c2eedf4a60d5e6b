package formula

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/go-skills/lls/internal/file/frame"
)

// BenchmarkPanel reads a million rows of 100,000 workers, 10,000 firms and ten years, and codes them.
func BenchmarkPanel(b *testing.B) {
	for _, c := range []struct{ name, layout string }{
		{"numbers", "%.6f,%.6f,%d,%d,%d\n"},
		{"scattered", "%.6f,%.6f,%d7331,%d00001,%d\n"},
		{"words", "%v,%v,w%d,f%d,%d\n"},
	} {
		b.Run(c.name, func(b *testing.B) {
			file, rng := []byte("y,x,worker,firm,year\n"), rand.New(rand.NewPCG(1, 2))
			for range 1_000_000 {
				file = fmt.Appendf(file, c.layout, rng.NormFloat64(), rng.NormFloat64(), rng.IntN(100_000), rng.IntN(10_000), 2000+rng.IntN(10))
			}
			benchmarkDesign(b, file, "y ~ x | worker + firm + year")
		})
	}
}

func benchmarkDesign(b *testing.B, file []byte, source string) {
	b.ReportAllocs()
	for b.Loop() {
		table, err := frame.Read(b.Context(), bytes.NewReader(file), "t.csv", frame.Options{All: true})
		if err != nil {
			b.Fatal(err)
		}
		if _, _, err := New(source, table, nil, unlimited); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkWide reads 100 rows, and makes a term of each column.
func BenchmarkWide(b *testing.B) {
	for _, width := range []int{5_000, 25_000, 100_000} {
		b.Run(fmt.Sprint(width), func(b *testing.B) { benchmarkDesign(b, wideTable(100, width), "y ~ .") })
	}
}

func wideTable(rows, width int) []byte {
	file, rng := []byte("y"), rand.New(rand.NewPCG(1, 2))
	for j := range width {
		file = fmt.Append(file, ",g", j)
	}
	for range rows {
		file = fmt.Append(file, "\n", rng.NormFloat64())
		for range width {
			file = fmt.Appendf(file, ",%.4f", rng.NormFloat64())
		}
	}
	return file
}
