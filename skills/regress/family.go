package regress

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/enum"
)

// Family is the distribution of the response, with its canonical link.
type Family int

// The families.
const (
	// Gaussian is linear regression.
	Gaussian Family = iota
	// Binomial is logistic regression. The response is 0 or 1, or a proportion whose weight is its number of trials.
	Binomial
	// Poisson has the logarithm as its link. The response is not negative, and need not be whole.
	Poisson
)

var familyNames = []string{"gaussian", "binomial", "poisson"}

// String returns the name that the command line uses.
func (f Family) String() string { return enum.Name(familyNames, f) }

// MarshalText returns the name.
func (f Family) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText sets f from its name.
func (f *Family) UnmarshalText(text []byte) error {
	return enum.Parse(familyNames, f, "Family", text, badInput)
}

// firstImpossible returns the index of a response that the family cannot have, or −1.
func (f Family) firstImpossible(y []float64) int {
	if f == Gaussian {
		return -1
	}
	return slices.IndexFunc(y, func(v float64) bool { return v < 0 || f == Binomial && v > 1 })
}

// mean is the inverse of the link.
func (f Family) mean(eta float64) float64 {
	switch f {
	case Binomial:
		return 1 / (1 + math.Exp(-eta))
	case Poisson:
		return math.Exp(eta)
	}
	return eta
}

// The methods below are for Binomial and Poisson. They take the linear predictor η, since 1 − μ may round to 0.

func (f Family) support() string {
	if f == Binomial {
		return "a binomial response is 0 or 1, or a proportion with its trials as the weight"
	}
	return "a Poisson response cannot be negative"
}

func (f Family) linkName() string {
	if f == Binomial {
		return "logit"
	}
	return "log"
}

func (f Family) link(mean float64) float64 {
	if f == Binomial {
		return math.Log(mean / (1 - mean))
	}
	return math.Log(mean)
}

// side is the sign of the infinite η that fits y exactly, or 0 if a finite one does.
func (f Family) side(y float64) float64 {
	if y == 0 {
		return -1
	} else if f == Binomial && y == 1 {
		return 1
	}
	return 0
}

// variance is that of the response, and the derivative of the mean.
func (f Family) variance(eta float64) float64 {
	variance, _ := f.working(0, eta)
	return variance
}

// working returns the variance, and y − μ over it. Far out, where the variance would underflow, both stay as they were.
func (f Family) working(y, eta float64) (variance, residual float64) {
	const farOut = 300
	if f == Poisson {
		mean := math.Exp(max(eta, -farOut))
		return mean, y/mean - 1
	}
	odds := math.Exp(min(max(eta, -farOut), farOut))
	return 1 / (2 + odds + 1/odds), y*(1+1/odds) - (1-y)*(1+odds)
}

// deviance is twice the log-likelihood that a row of weight 1 lacks of its greatest.
func (f Family) deviance(y, eta float64) float64 {
	switch {
	case f == Binomial:
		tail := math.Log1p(math.Exp(-math.Abs(eta)))
		return 2 * max(tail+y*max(-eta, 0)+(1-y)*max(eta, 0)+xLogX(y)+xLogX(1-y), 0)
	case y == 0:
		return 2 * math.Exp(eta)
	}
	excess := eta - math.Log(y)
	return 2 * y * (math.Expm1(excess) - excess)
}

// saturated is the greatest log-likelihood of a row. The gamma function extends it to counts that are not whole.
func (f Family) saturated(y, weight float64) float64 {
	switch {
	case f.side(y) != 0:
		return 0
	case f == Poisson:
		return weight * (xLogX(y) - y - logFactorial(y))
	}
	return logFactorial(weight) - logFactorial(weight*y) - logFactorial(weight*(1-y)) + weight*(xLogX(y)+xLogX(1-y))
}

func xLogX(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	return x * math.Log(x)
}

func logFactorial(x float64) float64 {
	value, _ := math.Lgamma(x + 1)
	return value
}
