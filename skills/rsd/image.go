package rsd

import "github.com/go-skills/lls/internal/kernel"

// An image is the product of a matrix with a sketch, without the rows that the
// sketch does not reach.
type image struct {
	of *columns
	kernel.Dense
	at    []int   // the row of the matrix for each row of the image
	place []int32 // the inverse of at, counting from 1
}

func newImage(of *columns) *image { return &image{of: of, place: make([]int32, of.height)} }

func (m *image) form(l *algebra, s *sample) {
	for _, i := range m.at {
		m.place[i] = 0
	}
	m.at = m.at[:0]
	for _, j := range s.support {
		at, _ := m.of.column(j)
		for _, i := range at {
			if m.place[i] == 0 {
				m.at = append(m.at, i)
				m.place[i] = int32(len(m.at))
			}
		}
		if !m.of.isSparse {
			break
		}
	}
	resize(&m.Dense, len(m.at), s.size())
	if s.everywhere && s.weighted() && !m.of.isSparse {
		l.addProduct(kernel.Transposed, 1, m.of.dense, s.weights, m.Dense)
		return
	}
	for k, j := range s.support {
		at, values := m.of.column(j)
		for e, i := range at {
			if row := int(m.place[i]) - 1; s.weighted() {
				addScaled(m.Row(row), values[e], s.weights.Row(k))
			} else {
				m.Data[row*m.Stride+k] = values[e]
			}
		}
	}
}
