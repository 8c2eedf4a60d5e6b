package experiment

import (
	"fmt"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/singular"
	"github.com/go-skills/lls/internal/solver/plan"
	"github.com/go-skills/lls/internal/solver/refine"
	"github.com/go-skills/lls/internal/solver/system"
)

// largeEvery is the period of the large problems among those of the singular families. It is
// prime, so that each family has its turn.
const largeEvery = 101

// The routes that other code names.
const (
	denseQR      = "dense QR"
	denseSketch  = "dense sketch"
	sparseSketch = "sparse sketch"
)

type storage int

const (
	eitherStorage storage = iota
	denseStorage
	sparseStorage
)

// A request is a method, and the storage with which it leads to a route.
type request struct {
	method  string
	route   string // or empty, if the method chooses
	storage storage
	// staysSparse says that a large sparse problem is within its means.
	staysSparse, picksNoColumns bool
}

// requests are drawn with equal odds.
var requests = []request{
	{method: plan.Auto, staysSparse: true},
	{method: plan.Gram, staysSparse: true},
	{method: plan.Direct, route: denseQR},
	{method: "forced dense Gram", route: "dense Gram"},
	{method: "forced 16-bit Gram", route: "16-bit Gram", storage: denseStorage},
	{method: "forced 16-bit orthogonal sketch", route: denseSketch, storage: denseStorage},
	{method: plan.Sketch, route: denseSketch},
	{method: "ski-lls", route: denseSketch, storage: denseStorage},
	{method: "ski-lls", route: sparseSketch, storage: sparseStorage},
	{method: "forced sparse Gram", route: "sparse Gram", storage: sparseStorage, staysSparse: true},
	{method: plan.SparseQR, route: "sparse QR", storage: sparseStorage, staysSparse: true},
	{method: plan.Iterative, route: "plain iteration", staysSparse: true, picksNoColumns: true},
	{method: "forced incomplete Cholesky", route: "incomplete Cholesky", storage: sparseStorage, staysSparse: true, picksNoColumns: true},
}

// specialists serve only some patterns. Each takes every other problem of its families.
var specialists = map[string]request{
	"components":    {method: "forced approximate Cholesky", route: "approximate Cholesky", storage: sparseStorage, staysSparse: true},
	"fixed-effects": {method: "forced approximate Cholesky", route: "approximate Cholesky", storage: sparseStorage, staysSparse: true},
	"slacks":        {method: "forced dual Gram", route: "dual Gram", storage: sparseStorage, staysSparse: true},
	"graded-chains": {method: "forced band Gram", route: "band Gram", storage: sparseStorage, staysSparse: true},
	"frameworks":    {method: "forced band Gram", route: "band Gram", storage: sparseStorage, staysSparse: true},
}

// An exercise is a problem, and how it is to be solved.
type exercise struct {
	kind    int
	large   bool
	request request
	form    string // for people

	a          mat.Matrix
	b, weights []float64
	settings   system.Settings
	judge      func(*refine.Solution) (backward float64, fault string)
}

// kindNames lists the hard kinds, and then the singular families.
func kindNames() (names []string) {
	for _, kind := range hardKinds {
		names = append(names, kind.name)
	}
	for _, family := range singular.Families {
		names = append(names, family.Name)
	}
	return names
}

// newExercise is a function of the seed and the index alone.
func newExercise(seed uint64, index int) (*exercise, error) {
	kinds := kindNames()
	kind, from := index%len(kinds), requests
	if specialist, ok := specialists[kinds[kind]]; ok && index/len(kinds)%2 == 1 {
		from = []request{specialist}
	}
	return drawExercise(seed, index, kind, from)
}

