package route

import (
	"context"
	"errors"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/sketch"
	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/refine"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/transform"
)

// Sketch factors SÃ, for a random embedding S: algorithm 1 of Shao's thesis.
type Sketch struct {
	Distribution  transform.Distribution
	Rows          int
	Factorization Factorization
	// ColdStart starts LSQR from zero, as the baselines do, and not from the sketched solution.
	ColdStart bool

	// From an earlier build, or nil.
	embedding *transform.Embedding
	cached    *ridgeFree
}

// Factorization is a way to factor a sketch.
type Factorization int

// The factorizations. The last two keep the sketch of a sparse A sparse.
const (
	CholeskyOrQR    Factorization = iota // Cholesky of its Gram matrix, and QR if that fails its checks
	Int16OrCholesky                      // the same, after a try in 16 bits. It fails before the draw if A does not look fit for that
	QR                                   // with pivoting only if a condition estimate asks for it
	PivotedQR                            // with pivoting always
	MultifrontalQR                       // our own sparse QR
	SuiteSparseQR                        // the library's
)

// SketchIterations is how many LSQR needs with γ rows a column, at a rate of 1/√γ each.
func SketchIterations(gamma, tolerance float64) float64 {
	return 2 * math.Log(1/max(tolerance, 1e-14)) / math.Log(max(gamma, 1.01))
}

// isOrthogonal says that the rows of S are.
func (s Sketch) isOrthogonal() bool {
	switch s.Distribution.(type) {
	case transform.BlockOrthogonal, *transform.BlockOrthogonal:
		return true
	}
	return false
}

func (s Sketch) startsWithCholesky() bool {
	return s.Factorization == CholeskyOrQR || s.Factorization == Int16OrCholesky
}

// UsualNonzeros is the s of s-hashing where no paper prescribes it. Each one costs a read
// of A. On a sparse A that is nothing beside the factorization, and more of them guard against rows of high leverage.
func UsualNonzeros(p Profile) int {
	if p.Layout == rows.RowMajor || p.Layout == rows.ColumnMajor {
		return 4
	}
	return 8
}

// MixesAllRows says that a distribution has a Hartley or Hadamard transform.
func MixesAllRows(d transform.Distribution) bool {
	switch d.(type) {
	case transform.HRDHT, transform.SRDHT, transform.HRHT, transform.SRHT, *transform.HRDHT, *transform.SRDHT, *transform.HRHT, *transform.SRHT:
		return true
	}
	return false
}

// Name implements Route.
func (s Sketch) Name() string {
	if s.staysSparse() {
		return "sparse sketch"
	}
	return "dense sketch"
}

func (s Sketch) staysSparse() bool {
	return s.Factorization == MultifrontalQR || s.Factorization == SuiteSparseQR
}

// Cost implements Route.
func (s Sketch) Cost(p Profile, m Machine) (Cost, error) {
	if p.ByRowsOnly && MixesAllRows(s.Distribution) {
		return Cost{}, ErrMixesAllRows
	}
	if s.staysSparse() {
		copies := 1.0
		if hashing, ok := s.Distribution.(transform.Hashing); ok {
			copies = 2 * float64(hashing.Nonzeros) // the sketch too is built from triplets
		}
		return copiedCost(p, m, copies), nil
	}
	n, d := p.dims()
	height, nonzeros := withRidgeRows(p, float64(s.Rows)), float64(UsualNonzeros(p))
	words := qrWords(height, d) + 4*nonzeros*min(n, max(1<<16, 8*height)) // and a batch of the hashing matrix
	words += height * d * vector.Indicator(p.Reused || p.HasRidge)        // the sketch is kept
	words += height * d * vector.Indicator(p.Reused && p.HasPenalty)      // and so is that of A alone
	words += gramWords(m, d) * vector.Indicator(s.startsWithCholesky())
	words += 2 * min(height, 1024) * d * vector.Indicator(s.Factorization == Int16OrCholesky) // the rounded rows
	if s.isOrthogonal() {
		words += n*(1+sketch.GroupRows*sketch.GroupRows/height) + m.Threads*2*max(1<<15, sketch.GroupRows*d) // the deal, Q and the gathered rows
	}
	if MixesAllRows(s.Distribution) {
		words += 2 * n * (8 + 16*m.Threads) // padded panels
	}
	return Cost{Seconds: s.seconds(p, m), Bytes: denseFactorBytes(p, m, usualTriangles, words), LAPACKRows: max(height, d)}, nil
}

