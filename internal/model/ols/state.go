package ols

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// State is all that an [Estimator] needs. It is a stored format, by encoding/json. Each
// list and each matrix has an entry or a row for every column of [X y].
type State struct {
	Exponents []int  `json:"exponents"` // of the scales
	Centring  Sparse `json:"centring"`
	Solution  Floats `json:"solution"`
	// Relations has in the row of an aliased column its relation, after a −1 in its own place.
	Relations  Sparse `json:"relations"`
	Null       Sparse `json:"null"`
	Tolerances Floats `json:"tolerances"` // one for each column of Null

	// Without a variance, these are absent.
	Diagonal     Floats      `json:"diagonal,omitempty"`
	Basis        Floats      `json:"basis,omitempty"`
	Classical    *float64    `json:"classical,omitempty"` // its multiple
	Sandwiches   []termState `json:"sandwiches,omitempty"`
	FullLeverage *termState  `json:"full_leverage,omitempty"`
	Floor        float64     `json:"floor,omitempty"`
	Confined     Sparse      `json:"confined,omitzero"`
	Partial      bool        `json:"partial,omitempty"`
}

// termState is one term of a Variance. Without Absorbed, that matrix is diagonal.
type termState struct {
	Multiple float64 `json:"multiple"`
	Squares  Floats  `json:"squares"`
	Partner  Floats  `json:"partner"`
	Absorbed *Sparse `json:"absorbed,omitempty"`
}

// Floats are stored as the base64 of their little-endian bytes, which is exact and half as long as decimals.
type Floats []float64

// MarshalText encodes x.
func (x Floats) MarshalText() ([]byte, error) {
	bytes, err := binary.Append(nil, binary.LittleEndian, []float64(x))
	return base64.StdEncoding.AppendEncode(nil, bytes), err
}

// UnmarshalText decodes x.
func (x *Floats) UnmarshalText(text []byte) error {
	bytes, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil || len(bytes)%8 != 0 {
		return errors.New("a list of numbers is not base64 of 8 bytes each")
	}
	*x = make(Floats, len(bytes)/8)
	_, err = binary.Decode(bytes, binary.LittleEndian, []float64(*x))
	return err
}

// Sparse lists the entries of a matrix.
type Sparse struct {
	Rows   []int  `json:"rows,omitempty"`
	Cols   []int  `json:"cols,omitempty"`
	Values Floats `json:"values,omitempty"`
}

// AddRow appends the entries of row i.
func (s *Sparse) AddRow(i int, row Row) {
	for k, j := range row.Cols {
		s.Rows, s.Cols, s.Values = append(s.Rows, i), append(s.Cols, j), append(s.Values, row.Values[k])
	}
}

var errShape = errors.New("the sizes of its lists and matrices do not agree")

// ByRow returns the rows, if the entries fit the given shape.
func (s *Sparse) ByRow(height, width int) ([]Row, error) {
	a, err := s.csr(height, width)
	rows := make([]Row, a.Rows)
	for i := range rows {
		rows[i].Cols, rows[i].Values = a.Row(i)
	}
	return rows, err
}

func (s *Sparse) csr(height, width int) (kernel.CSR, error) {
	areBelow := func(indices []int, limit int) bool {
		return len(indices) == len(s.Values) && !slices.ContainsFunc(indices, func(i int) bool { return i < 0 || i >= limit })
	}
	if !areBelow(s.Rows, height) || !areBelow(s.Cols, width) {
		return kernel.CSR{}, errShape
	}
	return kernel.FromTriplets(height, width, s.Rows, s.Cols, s.Values), nil
}

// withoutEmptyColumns numbers the others afresh, and returns their old numbers.
func withoutEmptyColumns(a kernel.CSR) (s Sparse, kept []int) {
	for i := range a.Rows {
		cols, values := a.Row(i)
		s.AddRow(i, Row{cols, values})
	}
	kept = slices.Compact(slices.Sorted(slices.Values(s.Cols)))
	for k, j := range s.Cols {
		s.Cols[k], _ = slices.BinarySearch(kept, j)
	}
	return s, kept
}

func flatten(a kernel.Dense) (x Floats) {
	for i := 0; i < a.Rows && a.Cols > 0; i++ {
		x = append(x, a.Row(i)...)
	}
	return x
}

// AbsorbedColumns returns the range that holds the columns of stage 1.
func (f *Fit) AbsorbedColumns() (from, to int) {
	for j, d := range f.diagonal {
		if d > 0 {
			if to == 0 {
				from = j
			}
			to = j + 1
		}
	}
	return from, to
}

