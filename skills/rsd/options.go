package rsd

import (
	"cmp"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/sketch"
)

// Options tune a run. Nil, and the zero value of each field, mean the defaults.
type Options struct {
	// Method is the form of random sketch descent. The zero value selects A-RSD only beside Sketched.
	Method Method
	// Curvature is M. Nil means the objective's own: see [Quadratic], [Separable] and [Function].
	Curvature Curvature

	// Dimension is p, the number of directions in a sketch, and is cut to the number of
	// variables. A step has about p − rank(A) degrees of freedom. Zero means 2·rank(A) + 16,
	// or for a [Function], whose iterations cost O(n) anyway, at least 200. Every direction of
	// NullBasis and NullGaussian is free, so they may have any p, which is cut to the nullity.
	Dimension int
	Sketch    Sketch
	// Nonzeros is the s of Hashing, at most 64, and is cut to Dimension. Zero means 3.
	Nonzeros int
	// Blocks are the sets of coordinates of Partition, and replace Dimension. Disjoint sets
	// cannot trade across a constraint that they share, so they usually have to overlap.
	// Nil means rank(A) independent columns that all share, and a run of other coordinates in each.
	Blocks [][]int
	// Draw is the caller's own sketch, and replaces Sketch and Dimension. It returns the
	// rows of S that are not zero: their distinct indices, and their entries. Nil weights
	// mean the identity, and nil coordinates mean all. It may reuse the storage of both, and
	// the size may vary. It should take its randomness from rng.
	Draw func(rng *rand.Rand) (coordinates []int, weights *mat.Dense)
	// Seed picks the sketches. Zero is a seed like any other.
	Seed uint64

	// Nu is ν, an upper bound on equation 29, and is at least 1. Zero means an estimate.
	// Either is doubled if it proves too small.
	Nu float64
	// Sigma is σ_Z, the strong convexity of equation 23, and is at most 1. It is for
	// ARSD, and zero means that restarts stand in for it.
	Sigma float64

	// Tolerance ends the run once the 2-norm of the full gradient, projected on the null
	// space of A, is at most that.
	//
	// Zero selects a default rule, which docs/rsd.md gives in full. Its tolerance is 1e-8, and
	// is relative to the norm at the start if that is under 1. If progress stops sooner, x also
	// passes when the gradient has become small, and rounding errors explain each of its entries.
	Tolerance float64
	// Target, unless it is zero, ends the run once a check finds f to be at most that.
	Target float64
	// MaxIterations is the limit on steps. Zero means 100,000 and 20 for each variable, or with
	// sketches as many as lie between 100,000 checks.
	MaxIterations int

	// Threads bounds the threads of one call. Zero means GOMAXPROCS.
	Threads int
	// MaxMemory bounds, in bytes, the storage beyond the inputs. Zero means half of the
	// machine's or the container's memory.
	MaxMemory int64

	// Progress is called at the start and after each check. An error from it ends the run
	// as a cancellation does.
	Progress func(Progress) error

	// Sketched asks for random sketch descent, in place of the default method. Setting any of Method,
	// Curvature, Dimension, Sketch, Nonzeros, Blocks, Draw, Nu and Sigma implies it, so it is needed
	// only for A-RSD with all its own defaults.
	Sketched bool
}

// resolve checks the options, and fills in the defaults that do not depend on A.
func (o *Options) resolve(variables int) error {
	inf := math.Inf(1)
	err := argument.CheckRanges(badInput,
		argument.Range{Name: "Method", Value: float64(o.Method), Below: float64(len(methodNames))},
		argument.Range{Name: "Dimension", Value: float64(o.Dimension), Below: inf},
		argument.Range{Name: "Sketch", Value: float64(o.Sketch), Below: float64(len(sketchNames))},
		argument.Range{Name: "Nonzeros", Value: float64(o.Nonzeros), Below: sketch.MostNonzeros + 1},
		argument.Range{Name: "Nu", Value: o.Nu, Below: inf},
		argument.Range{Name: "Sigma", Value: o.Sigma, Below: inf},
		argument.Range{Name: "Tolerance", Value: o.Tolerance, Below: inf},
		argument.Range{Name: "MaxIterations", Value: float64(o.MaxIterations), Below: inf},
		argument.Range{Name: "Threads", Value: float64(o.Threads), Below: argument.MostThreads + 1},
		argument.Range{Name: "MaxMemory", Value: float64(o.MaxMemory), Below: inf},
	)
	if err != nil {
		return err
	}
	switch {
	case o.Nu != 0 && o.Nu < 1:
		return badInput("Nu", "is %v, and must be at least 1", o.Nu)
	case o.Sigma > 1:
		return badInput("Sigma", "is %v, and must be at most 1", o.Sigma)
	case !vector.IsFinite(o.Target):
		return badInput("Target", "is %v, and must be finite", o.Target)
	case o.Sigma > 0 && o.Method != ARSD:
		return badInput("Sigma", "cannot be set with %v", o.Method)
	case o.Nu > 0 && o.Method == RSD:
		return badInput("Nu", "cannot be set with %v", o.Method)
	case o.Blocks != nil && o.Sketch != Partition:
		return badInput("Blocks", "need the partition sketch, not %v", o.Sketch)
	case o.Blocks != nil && len(o.Blocks) == 0:
		return badInput("Blocks", "is empty")
	case o.Draw != nil && o.Sketch != Sampling:
		return badInput("Draw", "cannot be set with the %v sketch", o.Sketch)
	}
	o.Sketched = o.Sketched || o.Method != ARSD || o.Curvature != nil || o.Dimension != 0 || o.Sketch != Sampling ||
		o.Nonzeros != 0 || o.Draw != nil || o.Nu != 0 || o.Sigma != 0
	o.Dimension, o.Nonzeros, o.MaxMemory = min(o.Dimension, variables), cmp.Or(o.Nonzeros, 3), cmp.Or(o.MaxMemory, memory.Total()/2)
	return nil
}