// ErrMixesAllRows refuses a sketch for an A that comes by rows only.
var ErrMixesAllRows = errors.New("a Hartley or Hadamard transform")

func (s Sketch) seconds(p Profile, m Machine) float64 {
	n, d := p.dims()
	height := float64(s.Rows)
	gamma := height / d
	if s.isOrthogonal() { // as in sampling without replacement
		gamma *= (n - d) / max(n-height, 1)
	}
	iterations := SketchIterations(gamma, p.Tolerance)
	further := iterations * furtherColumnsSeconds(p, m)
	if s.startsWithCholesky() && p.Float32Speedup > 1 { // a condition that needs QR rules out the copy
		const usualRestarts = 2
		iterations = min(iterations, refine.PassesWithFloat32(iterations, usualRestarts, p.Float32Speedup))
	}
	return s.formingSeconds(p, m) + s.factoringSeconds(m, d) + (checkIterations+iterations)*iterationSeconds(p, m) + further
}

func (s Sketch) formingSeconds(p Profile, m Machine) float64 {
	n, d := p.dims()
	height, nonzeros := float64(s.Rows), float64(UsualNonzeros(p))
	writing := height * d * (3*m.Word + m.Exchange)
	switch {
	case p.Layout == rows.MatrixFree:
		return d * (passSeconds(p, m)/2 + nonzeros*n*m.Word)
	case s.isOrthogonal():
		const passes, entryOfQ = 2.5, 150 // to gather and pack; to draw and orthogonalise, in words
		ofQ := sketch.GroupRows * sketch.GroupRows * n / height * entryOfQ
		return passes*passInMemory(p, m) + 2*sketch.GroupRows*n*d*m.Flop + (hashedRow*n+ofQ)*m.Word + writing
	}
	return overlapped(p, m, nonzeros*(passInMemory(p, m)+hashedRow*n*m.Word)) + writing
}

func (s Sketch) factoringSeconds(m Machine, d float64) float64 {
	height := float64(s.Rows)
	switch s.Factorization {
	case CholeskyOrQR:
		return syrkSeconds(m, height, d) + choleskySeconds(m, d)
	case Int16OrCholesky:
		const passes = 15 // over the sketch, for the weak columns, the check and the start
		return int16GramSeconds(m, height, d) + 2*choleskySeconds(m, d) + passes*height*d*m.Word
	}
	return qrSeconds(m, height, d)
}

// furtherColumnsSeconds is what the columns of b after the first add to an iteration. Every route
// makes a few passes with them, so only a sketch's iterations are priced.
func furtherColumnsSeconds(p Profile, m Machine) float64 {
	pass := passInMemory(p, m)
	if p.IsDense() {
		pass = min(pass, 4*p.Entries*m.Flop+denseRow*p.Long*m.Word)
	}
	return max(p.Columns-1, 0) * (p.RowFraction*pass + 2*p.Short*p.Short*m.Flop)
}

// Build implements Route.
func (s Sketch) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	if s.cached == nil {
		if err := s.draw(ctx, a, job); err != nil {
			return nil, err
		}
	}
	if job.Reused && (a.Problem.Penalty == nil || s.splitsPenalty(a, job)) {
		job.ForNewRidge = s
	}
	if s.splitsPenalty(a, job) {
		var err error
		if s.cached, err = s.withPenalty(ctx, a); err != nil {
			return nil, err
		}
	}
	if err := job.Stopwatch.Enter(ctx, a.Problem, system.Factoring); err != nil {
		return nil, err
	}
	reduced := reduction{system: a, embedding: s.embedding, matrix: system.Matrix{Data: s.cached.data, Ridge: a.Ridge}}
	reduced.matrix.Data.Scale = s.cached.rescaling(a)
	if s.staysSparse() {
		return s.factorizeSparse(ctx, reduced, job)
	}
	if s.Factorization == Int16OrCholesky {
		reduced.extraRounds = 3 // of up to four digits each
	}
	r, err := s.factorize(ctx, reduced, job)
	if err != nil {
		return nil, err
	}
	r.Evidence().SketchRows = s.Rows
	if s.ColdStart {
		return r, nil
	}
	return withStart(r, reduced), nil
}

