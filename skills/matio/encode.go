package matio

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/file/npy"
	"github.com/go-skills/lls/internal/file/table"
)

// outgoing is a matrix on its way to a file.
type outgoing struct {
	mat.Matrix
	rows, cols int
	vector     bool
	sparse     *csr.Matrix // nil if the matrix is dense
}

func newOutgoing(a mat.Matrix) (m *outgoing, err error) {
	if argument.IsNil(a) {
		return nil, errors.New("the matrix is nil")
	}
	m = &outgoing{Matrix: a}
	m.rows, m.cols = a.Dims()
	_, isVector := a.(mat.Vector)
	m.vector = isVector && m.cols == 1
	if isSparse(a) {
		m.sparse, err = csr.From(a)
	}
	return m, err
}

func isSparse(a mat.Matrix) bool {
	if t, ok := a.(mat.Untransposer); ok {
		return isSparse(t.Untranspose())
	}
	_, counts := a.(interface{ NNZ() int })
	return counts
}

// checkSpelledOut refuses a sparse matrix whose zeros would fill a disk.
func (m *outgoing) checkSpelledOut() error {
	const limit = 1 << 30
	if m.sparse != nil && int64(m.rows)*int64(m.cols) > limit {
		return fmt.Errorf("with its zeros, a sparse %d×%d matrix exceeds the limit of %d entries for a dense format: write it as .mtx", m.rows, m.cols, limit)
	}
	return nil
}

// eachRow passes every row in turn to use, zeros included.
func (m *outgoing) eachRow(use func(i int, row []float64) error) error {
	row := make([]float64, m.cols)
	for i := range m.rows {
		if m.sparse == nil {
			mat.Row(row, i, m.Matrix)
		} else {
			clear(row)
			start, col, value := m.sparse.Raw()
			for k := start[i]; k < start[i+1]; k++ {
				row[col[k]] = value[k]
			}
		}
		if err := use(i, row); err != nil {
			return err
		}
	}
	return nil
}

func encodeNpy(w *bufio.Writer, m *outgoing) error {
	if err := m.checkSpelledOut(); err != nil {
		return err
	}
	shape := fmt.Sprintf("(%d, %d)", m.rows, m.cols)
	if m.vector {
		shape = fmt.Sprintf("(%d,)", m.rows)
	}
	order := "<"
	if npy.Float64.BigEndian {
		order = ">"
	}
	// The format pads its header so that the data start at a multiple of 64 bytes.
	const prefix = len(npy.Magic) + 4
	dict := "{'descr': '" + order + "f8', 'fortran_order': False, 'shape': " + shape + ", }"
	dict += strings.Repeat(" ", 63-(prefix+len(dict))%64) + "\n"
	header := binary.LittleEndian.AppendUint16([]byte(npy.Magic+"\x01\x00"), uint16(len(dict)))
	if _, err := w.Write(append(header, dict...)); err != nil {
		return err
	}
	return m.eachRow(func(_ int, row []float64) error {
		_, err := w.Write(npy.BytesOf(row))
		return err
	})
}

func encodeMarket(w *bufio.Writer, m *outgoing) error {
	if m.sparse != nil {
		return encodeCoordinates(w, m)
	}
	if _, err := fmt.Fprintf(w, "%%%%MatrixMarket matrix array real general\n%d %d\n", m.rows, m.cols); err != nil {
		return err
	}
	for j := range m.cols {
		for i := range m.rows {
			if err := writeEntry(w, w.AvailableBuffer(), i, j, m.At(i, j), '\n'); err != nil {
				return err
			}
		}
	}
	return nil
}

func encodeCoordinates(w *bufio.Writer, m *outgoing) error {
	start, col, value := m.sparse.Raw()
	if _, err := fmt.Fprintf(w, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", m.rows, m.cols, len(value)); err != nil {
		return err
	}
	for i := range m.rows {
		for k := start[i]; k < start[i+1]; k++ {
			indices := append(strconv.AppendInt(w.AvailableBuffer(), int64(i+1), 10), ' ')
			indices = append(strconv.AppendInt(indices, int64(col[k]+1), 10), ' ')
			if err := writeEntry(w, indices, i, col[k], value[k], '\n'); err != nil {
				return err
			}
		}
	}
	return nil
}

func tableEncoder(separator byte) encoder {
	return func(w *bufio.Writer, m *outgoing) error {
		if m.rows == 0 || m.cols == 0 || m.cols > table.MaxColumns {
			return fmt.Errorf("a table needs a row and from 1 to %d columns, and the matrix is %d×%d: write it as .mtx", table.MaxColumns, m.rows, m.cols)
		}
		if err := m.checkSpelledOut(); err != nil {
			return err
		}
		return m.eachRow(func(i int, row []float64) error {
			for j, v := range row {
				end := separator
				if j == len(row)-1 {
					end = '\n'
				}
				if err := writeEntry(w, w.AvailableBuffer(), i, j, v, end); err != nil {
					return err
				}
			}
			return nil
		})
	}
}

// writeEntry writes prefix, the fewest digits that read back as v, and end.
func writeEntry(w *bufio.Writer, prefix []byte, i, j int, v float64, end byte) error {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return fmt.Errorf("the entry in row %d, column %d is %v, which only .npy can hold", i+1, j+1, v)
	}
	_, err := w.Write(append(strconv.AppendFloat(prefix, v, 'g', -1, 64), end))
	return err
}
