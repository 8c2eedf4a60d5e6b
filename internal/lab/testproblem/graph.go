package testproblem

import "math"

// A graph is a straight-line program for the residuals. Its first nodes are
// the variables, and every other node reads earlier ones through its edges.
type graph struct {
	variables int
	nodes     []node
	edges     []edge
	residuals []int32
}

// A node is a constant plus a weighted sum of its edges, the product of its
// two edges, or a function of its one edge.
type node struct {
	first, end int32 // its edges
	product    bool
	function   function
	constant   float64
}

type edge struct {
	from   int32
	weight float64
}

// A function returns its value and its first two derivatives.
type function func(t float64) (value, slope, curvature float64)

func sin(t float64) (_, _, _ float64) { s, c := math.Sincos(t); return s, c, -s }
func cos(t float64) (_, _, _ float64) { s, c := math.Sincos(t); return c, -s, -c }
func exp(t float64) (_, _, _ float64) { e := math.Exp(t); return e, e, e }

func square(t float64) (_, _, _ float64)     { return t * t, 2 * t, 2 }
func cube(t float64) (_, _, _ float64)       { return t * t * t, 3 * t * t, 6 * t }
func reciprocal(t float64) (_, _, _ float64) { r := 1 / t; return r, -r * r, 2 * r * r * r }

func logAbs(t float64) (_, _, _ float64) { return math.Log(math.Abs(t)), 1 / t, -1 / (t * t) }
func sqrt(t float64) (_, _, _ float64)   { s := math.Sqrt(t); return s, 0.5 / s, -0.25 / (s * t) }

func atan(t float64) (_, _, _ float64) {
	slope := 1 / (1 + t*t)
	return math.Atan(t), slope, -2 * t * slope * slope
}

// An expr is an affine combination of nodes. Sums and multiples of it add
// nothing to the graph.
type expr struct {
	g        *graph
	constant float64
	terms    []edge
}

// x returns variable i, counting from 1. Past either end it is 0, which is the
// boundary value of every problem here.
func (g *graph) x(i int) expr {
	if i < 1 || i > g.variables {
		return expr{g: g}
	}
	return expr{g: g, terms: []edge{{int32(i - 1), 1}}}
}

// sum returns term(1) + … + term(count), as one node.
func (g *graph) sum(count int, term func(k int) expr) expr {
	terms := make([]expr, count)
	for k := range terms {
		terms[k] = term(k + 1)
	}
	return expr{g: g}.plus(terms...).shared()
}

// residual appends residuals.
func (g *graph) residual(residuals ...expr) {
	for _, r := range residuals {
		g.residuals = append(g.residuals, r.node())
	}
}

func (g *graph) add(n node, edges ...edge) expr {
	n.first = int32(len(g.edges))
	g.edges = append(g.edges, edges...)
	n.end = int32(len(g.edges))
	g.nodes = append(g.nodes, n)
	return expr{g: g, terms: []edge{{int32(len(g.nodes) - 1), 1}}}
}

func (e expr) plus(others ...expr) expr {
	e.terms = e.terms[:len(e.terms):len(e.terms)]
	for _, other := range others {
		e.constant += other.constant
		e.terms = append(e.terms, other.terms...)
	}
	return e
}

func (e expr) minus(others ...expr) expr { return e.plus(expr{}.plus(others...).by(-1)) }

// shift returns e + c.
func (e expr) shift(c float64) expr {
	e.constant += c
	return e
}

// by returns c·e.
func (e expr) by(c float64) expr {
	scaled := expr{e.g, c * e.constant, make([]edge, len(e.terms))}
	for k, term := range e.terms {
		scaled.terms[k] = edge{term.from, c * term.weight}
	}
	return scaled
}

func (e expr) times(other expr) expr {
	return e.g.add(node{product: true}, edge{from: e.node()}, edge{from: other.node()})
}

func (e expr) over(other expr) expr { return e.times(other.into(reciprocal)) }

// into returns f(e).
func (e expr) into(f function) expr { return e.g.add(node{function: f}, edge{from: e.node()}) }

// shared returns e as one node, so that all its uses cost one evaluation.
func (e expr) shared() expr {
	if e.constant == 0 && len(e.terms) == 1 && e.terms[0].weight == 1 {
		return e
	}
	return e.g.add(node{constant: e.constant}, e.terms...)
}

func (e expr) node() int32 { return e.shared().terms[0].from }
