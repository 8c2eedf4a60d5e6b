package rsd

import "github.com/go-skills/lls/internal/base/enum"

// Method is a way to combine the steps.
type Method int

// The methods.
const (
	// ARSD is the accelerated method, algorithm 2. With [Options.Sigma] it takes the
	// sequences of theorem 17. Without, it takes those of theorem 16 and restarts them.
	// As the zero value, it selects A-RSD only beside [Options.Sketched] or an option that implies that.
	ARSD Method = iota
	// RSD is algorithm 1. No step raises f.
	RSD
	// ARSDConvex is algorithm 2 exactly as in theorem 16, which converges as 1/k².
	ARSDConvex
)

var methodNames = []string{"arsd", "rsd", "arsd-convex"}

// String returns the name that the command line uses.
func (m Method) String() string { return enum.Name(methodNames, m) }

// MarshalText returns the name.
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText sets m from its name.
func (m *Method) UnmarshalText(text []byte) error {
	return enum.Parse(methodNames, m, "Method", text, badInput)
}

// Sketch is a distribution of the matrix S, whose columns are the directions of a step.
// Only Sampling, Partition, WeightedSampling and NullBasis make an iteration cost less than O(n).
type Sketch int

// The sketches. The first four have namesakes in package subspace, whose default is another.
const (
	// Sampling takes distinct random coordinates.
	Sampling Sketch = iota
	// Gaussian has standard normal entries.
	Gaussian
	// Hashing puts each variable in Options.Nonzeros directions, with random signs.
	Hashing
	// StableHashing splits the variables evenly among the directions, with random signs.
	StableHashing
	// Uniform has entries that are uniform on (−1, 1).
	Uniform
	// Partition takes one of Options.Blocks at random.
	Partition
	// WeightedSampling takes a set of coordinates with a chance in proportion to the sum of their
	// Mᵢᵢ. With a Dimension of 2 these are the pairs of example 6. It needs a fixed M: a
	// [Quadratic], or Options.Curvature.
	WeightedSampling
	// NullBasis takes random vectors of a fixed basis of the null space of A, as in section 2.1.
	// Each moves one variable, and makes up for that in rank(A) others, which all share.
	NullBasis
	// NullGaussian is Gaussian, projected on the null space of A, as in section 2.2.
	NullGaussian
)

var sketchNames = []string{"sampling", "gaussian", "hashing", "stable-hashing", "uniform", "partition", "weighted-sampling", "null-basis", "null-gaussian"}

// String returns the name that the command line uses.
func (s Sketch) String() string { return enum.Name(sketchNames, s) }

// MarshalText returns the name.
func (s Sketch) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText sets s from its name.
func (s *Sketch) UnmarshalText(text []byte) error {
	return enum.Parse(sketchNames, s, "Sketch", text, badInput)
}
