package singular

import (
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/reference"
)

// Dense returns a in dense storage.
func Dense(a reference.Sparse) *mat.Dense {
	dense := mat.NewDense(len(a.Rows), a.Cols, nil)
	for i, row := range a.Rows {
		for _, e := range row {
			dense.Set(i, e.Index, e.Value)
		}
	}
	return dense
}

// CSR returns a in compressed rows.
func CSR(a reference.Sparse) (*csr.Matrix, error) {
	builder := csr.NewBuilder(len(a.Rows), a.Cols)
	for i, row := range a.Rows {
		for _, e := range row {
			builder.Add(i, e.Index, e.Value)
		}
	}
	return builder.Build()
}