// State returns what [Restore] needs, for v or for no variance. The clustered covariances of two absorbed
// columns take a number for each column and cluster that meet. Unless pairs is set they are left out: see [Estimator.Knows].
func (f *Fit) State(v *Variance, pairs bool) *State {
	s := &State{Solution: f.solution}
	for j, scale := range f.scale {
		s.Exponents = append(s.Exponents, math.Ilogb(scale))
		s.Centring.AddRow(j, f.children[j])
	}
	for _, r := range f.Relations {
		s.Relations.AddRow(r.Aliased, Row{[]int{r.Aliased}, []float64{-1}})
		s.Relations.AddRow(r.Aliased, r.Row)
	}
	var kept []int
	s.Null, kept = withoutEmptyColumns(f.null.byColumn)
	for _, k := range kept {
		s.Tolerances = append(s.Tolerances, f.null.tolerance[k])
	}
	if v == nil {
		return s
	}
	s.Diagonal, s.Basis, s.Floor, s.Partial = f.diagonal, flatten(f.basis), v.floor, v.partial
	if v.classical {
		s.Classical = &v.multiple
		return s
	}
	s.Confined, _ = withoutEmptyColumns(v.confined.byColumn)
	describe := func(term *Variance) termState {
		t := termState{Multiple: term.multiple, Squares: term.squares, Partner: flatten(term.partner)}
		switch {
		case term.isDiagonal:
		case term.byCluster && !pairs:
			s.Partial = s.Partial || term.absorbed.Entries() > 0
		default:
			absorbed, _ := withoutEmptyColumns(term.absorbed)
			t.Absorbed = &absorbed
		}
		return t
	}
	for _, term := range slices.Concat([]*Variance{v}, v.others) {
		s.Sandwiches = append(s.Sandwiches, describe(term))
	}
	if v.fullLeverage != nil {
		s.FullLeverage = new(describe(v.fullLeverage))
	}
	return s
}

// Restore returns the released fit of so many columns that had a state, and its variance. It checks
// every index and size, and allocates in proportion to the state.
func Restore(s *State, cols int) (*Fit, *Variance, error) {
	n := cols + 1
	if s == nil || len(s.Exponents) != n || len(s.Solution) != n || len(s.Basis)%n != 0 {
		return nil, nil, errShape
	}
	f := &Fit{solution: s.Solution, basis: kernel.Shaped(s.Basis, n, len(s.Basis)/n), diagonal: s.Diagonal}
	if len(s.Basis) == 0 {
		f.basis = kernel.NewDense(n, 0)
	}
	for _, exponent := range s.Exponents {
		f.scale = append(f.scale, math.Ldexp(1, exponent))
	}
	relations, errRelations := s.Relations.ByRow(cols, cols)
	children, errChildren := s.Centring.ByRow(n, n)
	null, errNull := s.Null.csr(n, len(s.Tolerances))
	if errors.Join(errRelations, errChildren, errNull) != nil {
		return nil, nil, errShape
	}
	f.children, f.null = children, directions{null, s.Tolerances}
	for j, r := range relations {
		if len(r.Cols) > 0 {
			f.Relations = append(f.Relations, Relation{j, Row{r.Cols[1:], r.Values[1:]}})
		}
	}
	f.Rank = cols - len(f.Relations)
	v, err := f.restoreVariance(s)
	return f, v, err
}

func (f *Fit) restoreVariance(s *State) (v *Variance, err error) {
	n := len(f.scale)
	switch {
	case s.Classical == nil && len(s.Sandwiches) == 0:
		return nil, nil
	case len(s.Diagonal) != n:
		return nil, errShape
	case s.Classical != nil:
		return f.inverseGram(*s.Classical), nil
	}
	for _, t := range s.Sandwiches {
		term, err := f.restoreTerm(t)
		if err != nil {
			return nil, err
		}
		if v == nil {
			v = term
		} else {
			v.Add(term)
		}
	}
	if s.FullLeverage != nil {
		if v.fullLeverage, err = f.restoreTerm(*s.FullLeverage); err != nil {
			return nil, err
		}
	}
	v.floor, v.partial, v.confined.tolerance = s.Floor, s.Partial, make([]float64, len(s.Confined.Values))
	v.confined.byColumn, err = s.Confined.csr(n, len(s.Confined.Values))
	return v, err
}

func (f *Fit) restoreTerm(t termState) (v *Variance, err error) {
	n := len(f.scale)
	if len(t.Squares) != n || len(t.Partner) != n*f.Width() {
		return nil, errShape
	}
	v = &Variance{multiple: t.Multiple, squares: t.Squares, partner: f.basis}
	if f.Width() > 0 {
		v.partner = kernel.Shaped(t.Partner, n, f.Width())
	}
	if t.Absorbed == nil {
		v.makeDiagonal()
		return v, nil
	}
	v.absorbed, err = t.Absorbed.csr(n, max(n, len(t.Absorbed.Values)))
	return v, err
}

// Given returns a released fit that has the coefficients, and no relation or variance.
func Given(coefficients []float64) *Fit {
	n := len(coefficients) + 1
	f := &Fit{Rank: n - 1, solution: slices.Repeat([]float64{1}, n), basis: kernel.NewDense(n, 0)}
	f.scale, f.children = slices.Clone(f.solution), make([]Row, n)
	for j, beta := range coefficients {
		f.solution[j] = -beta
	}
	return f
}
