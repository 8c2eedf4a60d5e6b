package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/memory"
	"github.com/go-skills/lls/internal/rows"
	"github.com/go-skills/lls/skills"
)

// A solver fills in a measurement's times, and returns x.
type solver func(ctx context.Context, a rows.Matrix, original mat.Matrix, b []float64, m *Measurement) ([]float64, error)

// solverNamed returns a peer, or else the method of that name.
func solverNamed(name string, options skills.Options) (solver, error) {
	switch name {
	case "dgels":
		return lapack(func(d kernel.Drivers, transposed kernel.Dense, b []float64) bool { return d.Gels(transposed, b) }), nil
	case "dgelsd":
		return lapack(func(d kernel.Drivers, transposed kernel.Dense, b []float64) bool {
			_, ok := d.Gelsd(transposed, b, 1e-12)
			return ok
		}), nil
	case "normal":
		return normalEquations, nil
	case "gonum":
		return gonum, nil
	}
	if err := options.Method.UnmarshalText([]byte(name)); err != nil {
		return nil, fmt.Errorf("the solver %q is neither a method nor one of dgels, dgelsd, normal and gonum", name)
	}
	return ours(options), nil
}

func ours(options skills.Options) solver {
	return func(ctx context.Context, _ rows.Matrix, a mat.Matrix, b []float64, m *Measurement) ([]float64, error) {
		start := time.Now()
		result, err := skills.Solve(ctx, a, b, &options)
		m.Seconds = time.Since(start).Seconds()
		if result == nil {
			return nil, err
		}
		m.Route, m.Iterations, m.SketchRows = result.Method.String(), result.Iterations, result.SketchRows
		t := result.Time
		m.Phases = &Phases{Scale: t.Scale.Seconds(), Sketch: t.Sketch.Seconds(), Factor: t.Factor.Seconds(), Iterate: t.Iterate.Seconds()}
		return result.X, err
	}
}

// denseCopy is the copy that a dense peer overwrites. Making it is not timed.
func denseCopy(ctx context.Context, a rows.Matrix) (kernel.Dense, error) {
	if err := memory.CheckDense(a.Dims()); err != nil {
		return kernel.Dense{}, err
	}
	copied := kernel.NewDense(a.Dims())
	return copied, a.CopyTo(ctx, copied, 0)
}

func lapack(driver func(d kernel.Drivers, transposed kernel.Dense, b []float64) bool) solver {
	return func(ctx context.Context, a rows.Matrix, _ mat.Matrix, b []float64, m *Measurement) ([]float64, error) {
		drivers, linked := a.Kernels.Algebra.(kernel.Drivers)
		if !linked {
			return nil, fmt.Errorf("the %s backend has no LAPACK", cgo.Describe().Backend)
		}
		transposed, err := denseCopy(ctx, a.Transposed())
		if err != nil {
			return nil, err
		}
		x, start := slices.Clone(b), time.Now()
		ok := driver(drivers, transposed, x)
		if m.Seconds = time.Since(start).Seconds(); !ok {
			return nil, errors.New("LAPACK reported a failure")
		}
		return x[:transposed.Rows], nil
	}
}

// normalEquations is fast, and loses twice the digits that QR does.
func normalEquations(ctx context.Context, a rows.Matrix, _ mat.Matrix, b []float64, m *Measurement) ([]float64, error) {
	_, cols := a.Dims()
	if err := memory.CheckDense(cols, cols); err != nil {
		return nil, err
	}
	start, step := time.Now(), &rows.Step{U: b, W: make([]float64, cols)}
	defer func() { m.Seconds = time.Since(start).Seconds() }()
	gram, err := a.Gram(ctx)
	if err = errors.Join(err, a.Step(ctx, step)); err != nil {
		return nil, err
	}
	if !a.Kernels.Cholesky(gram) {
		return nil, errors.New("AᵀA is not numerically positive definite")
	}
	a.Kernels.Trsm(kernel.Transposed, gram, kernel.Column(step.W))
	a.Kernels.Trsm(kernel.AsIs, gram, kernel.Column(step.W))
	return step.W, nil
}

// gonum is mat's own solve, on its Go BLAS.
func gonum(ctx context.Context, a rows.Matrix, _ mat.Matrix, b []float64, m *Measurement) (_ []float64, err error) {
	dense, stored := a.Stored()
	if !stored {
		if dense, err = denseCopy(ctx, a); err != nil {
			return nil, err
		}
	}
	var x mat.VecDense
	start := time.Now()
	err = x.SolveVec(dense.Mat(), mat.NewVecDense(len(b), b))
	m.Seconds = time.Since(start).Seconds()
	return x.RawVector().Data, err
}