// draw sets the embedding and the sketch.
func (s *Sketch) draw(ctx context.Context, a *system.System, job *Job) (err error) {
	p := a.Problem
	if err := job.Stopwatch.Enter(ctx, p, system.Sketching); err != nil {
		return err
	}
	if s.Factorization == Int16OrCholesky {
		if err := factor.Int16Outlook(ctx, a); err != nil {
			return err
		}
	}
	height := p.Rows
	if a.Form.Transposed {
		height = p.Cols
	}
	s.embedding, err = transform.Draw(s.Distribution, s.Rows, height, job.SketchSeed)
	if err != nil {
		return system.BadInput("Sketch", "cannot be drawn: %v", err)
	}
	data := a.Data
	if s.splitsPenalty(a, job) {
		data = withoutPenalty(a)
	}
	source, err := s.apply(ctx, data)
	s.cached = newRidgeFree(rows.Matrix{Source: source, Kernels: p.Kernels()}, a.Scale)
	return err
}

func (s *Sketch) apply(ctx context.Context, data rows.Matrix) (rows.Source, error) {
	if !s.staysSparse() {
		sketch, err := sketchOf(ctx, s.embedding, data)
		return rows.FromDense(sketch), err
	}
	sketch, err := s.embedding.ApplySparse(ctx, data)
	if err != nil {
		return nil, err
	}
	return rows.Adapt(ctx, sketch, nil)
}

// sketchOf returns S·m, with the rows of every process.
func sketchOf(ctx context.Context, embedding *transform.Embedding, m rows.Matrix) (kernel.Dense, error) {
	return m.SumOverProcesses(func(own rows.Matrix) (kernel.Dense, error) {
		sketch, err := embedding.Apply(ctx, own)
		if err != nil {
			return kernel.Dense{}, err
		}
		return kernel.ViewOf(sketch), nil
	})
}

func (s Sketch) factorizeSparse(ctx context.Context, reduced reduction, job *Job) (precond.Preconditioner, error) {
	factorize := sketchBySparseQR
	if s.Factorization == SuiteSparseQR {
		factorize = bySuiteSparse
	}
	r, err := factorize(ctx, reduced, job)
	if err != nil {
		return nil, err
	}
	r.Evidence().SketchRows = s.Rows
	return sparseStarter{r, reduced}, nil
}

// factorize takes the cheapest dense factorization that proves itself.
func (s Sketch) factorize(ctx context.Context, reduced reduction, job *Job) (*factor.Triangular, error) {
	a := reduced.system
	if s.startsWithCholesky() {
		r, err := s.byCholesky(ctx, reduced, job.Reused)
		if !system.IsFailure(err) || errors.Is(err, system.ErrRankDependsOnScaling) {
			return r, err
		}
		job.Notes = append(job.Notes, err.Error()+", so QR factored the sketch")
	}
	// A sketch that nothing else will read is factored where it is.
	work, stored := reduced.matrix.Data.Stored()
	if !stored || job.Reused || a.Ridge != nil {
		var err error
		work, err = reduced.matrix.Dense(ctx)
		if err != nil {
			return nil, err
		}
	}
	r, err := factor.QR(ctx, a, work, s.Factorization == PivotedQR)
	if err != nil {
		return nil, err
	}
	return r, factor.VerifyRank(ctx, a, r.Evidence().Rank, r.TrailingNorm)
}

func (s Sketch) byCholesky(ctx context.Context, reduced reduction, reused bool) (r *factor.Triangular, err error) {
	a := reduced.system
	if s.Factorization == Int16OrCholesky {
		r, err = s.byInt16(ctx, reduced)
	}
	if s.Factorization == CholeskyOrQR || errors.Is(err, factor.ErrInt16) {
		var gram kernel.Dense
		if gram, err = s.cached.gramFor(ctx, a, rows.GramOptions{}, reused); err == nil {
			r, err = factor.Cholesky(ctx, a, reduced.matrix, gram)
		}
	}
	if err != nil {
		return nil, err
	}
	return r, factor.VerifyRank(ctx, a, r.Evidence().Rank, r.TrailingNorm)
}

func (s Sketch) byInt16(ctx context.Context, reduced reduction) (*factor.Triangular, error) {
	a, how := reduced.system, rows.GramOptions{Int16: true}
	if first := 3 * a.Cols() / 2; s.Rows >= 3*first {
		how.PreviewRows = first
		how.Preview = func(partial kernel.Dense) error {
			return factor.Int16Preview(a, partial, float64(first)/float64(s.Rows))
		}
	}
	gram, err := s.cached.gramFor(ctx, a, how, false)
	if err != nil {
		return nil, err
	}
	return factor.Int16Cholesky(ctx, a, reduced.matrix, gram)
}
