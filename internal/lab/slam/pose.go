package slam

import (
	"math"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/skills/subspace"
)

// A Pose is x, y and a heading in radians.
type Pose [3]float64

// An Edge measures one pose in the frame of another.
type Edge struct {
	From, To int
	Measured Pose
	// Root is the upper triangle, by rows, of the U for which UᵀU is the information matrix.
	Root [6]float64
}

// A PoseGraph is a planar one. The residual of an edge is U times its error in the frame of From.
type PoseGraph struct {
	Poses []Pose
	Edges []Edge
	// Floating makes the first pose a variable too, which leaves the Jacobian a null space.
	Floating bool
}

// relativeTo returns p in the frame of a, with the sine and cosine of a's heading.
func (p Pose) relativeTo(a Pose) (relative Pose, sin, cos float64) {
	sin, cos = math.Sincos(a[2])
	dx, dy := p[0]-a[0], p[1]-a[1]
	return Pose{cos*dx + sin*dy, cos*dy - sin*dx, p[2] - a[2]}, sin, cos
}

// then returns the pose that is `move` in the frame of p.
func (p Pose) then(move Pose) Pose {
	sin, cos := math.Sincos(p[2])
	return Pose{p[0] + cos*move[0] - sin*move[1], p[1] + sin*move[0] + cos*move[1], p[2] + move[2]}
}

func (e *Edge) whiten(x, y, angle float64) (float64, float64, float64) {
	u := &e.Root
	return u[0]*x + u[1]*y + u[2]*angle, u[3]*y + u[4]*angle, u[5] * angle
}

// Problem implements [Model].
func (g *PoseGraph) Problem() (subspace.Residuals, []float64) {
	fixed := 1
	if g.Floating {
		fixed = 0
	}
	var start []float64
	for _, p := range g.Poses[fixed:] {
		start = append(start, p[:]...)
	}
	columns := func(pose int) [2]int { return [2]int{3 * max(pose-fixed, 0), 3 * (pose - fixed + 1)} }
	jacobian := newBlockJacobian(3*len(g.Edges), 18*len(g.Edges))
	for _, e := range g.Edges {
		jacobian.add(3, columns(min(e.From, e.To)), columns(max(e.From, e.To)))
	}
	return jacobian.residuals(len(start), 3, func(r, values, x []float64) {
		pose := func(i int) Pose {
			if i < fixed {
				return g.Poses[i]
			}
			return Pose(x[3*(i-fixed):])
		}
		for k := range g.Edges {
			e := &g.Edges[k]
			p, sin, cos := pose(e.To).relativeTo(pose(e.From))
			if r != nil {
				turn := p[2] - e.Measured[2]
				turn -= 2 * math.Pi * math.Floor(turn/(2*math.Pi)+0.5)
				r[3*k], r[3*k+1], r[3*k+2] = e.whiten(p[0]-e.Measured[0], p[1]-e.Measured[1], turn)
				continue
			}
			derivatives := [2][3]Pose{{{-cos, sin, 0}, {-sin, -cos, 0}, {p[1], -p[0], -1}}, {{cos, -sin, 0}, {sin, cos, 0}, {0, 0, 1}}}
			if e.From > e.To {
				derivatives[0], derivatives[1] = derivatives[1], derivatives[0]
			}
			free := derivatives[:]
			if min(e.From, e.To) < fixed {
				free = free[1:]
			}
			width := 3 * len(free)
			for j := range width {
				d := &free[j/3][j%3]
				values[j], values[width+j], values[2*width+j] = e.whiten(d[0], d[1], d[2])
			}
			values = values[3*width:]
		}
	}), start
}

// SimulatePoseGraph walks at random through a square grid of streets, and closes a loop at each
// return to a corner. Every measurement has errors of that deviation. The start is from odometry.
func SimulatePoseGraph(poses int, noise float64, seed uint64) *PoseGraph {
	rng, side := random.Rand(seed, 0), math.Sqrt(float64(poses))/2+1
	g, truth := &PoseGraph{Poses: []Pose{{}}}, []Pose{{}}
	measure := func(from, to int) Pose {
		p, _, _ := truth[to].relativeTo(truth[from])
		for k := range p {
			p[k] += noise * rng.NormFloat64()
		}
		g.Edges = append(g.Edges, Edge{From: from, To: to, Measured: p, Root: [6]float64{1 / noise, 0, 0, 1 / noise, 0, 1 / noise}})
		return p
	}
	lastVisit := map[[2]float64]int{}
	for i := 1; i < poses; {
		turn := float64(rng.IntN(3)-1) * math.Pi / 2
		next := truth[i-1].then(Pose{math.Cos(turn), math.Sin(turn), turn})
		if max(math.Abs(next[0]), math.Abs(next[1])) > side {
			continue
		}
		truth = append(truth, next)
		g.Poses = append(g.Poses, g.Poses[i-1].then(measure(i-1, i)))
		corner := [2]float64{math.Round(next[0]), math.Round(next[1])}
		if earlier, ok := lastVisit[corner]; ok {
			measure(earlier, i)
		}
		lastVisit[corner] = i
		i++
	}
	return g
}
