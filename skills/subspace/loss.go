package subspace

import (
	"cmp"
	"math"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/enum"
	"github.com/go-skills/lls/internal/model/oracle"
)

// Loss is a function ρ that limits the pull of large residuals. With a scale c, the objective
// is ½ Σ c²ρ(z), where z = r²/c² for each residual r, or ‖r‖²/c² for each block of them.
// Residuals well under c count as in least squares.
type Loss int

// The losses, as SciPy's least_squares defines them.
const (
	// Squared is ρ = z, which is least squares.
	Squared Loss = iota
	// SoftL1 is ρ = 2(√(1 + z) − 1), a smooth form of Huber.
	SoftL1
	// Huber is ρ = z up to 1, and 2√z − 1 beyond. An outlier pulls as a residual of c does.
	Huber
	// Cauchy is ρ = ln(1 + z). A distant outlier hardly pulls at all. It is not convex, so it
	// needs a better start.
	Cauchy
)

var lossNames = []string{"squared", "soft-l1", "huber", "cauchy"}

// String returns the name that the command line uses.
func (l Loss) String() string { return enum.Name(lossNames, l) }

// MarshalText returns the name.
func (l Loss) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText sets l from its name.
func (l *Loss) UnmarshalText(text []byte) error {
	return enum.Parse(lossNames, l, "Loss", text, badInput)
}

// loss returns the loss with its defaults.
func (r Residuals) loss() oracle.Loss {
	return oracle.Loss{Kind: oracle.LossKind(r.Loss), Scale: cmp.Or(r.LossScale, 1), BlockSize: cmp.Or(r.BlockSize, 1)}
}

func (r Residuals) checkLoss() error {
	err := argument.CheckRanges(badInput,
		argument.Range{Name: "Loss", Value: float64(r.Loss), Below: float64(len(lossNames))},
		argument.Range{Name: "LossScale", Value: r.LossScale, Below: math.Inf(1)},
		argument.Range{Name: "BlockSize", Value: float64(r.BlockSize), Below: math.Inf(1)},
	)
	if err == nil && r.Count%r.loss().BlockSize != 0 {
		return badInput("BlockSize", "is %d, which does not divide the Count of %d", r.BlockSize, r.Count)
	}
	return err
}
