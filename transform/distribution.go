package transform

import (
	"errors"
	"fmt"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
)

// Distribution is a family of random matrices. The types of this package are its
// only implementations.
type Distribution interface {
	draw(sketchRows, cols int, seed uint64) (operator, error)
}

// Hashing is s-hashing (definition 1.2.5): each column has the entries ±1/√s in s
// distinct random rows.
type Hashing struct {
	// Nonzeros is s, from 1 to 64. Zero means 1. More than 1 is needed if single
	// rows of A carry whole directions of its range.
	Nonzeros int
	// WithReplacement gives the variant of definition 2.4.1, in which the s rows
	// are drawn independently and entries that collide are added.
	WithReplacement bool
}

// StableHashing is stable 1-hashing (definition 4.4.2): one entry ±1 a column,
// spread so that no row has more than ⌈cols/rows⌉.
type StableHashing struct{}

// Sampling is scaled sampling (definition 1.2.1): each row has the entry
// √(cols/rows) in one random column, drawn with replacement.
type Sampling struct{}

// Gaussian has independent N(0, 1/rows) entries (definition 1.2.2).
type Gaussian struct{}

// BlockOrthogonal deals the rows of A at random into groups, and replaces each group by
// 24 orthogonal combinations of its rows. So S distorts less than one of independent entries,
// the more so the nearer it is to square. It suits a dense A in memory. If single rows of A carry
// whole directions of its range, S should have at least three rows for each column of A.
type BlockOrthogonal struct{}

// HRHT is the hashed randomised Hadamard transform (definition 2.4.2): random
// signs, the Walsh-Hadamard transform, then Hashing.
type HRHT struct{ Hashing Hashing }

// SRHT is the subsampled randomised Hadamard transform (definition 1.2.3).
type SRHT struct{}

// HRDHT is HRHT with the discrete Hartley transform (equation 3.3.1). It is the
// sketch of Ski-LLS for dense matrices.
type HRDHT struct{ Hashing Hashing }

// SRDHT is SRHT with the discrete Hartley transform (equation 3.4.7). It is the
// sketch of Blendenpik.
type SRDHT struct{}

func (d HRHT) draw(sketchRows, cols int, seed uint64) (operator, error) {
	return drawRandomized(newHadamard, d.Hashing, sketchRows, cols, seed)
}

func (SRHT) draw(sketchRows, cols int, seed uint64) (operator, error) {
	return drawRandomized(newHadamard, Sampling{}, sketchRows, cols, seed)
}

func (d HRDHT) draw(sketchRows, cols int, seed uint64) (operator, error) {
	return drawRandomized(newHartley, d.Hashing, sketchRows, cols, seed)
}

func (SRDHT) draw(sketchRows, cols int, seed uint64) (operator, error) {
	return drawRandomized(newHartley, Sampling{}, sketchRows, cols, seed)
}

// Draw returns the sketchRows×cols embedding that the seed picks from d. It
// applies to matrices with cols rows. sketchRows is at most 2³¹−1.
func Draw(d Distribution, sketchRows, cols int, seed uint64) (*Embedding, error) {
	if argument.IsNil(d) {
		return nil, errors.New("transform: the distribution is nil")
	}
	if sketchRows < 1 || cols < 1 || sketchRows > kernel.MaxDim {
		return nil, fmt.Errorf("transform: an embedding cannot be %d×%d", sketchRows, cols)
	}
	s, err := d.draw(sketchRows, cols, random.Derive(seed, 0))
	if err != nil {
		return nil, fmt.Errorf("transform: %w", err)
	}
	return &Embedding{rows: sketchRows, cols: cols, operator: s}, nil
}

// checkTabulated bounds the columns of S, for the distributions that store a table
// with an entry for each.
func checkTabulated(cols int) error {
	const most = 1 << 30
	if cols > most {
		return fmt.Errorf("%d columns exceed this distribution's limit of %d", cols, most)
	}
	return nil
}
