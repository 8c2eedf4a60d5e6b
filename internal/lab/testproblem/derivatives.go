package testproblem

import (
	"slices"

	"github.com/go-skills/lls/csr"
)

// A point is the graph linearised at one x. It does not change once it is made.
type point struct {
	values     []float64 // of the nodes, starting with x
	curvatures []float64 // of the nodes that are functions
	slopes     []edge    // the edges, each weighted by its partial derivative
}

// at returns the point of x. It keeps the last one, since callers ask for many
// actions at the same x.
func (p *Problem) at(x []float64) *point {
	if last := p.last.Load(); last != nil && slices.Equal(last.values[:p.Variables], x) {
		return last
	}
	at := &point{make([]float64, len(p.nodes)), make([]float64, len(p.nodes)), slices.Clone(p.edges)}
	copy(at.values, x)
	for k := p.Variables; k < len(p.nodes); k++ {
		n := &p.nodes[k]
		in := at.slopes[n.first:n.end]
		switch {
		case n.product:
			in[0].weight, in[1].weight = at.values[in[1].from], at.values[in[0].from]
			at.values[k] = in[0].weight * in[1].weight
		case n.function != nil:
			at.values[k], in[0].weight, at.curvatures[k] = n.function(at.values[in[0].from])
		default:
			at.values[k] = n.constant + combine(in, at.values)
		}
	}
	p.last.Store(at)
	return at
}

func combine(edges []edge, values []float64) (sum float64) {
	for _, e := range edges {
		sum += e.weight * values[e.from]
	}
	return sum
}

func spread(edges []edge, adjoints []float64, adjoint float64) {
	for _, e := range edges {
		adjoints[e.from] += e.weight * adjoint
	}
}

// tangents returns the derivative of every node along v.
func (p *Problem) tangents(at *point, v []float64) []float64 {
	tangents := make([]float64, len(p.nodes))
	copy(tangents, v)
	for k := p.Variables; k < len(p.nodes); k++ {
		tangents[k] = combine(at.slopes[p.nodes[k].first:p.nodes[k].end], tangents)
	}
	return tangents
}

// seed returns adjoints that are the given values at the residuals, and 0 elsewhere.
func (p *Problem) seed(values []float64) []float64 {
	adjoints := make([]float64, len(p.nodes))
	for _, k := range p.residuals {
		adjoints[k] += values[k]
	}
	return adjoints
}

func (p *Problem) gather(dst, values []float64) {
	for i, k := range p.residuals {
		dst[i] = values[k]
	}
}

// Residual sets dst to r(x).
func (p *Problem) Residual(dst, x []float64) { p.gather(dst, p.at(x).values) }

// Value returns f(x) = ½‖r(x)‖².
func (p *Problem) Value(x []float64) (value float64) {
	values := p.at(x).values
	for _, k := range p.residuals {
		value += values[k] * values[k]
	}
	return value / 2
}

// JacobianAction sets dst to J(x) v.
func (p *Problem) JacobianAction(dst, x, v []float64) { p.gather(dst, p.tangents(p.at(x), v)) }

// Gradient sets dst to ∇f(x) = J(x)ᵀ r(x).
func (p *Problem) Gradient(dst, x []float64) {
	at := p.at(x)
	adjoints := p.seed(at.values)
	for k := len(p.nodes) - 1; k >= p.Variables; k-- {
		spread(at.slopes[p.nodes[k].first:p.nodes[k].end], adjoints, adjoints[k])
	}
	copy(dst, adjoints[:p.Variables])
}

// HessianAction sets dst to ∇²f(x) v, by differentiating Gradient's sweep along v.
func (p *Problem) HessianAction(dst, x, v []float64) {
	at := p.at(x)
	tangents := p.tangents(at, v)
	adjoints, rates := p.seed(at.values), p.seed(tangents)
	for k := len(p.nodes) - 1; k >= p.Variables; k-- {
		n := &p.nodes[k]
		in := at.slopes[n.first:n.end]
		spread(in, adjoints, adjoints[k])
		spread(in, rates, rates[k])
		if n.product {
			rates[in[0].from] += adjoints[k] * tangents[in[1].from]
			rates[in[1].from] += adjoints[k] * tangents[in[0].from]
		} else if n.function != nil {
			rates[in[0].from] += adjoints[k] * at.curvatures[k] * tangents[in[0].from]
		}
	}
	copy(dst, rates[:p.Variables])
}

// A pattern lists, for each residual, the nodes that it depends on.
type pattern struct {
	rowStart, colIndex []int     // the variables
	inner              [][]int32 // the other nodes, in increasing order
}

func (g *graph) findPattern() pattern {
	found := pattern{rowStart: []int{0}}
	seenBy := make([]int, len(g.nodes))
	var reached []int32
	for i, root := range g.residuals {
		reached = append(reached[:0], root)
		for next := 0; next < len(reached); next++ {
			n := &g.nodes[reached[next]]
			for _, e := range g.edges[n.first:n.end] {
				if seenBy[e.from] != i+1 {
					seenBy[e.from] = i + 1
					reached = append(reached, e.from)
				}
			}
		}
		slices.Sort(reached)
		split, _ := slices.BinarySearch(reached, int32(g.variables))
		for _, j := range reached[:split] {
			found.colIndex = append(found.colIndex, int(j))
		}
		found.rowStart = append(found.rowStart, len(found.colIndex))
		found.inner = append(found.inner, slices.Clone(reached[split:]))
	}
	return found
}

// Jacobian returns J(x). Its pattern of stored entries is the same for every x.
func (p *Problem) Jacobian(x []float64) *csr.Matrix {
	at, pattern := p.at(x), p.pattern()
	adjoints, entries := make([]float64, len(p.nodes)), make([]float64, len(pattern.colIndex))
	for i, root := range p.residuals {
		adjoints[root] = 1
		for _, k := range slices.Backward(pattern.inner[i]) {
			spread(at.slopes[p.nodes[k].first:p.nodes[k].end], adjoints, adjoints[k])
			adjoints[k] = 0
		}
		for e := pattern.rowStart[i]; e < pattern.rowStart[i+1]; e++ {
			entries[e], adjoints[pattern.colIndex[e]] = adjoints[pattern.colIndex[e]], 0
		}
	}
	jacobian, _ := csr.New(p.Residuals, p.Variables, pattern.rowStart, pattern.colIndex, entries) // sound by construction
	return jacobian
}
