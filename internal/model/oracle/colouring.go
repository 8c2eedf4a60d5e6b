package oracle

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// A Colouring divides the columns of a sparse Jacobian into groups that share no row. One
// difference then gives a whole group, as in the method of Curtis, Powell and Reid.
type Colouring struct {
	pattern kernel.CSR // without values
	colours [][]int

	// The entries by column: their rows, and their places in the pattern.
	columnStart, row, place []int
}

// NewColouring checks the pattern, and gives each column in turn the first colour that suits it.
func (e *Evaluator) NewColouring(pattern mat.Matrix, height int) (*Colouring, error) {
	width := e.variables
	if argument.IsNil(pattern) {
		return nil, badInput("Pattern", "is a nil pointer")
	}
	if err := checkShape("Pattern", pattern, height, width); err != nil {
		return nil, err
	}
	stored, err := csr.From(pattern)
	if err != nil {
		return nil, badInput("Pattern", "is no sound matrix: %v", err)
	}
	a := rows.ViewOf(stored)
	c := &Colouring{pattern: kernel.CSR{Rows: height, Cols: width, RowStart: a.RowStart, Col: a.Col}}
	c.indexColumns()
	colourOf := make([]int, width)
	var takenFor []int // for each colour, the last column that could not have it
	for j := range width {
		if err := e.ctx.Err(); err != nil {
			return nil, err
		}
		own, places := c.column(j)
		for k, i := range own {
			for _, earlier := range a.Col[a.RowStart[i]:places[k]] {
				takenFor[colourOf[earlier]] = j
			}
		}
		colour := slices.IndexFunc(takenFor, func(column int) bool { return column != j })
		if colour < 0 {
			colour, takenFor, c.colours = len(takenFor), append(takenFor, j), append(c.colours, nil)
		}
		colourOf[j], c.colours[colour] = colour, append(c.colours[colour], j)
	}
	return c, nil
}

func (c *Colouring) indexColumns() {
	a := c.pattern
	c.columnStart, c.row, c.place = make([]int, a.Cols+1), make([]int, a.Entries()), make([]int, a.Entries())
	for _, j := range a.Col[a.RowStart[0]:a.RowStart[a.Rows]] {
		c.columnStart[j+1]++
	}
	for j := range a.Cols {
		c.columnStart[j+1] += c.columnStart[j]
	}
	next := slices.Clone(c.columnStart)
	for i := range a.Rows {
		for place := a.RowStart[i]; place < a.RowStart[i+1]; place++ {
			j := a.Col[place]
			c.row[next[j]], c.place[next[j]] = i, place
			next[j]++
		}
	}
}

// column returns the rows of column j, and the places of those entries in the pattern.
func (c *Colouring) column(j int) (rows, places []int) {
	from, to := c.columnStart[j], c.columnStart[j+1]
	return c.row[from:to], c.place[from:to]
}

// colouredJacobian returns the Jacobian of fn by differences, given base = fn(x).
func (e *Evaluator) colouredJacobian(c *Colouring, fn function, x, base []float64) (Operand, error) {
	jacobian := c.pattern
	jacobian.Value = make([]float64, len(jacobian.Col))
	failures := make([]error, 1)
	if e.config.Concurrent {
		failures = make([]error, e.config.Kernels.Threads)
	}
	var next atomic.Int64
	work := func(worker int) {
		g := groupDifferences{Colouring: c, differences: &e.Differences, fn: fn, x: x, base: base, dst: jacobian.Value}
		for k := int(next.Add(1)) - 1; k < len(c.colours) && failures[worker] == nil; k = int(next.Add(1)) - 1 {
			failures[worker] = g.find(g.firstSteps(c.colours[k]))
		}
	}
	var group sync.WaitGroup
	for worker := 1; worker < len(failures); worker++ {
		group.Go(func() { work(worker) })
	}
	work(0)
	group.Wait()
	return Operand{IsSparse: true, Sparse: jacobian}, cmp.Or(failures...)
}

// groupDifferences is FiniteDifferences.derivative for all the columns of a colour at once. Each
// column's step adapts to its own rows, by the same rules.
type groupDifferences struct {
	*Colouring
	differences  *FiniteDifferences
	fn           function
	x, base, dst []float64

	moved   []float64
	samples [2][]float64
}

// A columnStep is the state of the difference for one column.
type columnStep struct {
	column  int
	h       float64
	central bool
	shrinks int // or −1 once h has grown
}

