package slam

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/skills/subspace"
)

// A Camera is a rotation vector, a translation, a focal length and two radial distortions, as in
// Bundle Adjustment in the Large. It looks down its negative z axis.
type Camera [9]float64

// An Observation is the pixel at which a camera sees a point.
type Observation struct {
	Camera, Point int
	Pixel         [2]float64
}

// A Bundle has the errors of reprojection as its residuals. Every camera and point is free, so
// the Jacobian has a null space of seven dimensions.
type Bundle struct {
	Cameras      []Camera
	Points       [][3]float64
	Observations []Observation
}

func vec(x []float64) r3.Vec { return r3.Vec{X: x[0], Y: x[1], Z: x[2]} }

// rotation has the coefficients of R = I + aW + bW², where W is the cross product with w, and of
// its left Jacobian I + bW + cW².
type rotation struct {
	w       r3.Vec
	a, b, c float64
}

func newRotation(w r3.Vec) rotation {
	angle := r3.Norm(w)
	if angle < 1e-8 {
		return rotation{w, 1, 1.0 / 2, 1.0 / 6}
	}
	a, half := math.Sin(angle)/angle, math.Sin(angle/2)/angle
	return rotation{w, a, 2 * half * half, (1 - a) / (angle * angle)}
}

// polynomial returns (I + first·W + second·W²)v. To negate first is to transpose.
func (r *rotation) polynomial(first, second float64, v r3.Vec) r3.Vec {
	once := r3.Cross(r.w, v)
	return r3.Add(v, r3.Add(r3.Scale(first, once), r3.Scale(second, r3.Cross(r.w, once))))
}

// project returns the pixel of a point. Unless rows is nil, it sets the two rows of the Jacobian there.
func project(rows, camera []float64, r *rotation, point r3.Vec) (pixel [2]float64) {
	rotated := r.polynomial(r.a, r.b, point)
	p, focal, k1, k2 := r3.Add(rotated, vec(camera[3:])), camera[6], camera[7], camera[8]
	scale := -1 / p.Z
	image := [2]float64{p.X * scale, p.Y * scale}
	square := image[0]*image[0] + image[1]*image[1]
	distortion := 1 + square*(k1+k2*square)
	for i, u := range image {
		pixel[i] = focal * distortion * u
		if rows == nil {
			continue
		}
		radial := 2 * focal * (k1 + 2*k2*square) * u
		byImage := [2]float64{radial * image[0], radial * image[1]}
		byImage[i] += focal * distortion
		byP := r3.Scale(scale, r3.Vec{X: byImage[0], Y: byImage[1], Z: byImage[0]*image[0] + byImage[1]*image[1]})
		byW, byPoint := r.polynomial(-r.b, r.c, r3.Cross(rotated, byP)), r.polynomial(-r.a, r.b, byP)
		*(*[12]float64)(rows[12*i:]) = [12]float64{
			byW.X, byW.Y, byW.Z, byP.X, byP.Y, byP.Z, distortion * u, focal * square * u, focal * square * square * u,
			byPoint.X, byPoint.Y, byPoint.Z,
		}
	}
	return pixel
}

// Problem implements [Model]. The cameras come before the points.
func (b *Bundle) Problem() (subspace.Residuals, []float64) {
	var start []float64
	for _, camera := range b.Cameras {
		start = append(start, camera[:]...)
	}
	firstPoint := len(start)
	for _, point := range b.Points {
		start = append(start, point[:]...)
	}
	jacobian := newBlockJacobian(2*len(b.Observations), 24*len(b.Observations))
	for _, o := range b.Observations {
		jacobian.add(2, [2]int{9 * o.Camera, 9*o.Camera + 9}, [2]int{firstPoint + 3*o.Point, firstPoint + 3*o.Point + 3})
	}
	return jacobian.residuals(len(start), 2, func(r, values, x []float64) {
		rotations := make([]rotation, len(b.Cameras))
		for i := range rotations {
			rotations[i] = newRotation(vec(x[9*i:]))
		}
		for k, o := range b.Observations {
			camera, point := x[9*o.Camera:], vec(x[firstPoint+3*o.Point:])
			if r == nil {
				project(values[24*k:], camera, &rotations[o.Camera], point)
				continue
			}
			pixel := project(nil, camera, &rotations[o.Camera], point)
			r[2*k], r[2*k+1] = pixel[0]-o.Pixel[0], pixel[1]-o.Pixel[1]
		}
	}), start
}

// SimulateBundle puts cameras on a ring round a cloud of points, each of which four neighbours
// see. The pixels have errors of that deviation, and the start is off by about 1% of the scene.
func SimulateBundle(cameras, points int, noise float64, seed uint64) *Bundle {
	const views, distance, focal, offset = 4, 8, 500, 0.05
	rng, b := random.Rand(seed, 0), &Bundle{}
	for i := range cameras {
		angle := 2 * math.Pi * ((float64(i)+0.5)/float64(cameras) - 0.5)
		b.Cameras = append(b.Cameras, Camera{0.2 * rng.NormFloat64(), angle, 0.2 * rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), -distance, focal})
	}
	for j := range points {
		point := [3]float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
		for k := range min(views, cameras) {
			i := (j + k) % cameras
			r := newRotation(vec(b.Cameras[i][:]))
			pixel := project(nil, b.Cameras[i][:], &r, vec(point[:]))
			b.Observations = append(b.Observations, Observation{i, j, [2]float64{pixel[0] + noise*rng.NormFloat64(), pixel[1] + noise*rng.NormFloat64()}})
		}
		for k := range point {
			point[k] += offset * rng.NormFloat64()
		}
		b.Points = append(b.Points, point)
	}
	for i := range b.Cameras {
		for k := range 6 {
			b.Cameras[i][k] += offset * rng.NormFloat64()
		}
	}
	return b
}
