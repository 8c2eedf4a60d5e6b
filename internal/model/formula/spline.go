package formula

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/expr"
)

// spline is bs(x), the B-splines of a degree, or ns(x), the cubic splines that are straight beyond
// the boundary knots. Both have the basis of R's package splines, so that coefficients agree too.
type spline struct {
	call, knots, boundary *expr.Node
	natural, intercept    bool
	degree                int
	interior              int // the count of knots that df asks for
}

func newSpline(call *expr.Node) (*spline, error) {
	s := &spline{call: call, natural: call.Text == "ns"}
	names := []string{"x", "df", "knots", "degree", "intercept", "Boundary.knots"}
	if s.natural {
		names = slices.Delete(names, 3, 4)
	}
	args, err := arguments(call, names...)
	if err != nil {
		return nil, err
	}
	if s.natural {
		args = slices.Insert(args, 3, nil)
	}
	s.knots, s.boundary = args[2], args[5]
	var errs [3]error
	s.degree, errs[0] = whole(args[3], "degree", 1, mostDegree, 3)
	s.intercept, errs[1] = flag(args[4], "intercept", false)
	least := s.width(0)
	df, err := whole(args[1], "df", least, mostPieces, least)
	s.interior, errs[2] = df-least, err
	return s, cmp.Or(errs[:]...)
}

// width is the number of columns with so many interior knots.
func (s *spline) width(interior int) int {
	width := interior + s.degree
	if s.intercept {
		width++
	}
	if s.natural {
		width -= 2
	}
	return width
}

// learn returns the knots, with the boundary ones first and last.
func (s *spline) learn(e *evaluator, x []float64) (_ []float64, err error) {
	if len(x) == 0 {
		return nil, s.call.Errorf("%s has no values", s.call.Args[0])
	}
	boundary := []float64{slices.Min(x), slices.Max(x)}
	if s.boundary != nil {
		if boundary, err = e.list(s.boundary); err != nil {
			return nil, err
		}
		if slices.Sort(boundary); len(boundary) != 2 || !areKnots(boundary) {
			return nil, s.boundary.Errorf("Boundary.knots are two different finite numbers")
		}
	}
	low, high := boundary[0], boundary[1]
	if low == high {
		return nil, s.call.Errorf("%s has only the value %v", s.call.Args[0], low)
	}
	var interior []float64
	if s.knots != nil {
		if interior, err = e.list(s.knots); err != nil {
			return nil, err
		}
		slices.Sort(interior)
	} else if s.interior > 0 {
		if x = slices.DeleteFunc(x, func(v float64) bool { return v < low || v > high }); len(x) == 0 {
			return nil, s.boundary.Errorf("no value lies between the boundary knots")
		}
		interior = quantiles(x, evenlySpaced(0, 1, s.interior+1)[1:][:s.interior])
		moveInside(interior, low)
		slices.Reverse(interior)
		moveInside(interior, high)
		slices.Reverse(interior)
	}
	knots := slices.Concat(boundary[:1], interior, boundary[1:])
	switch {
	case areKnots(knots):
		return knots, nil
	case s.knots != nil:
		return nil, s.knots.Errorf("the knots must lie strictly between the boundary knots, %v and %v, and be at most %d", low, high, mostPieces)
	}
	return nil, s.call.Errorf("so many values are tied at an end of the range that the quantiles give no knot inside it; state the knots")
}

// moveInside moves the first knots, if ties have put them on the boundary, an eighth of the way to the next.
func moveInside(knots []float64, boundary float64) {
	next := slices.IndexFunc(knots, func(knot float64) bool { return knot != boundary })
	for k := range next {
		knots[k] += (knots[next] - boundary) / 8
	}
}

// areKnots lets interior knots coincide, but not with the boundary.
func areKnots(t []float64) bool {
	last := len(t) - 1
	return last >= 1 && last <= mostPieces+1 && slices.IsSorted(t) && t[0] < t[1] && t[last-1] < t[last] && vector.IsFinite(t[last]-t[0])
}

func (s *spline) evaluate(e *evaluator, x []float64) ([][]float64, error) {
	knots, err := e.constants(s.call, func() ([]float64, error) { return s.learn(e, finite(x)) })
	if err != nil {
		return nil, err
	}
	if !areKnots(knots) {
		return nil, damaged(s.call)
	}
	columns, err := e.newColumns(s.width(len(knots) - 2))
	if err != nil {
		return nil, err
	}
	low, high := knots[0], knots[len(knots)-1]
	t := slices.Concat(slices.Repeat([]float64{low}, s.degree), knots, slices.Repeat([]float64{high}, s.degree))
	all, slopes := make([]float64, len(t)-s.degree-1), make([]float64, len(t)-s.degree-1)
	row := all
	if !s.intercept {
		row = all[1:]
	}
	var curvature reflectors // whose product maps the second derivatives at the boundary to the first two coordinates
	if s.natural {
		for _, end := range []float64{low, high} {
			bSplines(all, t, end, 2)
			curvature = curvature.extend(row)
		}
	}
	for i, value := range x {
		if end := min(max(value, low), high); s.natural && end != value {
			bSplines(all, t, end, 0)
			bSplines(slopes, t, end, 1)
			floats.AddScaled(all, value-end, slopes)
		} else {
			bSplines(all, t, value, 0)
		}
		curvature.apply(row)
		for k, column := range columns {
			if column[i] = row[len(curvature)+k]; !vector.IsFinite(value) {
				column[i] = math.NaN()
			}
		}
	}
	return columns, nil
}

// bSplines sets dst to a derivative at x of all the B-splines on the knots t, by the recurrence of Cox and
// de Boor. Their degree is len(t) − len(dst) − 1. Beyond the knots, the outer polynomial pieces go on.
func bSplines(dst, t []float64, x float64, derivative int) {
	degree := len(t) - len(dst) - 1
	interior := t[degree+1 : len(dst)]
	j := degree + sort.Search(len(interior), func(k int) bool { return interior[k] > x }) // t[j] ≤ x < t[j+1]
	clear(dst)
	b := dst[j-degree : j+1]
	b[0] = 1
	for k := 1; k <= degree; k++ {
		carried := 0.0
		for r := range k {
			left, right := t[j+r+1-k], t[j+r+1]
			falling, rising := right-x, x-left
			if k > degree-derivative {
				falling, rising = -float64(k), float64(k)
			}
			share := b[r] / (right - left)
			b[r], carried = carried+falling*share, rising*share
		}
		b[k] = carried
	}
}

// reflectors are those of Householder QR, with LINPACK's signs: the k-th is I − v·vᵀ/v[0] on the entries from k on.
type reflectors [][]float64

// extend factors one more column, which it overwrites.
func (q reflectors) extend(column []float64) reflectors {
	q.apply(column)
	v := slices.Clone(column[len(q):])
	norm := floats.Norm(v, 2)
	if v[0] < 0 {
		norm = -norm
	}
	floats.Scale(1/norm, v)
	v[0]++
	return append(q, v)
}

// apply multiplies x by Qᵀ.
func (q reflectors) apply(x []float64) {
	for k, v := range q {
		floats.AddScaled(x[k:], -floats.Dot(v, x[k:])/v[0], v)
	}
}