func (g *groupDifferences) firstSteps(columns []int) []columnStep {
	d, steps := g.differences, make([]columnStep, 0, len(columns))
	for _, j := range columns {
		lower, upper := d.box.Bounds(j)
		room, size := max(upper-g.x[j], g.x[j]-lower), max(math.Abs(g.x[j]), d.Typical[j])
		if rows, _ := g.column(j); room >= minStep && len(rows) > 0 {
			h := min(max(d.StepFactor*cmp.Or(d.firstStep(), centralStep)*size, minStep), room/4)
			steps = append(steps, columnStep{column: j, h: h, central: d.Central})
		}
	}
	return steps
}

// offsets returns the moves of a variable to its one or two samples, as they are rounded.
func (g *groupDifferences) offsets(s columnStep) (offsets [2]float64) {
	x, found := g.x[s.column], 0
	lower, upper := g.differences.box.Bounds(s.column)
	for _, t := range [...]float64{s.h, -s.h, 2 * s.h, -2 * s.h} {
		if to := x + t; lower <= to && to <= upper && (found == 0 || found == 1 && s.central) {
			offsets[found] = to - x
			found++
		}
	}
	return offsets
}

// find sets the columns of dst.
func (g *groupDifferences) find(steps []columnStep) error {
	for len(steps) > 0 {
		isDefined, err := g.sample(steps)
		if err != nil {
			return err
		}
		if !isDefined {
			return g.findNearEdge(steps)
		}
		again := steps[:0]
		for _, s := range steps {
			if g.divide(&s) {
				again = append(again, s)
			}
		}
		steps = again
	}
	return nil
}

// findNearEdge is find for columns of which some leave the domain of fn. Nothing says that the
// NaN lies in their own rows, so they are found by bisection.
func (g *groupDifferences) findNearEdge(steps []columnStep) error {
	if half := len(steps) / 2; half > 0 {
		if err := g.find(steps[:half]); err != nil {
			return err
		}
		return g.find(steps[half:])
	}
	j, axis := steps[0].column, make([]float64, len(g.x))
	axis[j] = 1
	err := g.differences.derivative(g.samples[0], g.fn, g.x, g.base, axis, g.differences.firstStep())
	rows, places := g.column(j)
	for k, i := range rows {
		g.dst[places[k]] = g.samples[0][i]
	}
	return err
}

// sample evaluates fn with every variable at its first offset, and then at its second.
func (g *groupDifferences) sample(steps []columnStep) (isDefined bool, err error) {
	for k := range g.samples {
		if k == 1 && !slices.ContainsFunc(steps, func(s columnStep) bool { return s.central }) {
			break
		}
		g.moved = append(g.moved[:0], g.x...)
		for _, s := range steps {
			lower, upper := g.differences.box.Bounds(s.column)
			g.moved[s.column] = min(max(g.x[s.column]+g.offsets(s)[k], lower), upper)
		}
		g.samples[k] = append(g.samples[k][:0], make([]float64, len(g.base))...)
		if err := g.fn(g.samples[k], g.moved); err != nil || rows.FirstNonFinite(g.samples[k]) >= 0 {
			return false, err
		}
	}
	return true, nil
}

// divide sets a column from the samples. It reports whether it has changed the step for another try.
func (g *groupDifferences) divide(s *columnStep) bool {
	offsets := g.offsets(*s)
	if offsets[0] == 0 {
		return false // the bounds leave no room for the step
	}
	var q quotient
	var magnitude float64
	rows, places := g.column(s.column)
	for k, i := range rows {
		change := g.samples[0][i] - g.base[i]
		q.change, magnitude = max(q.change, math.Abs(change)), max(magnitude, math.Abs(g.base[i]))
		if offsets[1] != 0 && offsets[1] != offsets[0] {
			second := g.samples[1][i] - g.base[i]
			q.change = max(q.change, math.Abs(second))
			change = q.alongParabola(change, second, offsets[0], offsets[1])
		}
		g.dst[places[k]] = change / offsets[0]
	}
	size, typical := math.Abs(g.x[s.column]), g.differences.Typical[s.column]
	switch {
	case s.shrinks >= 0 && s.shrinks < maxShrinks && g.differences.isTooLong(q, s.h, min(size, typical), magnitude):
		s.h, s.central, s.shrinks = s.h/stepFactor, true, s.shrinks+1
		return true
	case q.isLost(magnitude):
		var canGrow bool
		s.h, canGrow = longerStep(s.h, max(size, typical, 1))
		s.central, s.shrinks = true, -1
		return canGrow
	}
	return false
}