// drawExercise draws one of the given requests.
func drawExercise(seed uint64, index, kind int, from []request) (*exercise, error) {
	rng := random.Rand(seed, index)
	e := &exercise{kind: kind, request: from[rng.IntN(len(from))]}
	// The plan depends on the threads and the memory, so both are fixed.
	e.settings = system.Settings{Seed: rng.Uint64(), Threads: 1, MaxMemory: 1 << 30}
	var err error
	if e.kind < len(hardKinds) {
		err = e.drawHard(rng)
	} else {
		e.large = index%largeEvery == largeEvery-1
		err = e.drawSingular(rng, singular.Families[e.kind-len(hardKinds)])
	}
	e.settings.Method = e.request.method
	if e.request.method == "ski-lls" {
		e.settings.Tolerance = 1e-20 // full accuracy, in place of the published 1e-6
	}
	return e, err
}

func (r request) drawsSparse(rng *rand.Rand) bool {
	return r.storage == sparseStorage || r.storage == eitherStorage && rng.IntN(2) == 0
}

func (e *exercise) drawHard(rng *rand.Rand) (err error) {
	p := newHardProblem(rng, e.kind)
	e.a, e.b, e.judge = p.a, p.b, p.judge
	if e.request.drawsSparse(rng) {
		e.a, err = csr.From(p.a)
	}
	return err
}

func (e *exercise) drawSingular(rng *rand.Rand, family singular.Family) (err error) {
	form := singular.Form{
		Size: int(logUniform(rng, 6, 100)), Aspect: logUniform(rng, 1, 2),
		Wide: rng.IntN(3) == 0, Weighted: rng.IntN(3) == 0, Ridged: rng.IntN(4) == 0, UnitBits: []int{0, 0, 3, 12, 30}[rng.IntN(5)],
	}
	isSparse := e.request.drawsSparse(rng)
	switch {
	case e.large:
		e.drawLarge(rng, family, &form)
		isSparse = !family.Dense
	case e.request.route == denseSketch || e.request.route == sparseSketch:
		form.Size, form.Aspect = 4+form.Size/2, logUniform(rng, 4, 10) // or no sketch is drawn
	}
	if family.Dense && form.Wide {
		form.Size = 4 + form.Size/4 // it has up to 12 rows a column
	}
	p := knownProblem{family.New(rng, form), form.UnitBits}
	e.b, e.weights, e.settings.Ridge, e.judge = p.B, p.Weights, p.Ridge, p.judge
	e.form = fmt.Sprintf(", rank %d, condition under %.0e, units 2^±%d", p.Rank(), p.Condition, form.UnitBits)
	if form.Weighted {
		e.form += ", weighted"
	}
	if form.Ridged {
		e.form += ", ridged"
	}
	switch draw := rng.IntN(10); {
	case draw == 0:
		e.settings.Solution, e.form = system.Any, e.form+", any solution"
	case draw == 1 && !e.request.picksNoColumns:
		e.settings.Solution, e.form = system.Basic, e.form+", basic solution"
	}
	if isSparse {
		e.a, err = singular.CSR(p.A)
	} else {
		e.a = singular.Dense(p.A)
	}
	return err
}

// drawLarge picks a size at which auto compares routes, and mostly leaves the choice to it.
func (e *exercise) drawLarge(rng *rand.Rand, family singular.Family, form *singular.Form) {
	suits := e.request.staysSparse
	form.Size = int(logUniform(rng, 1000, 20000))
	if family.Dense {
		suits, form.Size = e.request.storage != sparseStorage, int(logUniform(rng, 300, 1200))
	} else if form.Wide {
		form.Size /= 2 // it gains columns
	}
	if !suits || rng.IntN(2) == 0 {
		e.request = requests[0]
	}
	if rng.IntN(4) == 0 { // long enough for a sketch to pay
		form.Size, form.Aspect = form.Size/3, logUniform(rng, 4, 12)
		if family.Dense && !form.Wide {
			form.Aspect *= 5
		}
	}
}

func (e *exercise) isSparse() bool {
	_, sparse := e.a.(*csr.Matrix)
	return sparse
}

func (e *exercise) String() string {
	rows, cols := e.a.Dims()
	layout := "dense"
	if e.isSparse() {
		layout = "sparse"
	}
	return fmt.Sprintf("%s, %d×%d %s%s, method %s", kindNames()[e.kind], rows, cols, layout, e.form, e.request.method)
}
