package rfactor

import "github.com/go-skills/lls/internal/kernel"

// Supernode is a range of rows of R that are stored as one dense panel, with the same
// columns. The first of those columns are the rows themselves.
type Supernode struct {
	First, Height, Length int32
	ColAt, ValueAt        int
}

// Columns returns the part of a Factor's Col that belongs to s.
func (s *Supernode) Columns(col []int32) []int32 { return col[s.ColAt:][:s.Length] }

// Panel returns the part of a Factor's Value that belongs to s.
func (s *Supernode) Panel(value []float64) kernel.Dense {
	return kernel.Shaped(value[s.ValueAt:], int(s.Height), int(s.Length))
}

// Entries counts the upper trapezoid of the panel.
func (s *Supernode) Entries() float64 {
	height := float64(s.Height)
	return height * (float64(s.Length) - (height-1)/2)
}

// Flops is the sum of the squares of the lengths of the rows.
func (s *Supernode) Flops() float64 {
	squaresTo := func(n float64) float64 { return n * (n + 1) * (2*n + 1) / 6 }
	return squaresTo(float64(s.Length)) - squaresTo(float64(s.Length-s.Height))
}
