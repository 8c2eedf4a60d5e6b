package subspace

import "github.com/go-skills/lls/internal/base/enum"

// Method is a way to choose the step. Under LeastSquares, every method that has a
// Hessian takes JᵀJ for it.
type Method int

// The methods.
const (
	// TrustRegion is algorithm 5 of the thesis. For least squares it is RS-GN.
	TrustRegion Method = iota
	// QuadraticReg is quadratic regularisation, algorithm 4 of the thesis. For least
	// squares it is RS-GN in the manner of Levenberg and Marquardt.
	QuadraticReg
	// ARC is R-ARC, algorithm 6 of the thesis: cubic regularisation. Under Minimize
	// it does not stop at a saddle point.
	ARC
	// SKOFFAR1 is SKOFFAR with p = 1. It needs first derivatives and nothing else.
	SKOFFAR1
	// SKOFFAR2 is SKOFFAR with p = 2.
	SKOFFAR2
	// SKOFFAR2B is algorithm A.1 of the SKOFFAR paper, for an approximate Hessian.
	SKOFFAR2B
	// AdaGradNorm is that paper's baseline: the step is −ηg/√(Σ‖gₖ‖²).
	AdaGradNorm
)

var methodNames = []string{"trust-region", "quadratic-reg", "arc", "skoffar1", "skoffar2", "skoffar2b", "adagrad-norm"}

// String returns the name that the command line uses.
func (m Method) String() string { return enum.Name(methodNames, m) }

// MarshalText returns the name.
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText sets m from its name.
func (m *Method) UnmarshalText(text []byte) error {
	return enum.Parse(methodNames, m, "Method", text, badInput)
}

// usesRatioTest reports whether the method evaluates f, to compare its decrease with the predicted one.
func (m Method) usesRatioTest() bool { return m <= ARC }

// Sketch is a distribution of directions, which are the rows of the thesis's S.
type Sketch int

// The sketches.
const (
	// Hashing puts each variable in Options.Nonzeros directions, with random signs.
	Hashing Sketch = iota
	// Gaussian directions are dense.
	Gaussian
	// StableHashing splits the variables evenly among the directions, with random signs.
	StableHashing
	// Sampling takes distinct coordinates, which gives block-coordinate methods. It
	// is the cheapest, and suits gradients whose entries are of similar size.
	Sampling
)

var sketchNames = []string{"hashing", "gaussian", "stable-hashing", "sampling"}

// String returns the name that the command line uses.
func (s Sketch) String() string { return enum.Name(sketchNames, s) }

// MarshalText returns the name.
func (s Sketch) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText sets s from its name.
func (s *Sketch) UnmarshalText(text []byte) error {
	return enum.Parse(sketchNames, s, "Sketch", text, badInput)
}

// Curvature says where TrustRegion and QuadraticReg get the B of their model.
type Curvature int

// The sources of curvature.
const (
	// AutoCurvature is the problem's Hessian. If it has none, it is Differences in
	// the whole space, and NoCurvature in a subspace.
	AutoCurvature Curvature = iota
	// NoCurvature is B = 0.
	NoCurvature
	// Differences is the problem's Hessian, or else finite differences of first
	// derivatives. Those cost l gradients, or l² directional derivatives. ARC,
	// SKOFFAR2 and SKOFFAR2B always take this.
	Differences
)

var curvatureNames = []string{"auto", "none", "differences"}

// String returns the name in lower case.
func (c Curvature) String() string { return enum.Name(curvatureNames, c) }

// MarshalText returns the name.
func (c Curvature) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText sets c from its name.
func (c *Curvature) UnmarshalText(text []byte) error {
	return enum.Parse(curvatureNames, c, "Curvature", text, badInput)
}

// Status says why a run ended.
type Status int

// The statuses. Converged and TargetReached come with a nil error.
const (
	// Stopped means a cancellation, or an error from a callback or in a derivative.
	Stopped Status = iota
	// Converged means that x is stationary.
	Converged
	// TargetReached means that f(x) is at most Options.Target.
	TargetReached
	// LimitReached means that the iterations or a budget ran out.
	LimitReached
	// Stalled means that no step helps, though x does not pass for stationary.
	Stalled
	// Unbounded means that f seems to have no lower bound, or one that it never reaches.
	Unbounded
)

var statusNames = []string{"stopped", "converged", "target reached", "limit reached", "stalled", "unbounded"}

// String returns the name in lower case.
func (s Status) String() string { return enum.Name(statusNames, s) }

// MarshalText returns the name.
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
