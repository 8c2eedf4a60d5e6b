package florida

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/sparse/spqr"
)

// Record is the outcome of one solver on one matrix. The JSON keys are the
// columns of the CSV file, and a nil figure is one that is not known.
type Record struct {
	Matrix   string `json:"matrix"`
	Rows     int    `json:"rows"`
	Cols     int    `json:"cols"`
	Nonzeros int    `json:"nonzeros"`
	Solver   string `json:"solver"`
	// Status is "solved", "inaccurate", "timeout", "memory", "error", "crashed" or "unreadable".
	Status string `json:"status"`

	Seconds *float64 `json:"seconds"` // the best of the runs
	Runs    int      `json:"runs"`
	// The norms of r, Aᵀr and x are recomputed from x, in the same way for every solver.
	ResidualNorm *float64 `json:"residual_norm"`
	GradientNorm *float64 `json:"gradient_norm"`
	SolutionNorm *float64 `json:"solution_norm"`
	Rank         *int     `json:"rank"`
	Iterations   int      `json:"iterations"`
	Route        string   `json:"route"`
	Message      string   `json:"message"`

	Seed        uint64  `json:"seed"`
	Threads     int     `json:"threads"`
	TimeLimit   float64 `json:"time_limit"`   // in seconds
	MemoryLimit int64   `json:"memory_limit"` // in bytes
	Version     string  `json:"version"`
	Go          string  `json:"go"`
	Platform    string  `json:"platform"`
	Backend     string  `json:"backend"`
	BLAS        string  `json:"blas"`
	SPQR        string  `json:"spqr"`
}

// The statuses. The first two are verdicts on an x, and the others say why there is none.
const (
	solved      = "solved"
	inaccurate  = "inaccurate"
	timedOut    = "timeout"
	outOfMemory = "memory"
	solverError = "error"
	crashed     = "crashed"
	unreadable  = "unreadable"
)

func (f *Benchmark) newRecord(matrix string) Record {
	kernels := cgo.Describe()
	r := Record{
		Matrix: matrix, Seed: f.Seed, Threads: f.Threads, TimeLimit: f.TimeLimit.Seconds(), MemoryLimit: f.MemoryLimit,
		Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
		Backend: kernels.Backend + "/" + kernels.SIMD, BLAS: kernels.BLAS, SPQR: spqr.Version(),
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		r.Version = info.Main.Version
	}
	return r
}

// recordBook is the content of the CSV file.
type recordBook struct{ records []*Record }

func (b *recordBook) find(matrix, solver string) *Record {
	for _, r := range b.records {
		if r.Matrix == matrix && r.Solver == solver {
			return r
		}
	}
	return nil
}

// put adds or replaces a record, and judges its matrix anew.
func (b *recordBook) put(record Record) {
	if old := b.find(record.Matrix, record.Solver); old != nil {
		*old = record
	} else {
		b.records = append(b.records, &record)
	}
	b.judge(record.Matrix)
}

// judge applies the rule of section 3.5.4: an x fails if its residual is neither
// relatively nor absolutely close to the least that any solver reached.
func (b *recordBook) judge(matrix string) {
	const relative, absolute = 1e-6, 1e-8 // τ_r and τ_a
	var answers []*Record
	least := math.Inf(1)
	for _, r := range b.records {
		if r.Matrix == matrix && r.ResidualNorm != nil {
			answers, least = append(answers, r), min(least, *r.ResidualNorm)
		}
	}
	for _, r := range answers {
		r.Status = solved
		if *r.ResidualNorm > max((1+relative)*least, least+absolute) {
			r.Status = inaccurate
		}
	}
}

// checkSameMatrix refuses to mix the records of two matrices that share a name, and to
// replace those of a matrix that can no longer be read.
func (b *recordBook) checkSameMatrix(now Record) error {
	for _, r := range b.records {
		switch {
		case r.Matrix != now.Matrix || r.Status == unreadable:
		case now.Status == unreadable:
			return fmt.Errorf("it has runs on %s, which cannot be read now: %s", r.Matrix, now.Message)
		case r.Rows != now.Rows || r.Cols != now.Cols || r.Nonzeros != now.Nonzeros:
			return fmt.Errorf("its %s is %d×%d with %d nonzeros, and the file's is %d×%d with %d",
				r.Matrix, r.Rows, r.Cols, r.Nonzeros, now.Rows, now.Cols, now.Nonzeros)
		}
	}
	return nil
}

func recordColumns() (names []string) {
	for field := range reflect.TypeFor[Record]().Fields() {
		names = append(names, field.Tag.Get("json"))
	}
	return names
}

func (b *recordBook) write(w io.Writer) error {
	lines := [][]string{recordColumns()}
	for _, r := range b.records {
		var cells []string
		for _, value := range reflect.ValueOf(*r).Fields() {
			cell, err := formatCell(value.Interface())
			if err != nil {
				return err
			}
			cells = append(cells, cell)
		}
		lines = append(lines, cells)
	}
	return csv.NewWriter(w).WriteAll(lines)
}

// formatCell puts an apostrophe before text that a spreadsheet would evaluate, and
// before an apostrophe, so that reading can always remove one.
func formatCell(value any) (string, error) {
	if text, ok := value.(string); ok {
		if strings.IndexAny(strings.TrimSpace(text), "=+-@'") == 0 {
			text = "'" + text
		}
		return text, nil
	}
	number, err := json.Marshal(value)
	return strings.TrimPrefix(string(number), "null"), err
}

// readRecords returns an empty book if there is no file yet.
func readRecords(path string) (*recordBook, error) {
	book := new(recordBook)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && len(content) == 0) {
		return book, nil
	} else if err != nil {
		return nil, err
	}
	reader := csv.NewReader(strings.NewReader(strings.TrimPrefix(string(content), "\ufeff")))
	if header, _ := reader.Read(); !slices.Equal(header, recordColumns()) {
		return nil, fmt.Errorf("%s does not have the columns of this benchmark, and was left as it is", path)
	}
	for {
		cells, err := reader.Read()
		if err == io.EOF {
			return book, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		record, err := parseRecord(cells)
		if err != nil {
			line, _ := reader.FieldPos(0)
			return nil, fmt.Errorf("%s:%d: %w", path, line, err)
		}
		book.put(record)
	}
}

func parseRecord(cells []string) (r Record, err error) {
	for field, value := range reflect.ValueOf(&r).Elem().Fields() {
		cell := cells[field.Index[0]]
		if value.Kind() == reflect.String {
			value.SetString(strings.TrimPrefix(cell, "'"))
		} else if json.Unmarshal([]byte(cmp.Or(cell, "null")), value.Addr().Interface()) != nil {
			return r, fmt.Errorf("%s cannot be %q", field.Tag.Get("json"), cell)
		}
	}
	if answered := r.ResidualNorm != nil; (answered || r.Status == solved || r.Status == inaccurate) && (!answered || r.Seconds == nil || *r.Seconds <= 0) {
		return r, errors.New("an answer needs both a residual_norm and positive seconds")
	}
	return r, nil
}
