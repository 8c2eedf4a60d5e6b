package descent

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// An Ending says why conjugate gradients stopped.
type Ending int

// The endings.
const (
	Solved     Ending = iota
	OutOfSteps        // Run may be called again
	NotConvex         // Direction, along which the quadratic descends, has no positive curvature to speak of
)

// CG is the method of preconditioned conjugate gradients for HX = b. Under a projection it keeps
// the residual projected, as Gould, Hribar and Nocedal (2001) advise.
// The caller keeps the squares of the vectors in range.
type CG struct {
	Kernels kernel.Set
	// Multiply sets dst, which is zero, to Hv.
	Multiply func(dst, v []float64) error
	// Precondition, unless nil, sets dst to about H⁻¹r, within the space of Project.
	Precondition func(dst, r []float64) error
	// Project, unless nil, is as in Config.
	Project func(v []float64) error
	// Observe, unless nil, sees each direction with its product and its positive curvature.
	Observe func(direction, product []float64, curvature float64)

	// IsFlat, unless nil, may reject a direction of positive curvature, given the multiple of it that X would gain.
	IsFlat func(direction []float64, curvature, alpha float64) bool

	X, Residual, Direction []float64
	Steps                  int     // products since Start
	Curvature              float64 // of Direction

	product      []float64
	residualNorm float64
	rho          float64 // rᵀM⁻¹r of the last step, or 0 at a restart
}

// Start sets X to zero, for the right-hand side multiple·b, which is projected already.
func (c *CG) Start(multiple float64, b []float64) {
	if len(c.X) != len(b) {
		vectors := kernel.NewDense(4, len(b))
		c.X, c.Residual, c.Direction, c.product = vectors.Row(0), vectors.Row(1), vectors.Row(2), vectors.Row(3)
	}
	clear(c.X)
	floats.ScaleTo(c.Residual, multiple, b)
	c.residualNorm, c.Steps, c.rho = vector.Norm(c.Residual), 0, 0
}

// Restart keeps X and drops the direction. It must follow a change of the preconditioner.
func (c *CG) Restart() { c.rho = 0 }

// Run takes up to so many more steps, until the residual's norm is at most the tolerance.
func (c *CG) Run(ctx context.Context, tolerance float64, steps int) (Ending, error) {
	loops := c.Kernels.Backend.Krylov
	for ; c.residualNorm > tolerance; steps-- {
		if err := ctx.Err(); err != nil || steps <= 0 {
			return OutOfSteps, err
		}
		if err := c.nextDirection(); err != nil || !(c.rho > 0) { // the residual is lost in rounding
			return Solved, err
		}
		clear(c.product)
		if err := c.Multiply(c.product, c.Direction); err != nil {
			return OutOfSteps, err
		}
		c.Steps++
		curvature := floats.Dot(c.Direction, c.product)
		alpha := c.rho / curvature
		c.Curvature = curvature
		if !(alpha > 0 && alpha <= math.MaxFloat64) || c.IsFlat != nil && c.IsFlat(c.Direction, curvature, alpha) {
			return NotConvex, nil
		}
		if c.Observe != nil {
			c.Observe(c.Direction, c.product, curvature)
		}
		loops.AddScaled(c.X, alpha, c.Direction)
		c.residualNorm = math.Sqrt(loops.AddScaled(c.Residual, -alpha, c.product))
		if c.Project != nil {
			if err := c.Project(c.Residual); err != nil {
				return OutOfSteps, err
			}
			c.residualNorm = vector.Norm(c.Residual)
		}
	}
	return Solved, nil
}

func (c *CG) nextDirection() error {
	z, rho := c.Residual, c.residualNorm*c.residualNorm
	if c.Precondition != nil {
		z = c.product
		if err := c.Precondition(z, c.Residual); err != nil {
			return err
		}
		rho = floats.Dot(z, c.Residual)
	}
	if c.rho == 0 {
		copy(c.Direction, z)
	} else {
		floats.AddScaledTo(c.Direction, z, rho/c.rho, c.Direction)
	}
	c.rho = rho
	return nil
}
