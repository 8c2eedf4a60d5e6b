package skills

import (
	"context"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/sparse/sparsechol"
	"github.com/go-skills/lls/lsqr"
	"github.com/go-skills/lls/transform"
)

// stage is an attempt that has been built and has passed its checks. Only its lazy
// fields change afterwards, so solves may share it.
type stage struct {
	*problem
	attempt
	fallbacks []attempt // the rest of the plan
	reused    bool      // by many solves

	system  *system
	summary *summary // nil if no sketch or dense Gram matrix is formed
	factor  *factor  // a dense, rank-revealing R, or nil

	// Without a factor there may be a preconditioner, and a probe may have found the null space.
	preconditioner lsqr.Operator
	roughCondition float64
	probed         *probed
	analysis       *sparsechol.Analysis // of a complete sparse factor; it serves any ridge
	sparseSketch   *sparseSketch

	escalations []Escalation
	time        Timing

	// next is built when a solve first fails here. Every solve still starts here, so
	// its answer does not depend on what other solves have needed.
	next *lazy[*stage]
}

// summary is what a factor is made from. It leaves out the ridge, so that one
// summary serves a whole path of them.
type summary struct {
	embedding *transform.Embedding // nil on the Gram route
	sketch    kernel.Dense
	gram      *lazy[kernel.Dense] // of the sketch, or else of A
	scale     []float64           // the D with which both are formed
	formedOn  rows.Matrix         // the sketch, or else A·D
}

// firstThatHolds builds the attempts in turn until one passes its checks. `before`
// carries the problem and the record of earlier failures. If it has a summary, the
// first attempt uses that.
func firstThatHolds(ctx context.Context, before stage, plan []attempt) (*stage, error) {
	for {
		s := before
		s.attempt, s.fallbacks, s.next = plan[0], plan[1:], newLazy[*stage]()
		err := s.build(ctx)
		if err == nil {
			return &s, nil
		}
		if plan = s.planAfter(err); !failed(err) || len(plan) == 0 {
			return nil, err
		}
		before = s.givenUp(err)
	}
}

// givenUp returns what the next attempt inherits.
func (s *stage) givenUp(why error) stage {
	s2 := stage{problem: s.problem, reused: s.reused, system: s.system, escalations: s.escalations, time: s.time}
	s2.escalations = append(slices.Clip(s2.escalations), Escalation{Method: s.method, Reason: why.Error()})
	return s2
}

// escalate returns the stage to try after a solve has failed on this one.
func (s *stage) escalate(ctx context.Context, why error) (*stage, error) {
	return s.next.get(ctx, func() (*stage, error) {
		if !s.reused {
			s.summary, s.factor, s.preconditioner = nil, nil, nil // the next attempt may need the memory
		}
		return firstThatHolds(ctx, s.givenUp(why), s.planAfter(why))
	})
}

// during runs one phase, and adds its time to the total.
func (s *stage) during(ctx context.Context, phase Phase, total *time.Duration, work func(context.Context) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.report(Progress{Phase: phase}); err != nil {
		return err
	}
	start := time.Now()
	defer func() { *total += time.Since(start) }()
	return work(ctx)
}

func (s *stage) build(ctx context.Context) error {
	rule := powersOfTwo
	if s.method == Iterative {
		rule = unitNorms
	}
	if s.system == nil || s.system.transposed != s.transposed || s.system.rule != rule {
		err := s.during(ctx, Scaling, &s.time.Scale, func(ctx context.Context) (err error) {
			s.system, err = s.newSystem(ctx, s.transposed, rule, s.Ridge)
			return err
		})
		if err != nil {
			return err
		}
	}
	if s.sparse != noSparseFactor || s.method == Iterative {
		return s.during(ctx, Factoring, &s.time.Factor, s.precondition)
	}
	if s.summary == nil && (s.cholesky || s.sketchRows > 0) {
		s.summary = &summary{gram: newLazy[kernel.Dense](), scale: s.system.scale, formedOn: s.system.Matrix}
		if s.sketchRows > 0 {
			if err := s.during(ctx, Sketching, &s.time.Sketch, s.drawSketch); err != nil {
				return err
			}
		}
	}
	return s.during(ctx, Factoring, &s.time.Factor, s.factorize)
}

func (s *stage) drawEmbedding() (*transform.Embedding, error) {
	height := s.rows
	if s.transposed {
		height = s.cols
	}
	embedding, err := transform.Draw(s.distribution, s.sketchRows, height, random.Derive(s.Seed, len(s.escalations)))
	if err != nil {
		return nil, badInput("Sketch", "cannot be drawn: %v", err)
	}
	return embedding, nil
}

func (s *stage) drawSketch(ctx context.Context) error {
	embedding, err := s.drawEmbedding()
	if err != nil {
		return err
	}
	sketch, err := sketchOf(ctx, embedding, s.system.Matrix)
	if err != nil {
		return err
	}
	s.summary.embedding, s.summary.sketch = embedding, sketch
	s.summary.formedOn = rows.Matrix{Source: rows.FromDense(s.summary.sketch), Kernels: s.kernels()}
	return nil
}

// sketchOf returns S·m for the whole of m.
func sketchOf(ctx context.Context, embedding *transform.Embedding, m rows.Matrix) (kernel.Dense, error) {
	return m.SumOverProcesses(func(m rows.Matrix) (kernel.Dense, error) {
		sketch, err := embedding.Apply(ctx, m)
		if err != nil {
			return kernel.Dense{}, err
		}
		return kernel.ViewOf(sketch), nil
	})
}

// rescaling returns the factors that take the summary's columns to this stage's
// scales, or nil if they are there already.
func (s *stage) rescaling() []float64 {
	if slices.Equal(s.system.scale, s.summary.scale) {
		return nil
	}
	return floats.DivTo(make([]float64, len(s.system.scale)), s.system.scale, s.summary.scale)
}

// reduced returns the system that is factored: the sketch with the ridge rows
// under it, or else the whole.
func (s *stage) reduced() *system {
	if s.sketchRows == 0 {
		return s.system
	}
	sketch := s.summary.formedOn
	sketch.Scale = s.rescaling()
	return &system{Matrix: sketch, ridge: s.system.ridge}
}
