package slam

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
)

// eachLine calls do with the fields of each line that is neither blank nor a comment, and adds
// the line's number to its error.
func eachLine(r io.Reader, do func(fields []string) error) error {
	scanner := bufio.NewScanner(r)
	for line := 1; scanner.Scan(); line++ {
		text, _, _ := strings.Cut(strings.TrimPrefix(scanner.Text(), "\ufeff"), "#")
		if fields := strings.Fields(text); len(fields) > 0 {
			if err := do(fields); err != nil {
				return fmt.Errorf("line %d: %w", line, err)
			}
		}
	}
	return scanner.Err()
}

// parse reads a line of exactly so many indices and then so many finite numbers.
func parse(fields []string, indexCount, numberCount int) (indices []int, numbers []float64, err error) {
	if len(fields) != indexCount+numberCount {
		return nil, nil, fmt.Errorf("has %d values, and needs %d", len(fields), indexCount+numberCount)
	}
	for _, field := range fields[:indexCount] {
		index, err := strconv.Atoi(field)
		if err != nil || index < 0 {
			return nil, nil, fmt.Errorf("%q is no index or count", field)
		}
		indices = append(indices, index)
	}
	for _, field := range fields[indexCount:] {
		number, err := strconv.ParseFloat(field, 64)
		if err != nil || !vector.IsFinite(number) {
			return nil, nil, fmt.Errorf("%q is no finite number", field)
		}
		numbers = append(numbers, number)
	}
	return indices, numbers, nil
}

// ReadG2O reads VERTEX_SE2 and EDGE_SE2 lines. A vertex must come before its edges.
func ReadG2O(r io.Reader) (*PoseGraph, error) {
	g, places := &PoseGraph{}, map[int]int{}
	err := eachLine(r, func(fields []string) error {
		switch fields[0] {
		case "VERTEX_SE2":
			id, pose, err := parse(fields[1:], 1, 3)
			if err != nil {
				return err
			}
			if _, ok := places[id[0]]; ok {
				return fmt.Errorf("vertex %d is given twice", id[0])
			}
			places[id[0]], g.Poses = len(g.Poses), append(g.Poses, Pose(pose))
			return nil
		case "EDGE_SE2":
			e, err := parseEdge(fields[1:], places)
			g.Edges = append(g.Edges, e)
			return err
		}
		return fmt.Errorf("%q is neither VERTEX_SE2 nor EDGE_SE2", fields[0])
	})
	if err != nil {
		return nil, err
	}
	if len(g.Edges) == 0 {
		return nil, errors.New("the graph has no edge")
	}
	return g, nil
}

func parseEdge(fields []string, places map[int]int) (Edge, error) {
	ids, v, err := parse(fields, 2, 9)
	if err != nil {
		return Edge{}, err
	}
	from, hasFrom := places[ids[0]]
	to, hasTo := places[ids[1]]
	if !hasFrom || !hasTo || from == to {
		return Edge{}, fmt.Errorf("%d and %d are not two earlier vertices", ids[0], ids[1])
	}
	var factor mat.Cholesky
	if !factor.Factorize(mat.NewSymDense(3, []float64{v[3], v[4], v[5], 0, v[6], v[7], 0, 0, v[8]})) {
		return Edge{}, errors.New("the information matrix is not positive definite")
	}
	u := factor.RawU()
	return Edge{From: from, To: to, Measured: Pose(v), Root: [6]float64{u.At(0, 0), u.At(0, 1), u.At(0, 2), u.At(1, 1), u.At(1, 2), u.At(2, 2)}}, nil
}

// ReadBAL reads the format of Bundle Adjustment in the Large: the numbers of cameras, points and
// observations, a line for each observation, and then the parameters.
func ReadBAL(r io.Reader) (*Bundle, error) {
	var b Bundle
	var counts []int
	var parameters []float64
	err := eachLine(r, func(fields []string) (err error) {
		switch {
		case counts == nil:
			counts, _, err = parse(fields, 3, 0)
			if err == nil && (min(counts[0], counts[1], counts[2]) == 0 || max(counts[0], counts[1]) > math.MaxInt32/12) {
				return fmt.Errorf("the counts %v are out of range", counts)
			}
			return err
		case len(b.Observations) < counts[2]:
			ids, pixel, err := parse(fields, 2, 2)
			if err != nil {
				return err
			}
			if ids[0] >= counts[0] || ids[1] >= counts[1] {
				return fmt.Errorf("camera %d or point %d is out of range", ids[0], ids[1])
			}
			b.Observations = append(b.Observations, Observation{ids[0], ids[1], [2]float64(pixel)})
			return nil
		}
		_, numbers, err := parse(fields, 0, len(fields))
		parameters = append(parameters, numbers...)
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case counts == nil:
		return nil, errors.New("the file is empty")
	case len(parameters) != 9*counts[0]+3*counts[1]:
		return nil, fmt.Errorf("the file has %d parameters, and %d cameras and %d points need %d", len(parameters), counts[0], counts[1], 9*counts[0]+3*counts[1])
	}
	for range counts[0] {
		b.Cameras, parameters = append(b.Cameras, Camera(parameters)), parameters[9:]
	}
	for range counts[1] {
		b.Points, parameters = append(b.Points, [3]float64(parameters)), parameters[3:]
	}
	return &b, nil
}
