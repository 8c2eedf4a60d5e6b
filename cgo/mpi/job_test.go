//go:build cgo && mpi && !purego && linux

package mpi_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testbinary"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills/matio"
)

// launcher runs the command in a folder of its own.
type launcher struct {
	testing.TB
	binary string
}

func newLauncher(t testing.TB) launcher {
	l := launcher{t, testbinary.Build(t, "mpi")}
	t.Chdir(t.TempDir())
	return l
}

func (l launcher) alone(line string) *exec.Cmd {
	return exec.CommandContext(l.Context(), l.binary, strings.Fields(line)...)
}

// mpiexec listens on every interface, so it gets a network namespace with only a loopback.
// The PID namespace ends whatever a job that hangs has started.
func (l launcher) mpiexec(arguments ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(l.Context(), 3*time.Minute)
	l.Cleanup(cancel)
	flags := []string{"--net", "--pid", "--kill-child", "--mount-proc"}
	if os.Geteuid() != 0 {
		flags = append(flags, "--map-root-user")
	}
	const script = `ip link set lo up && UCX_TLS=self,sm mpiexec.mpich -launcher fork -hosts 127.0.0.1 -localhost 127.0.0.1 -iface lo "$@"`
	return exec.CommandContext(ctx, "unshare", append(append(flags, "sh", "-c", script, "sh"), arguments...)...)
}

func (l launcher) job(processes int, line string) *exec.Cmd {
	return l.mpiexec(append([]string{"-n", fmt.Sprint(processes), l.binary}, strings.Fields(line+" --mpi")...)...)
}

func (l launcher) write(files map[string]mat.Matrix) {
	for path, a := range files {
		if err := matio.WriteFile(path, a); err != nil {
			l.Fatal(err)
		}
	}
}

func (l launcher) writeText(files map[string]string) {
	for path, text := range files {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			l.Fatal(err)
		}
	}
}

func (l launcher) read(path string) []float64 {
	file, err := matio.ReadFile(l.Context(), path, nil)
	if err != nil {
		l.Fatal(err)
	}
	return mat.DenseCopyOf(file.A).RawMatrix().Data
}

// fails requires a job to end by itself with the message, and to leave no x.
func (l launcher) fails(command *exec.Cmd, want string) {
	l.Helper()
	output, err := command.CombinedOutput()
	exit, ended := errors.AsType[*exec.ExitError](err)
	left, _ := filepath.Glob("[x.]*")
	if !ended || !exit.Exited() || strings.Count(string(output), want) != 1 || len(left) > 0 {
		l.Errorf("%v: %v, and left %v; want %q once in\n%s", command.Args, err, left, want, output)
	}
}

func TestJobsGiveTheAnswerOfOneProcess(t *testing.T) {
	l, rng := newLauncher(t), rand.New(rand.NewPCG(1, 1))
	const rows, cols = 9001, 60
	dense, sparse, weights := testmat.WithSpectrum(rng, rows, cols, testmat.Graded(cols, 1e3)), testmat.Normal(rng, rows, cols), testmat.Normal(rng, rows, 1)
	sparse.Apply(func(_, _ int, v float64) float64 { return v * float64(rng.IntN(10)/9) }, sparse)
	singular := mat.DenseCopyOf(sparse)
	singular.SetCol(5, mat.Col(nil, 50, singular))
	weights.MulElem(weights, weights)
	l.write(map[string]mat.Matrix{
		"dense.npy": dense, "deficient.npy": testmat.WithSpectrum(rng, rows, cols, testmat.Graded(50, 10)),
		"sparse.mtx": testmat.Sparse(sparse), "singular.mtx": testmat.Sparse(singular),
		"b.npy": testmat.Normal(rng, rows, 1), "two.csv": testmat.Normal(rng, rows, 2), "w.npy": weights,
		// Of three processes, one gets no shard.
		"part-1.npy": dense.Slice(0, 8900, 0, cols), "part-2.mtx": testmat.Sparse(dense.Slice(8900, 8950, 0, cols)), "part-3.csv": dense.Slice(8950, rows, 0, cols),
		"tiny.npy": dense.Slice(0, 2, 0, 1),
	})
	l.writeText(map[string]string{"1.svm": "1 1:1\n2 1:1 2:1\n", "2.svm": "4 0:1 2:1\n5 0:3 1:1\n", "3.svm": "3 4:2\n7 1:1 4:1\n"})
	for _, problem := range []string{
		"dense.npy b.npy", "dense.npy b.npy --method sketch", "dense.npy two.csv --weights w.npy --ridge 0.1",
		"deficient.npy b.npy", "deficient.npy b.npy --method sketch", "deficient.npy b.npy --max-memory 2MB",
		"sparse.mtx b.npy", "singular.mtx b.npy --method sketch", "singular.mtx b.npy --method iterative",
		"part-* b.npy", "part-* two.csv --method direct", "tiny.npy", "*.svm",
	} {
		want := testbinary.Solve(t, l.alone("solve "+problem+" --json -o want.npy"))
		for processes := 1; processes <= 3; processes++ {
			got := testbinary.Solve(t, l.job(processes, "solve "+problem+" --json -o x.npy"))
			distance := testmat.Distance(l.read("x.npy"), l.read("want.npy"))
			if got.Processes != processes || got.Rows != want.Rows || got.RHS != want.RHS || distance > 1e-9 || math.Abs(got.Residual-want.Residual) > 1e-12*want.Residual ||
				got.Rank != nil && want.Rank != nil && *got.Rank != *want.Rank {
				t.Errorf("%s on %d: x is off by %.1e; got %+v, want %+v", problem, processes, distance, got, want)
			}
		}
	}
}

func TestAnErrorOnOneProcessEndsTheJob(t *testing.T) {
	l := newLauncher(t)
	a := testmat.Normal(rand.New(rand.NewPCG(2, 2)), 300, 4)
	l.write(map[string]mat.Matrix{"A.npy": a, "top.npy": a.Slice(0, 10, 0, 4), "narrow.npy": a.Slice(0, 13, 0, 3)})
	a.Set(250, 2, math.NaN())
	l.write(map[string]mat.Matrix{"nan.npy": a, "b.npy": a.ColView(2)})
	l.writeText(map[string]string{"broken.csv": strings.Repeat("1,2,3,4\n", 50) + "1,2,three,4\n", "ab.csv": "a,b\n1,2.5\n", "ba.csv": "b,a\n3,4.5\n"})
	for problem, want := range map[string]string{
		"nan.npy":                     "process 1 failed: nan.npy: A has NaN in row 251, column 3",
		"A.npy b.npy":                 "b.npy: b has NaN in row 251",
		"top.npy,broken.csv":          "process 1 failed: broken.csv, line 51",
		"top.npy,narrow.npy":          "narrow.npy has 3 columns",
		"ab.csv,ba.csv":               "ba.csv has other names",
		"missing.npy":                 "missing.npy",
		"A.npy -":                     "standard input",
		"A.npy --method ski-lls":      "needs all of A",
		"A.npy --null-space no/N.npy": "cannot write",
	} {
		l.fails(l.job(2, "solve "+problem+" -o x.npy"), want)
	}
}

// The system kills the last process once it has computed for two seconds, long before
// plain LSQR could converge.
func TestTheDeathOfOneProcessEndsTheJob(t *testing.T) {
	l := newLauncher(t)
	testbinary.Output(t, l.alone("gen ill 20000x400 -o A.npy"))
	const solve = "solve A.npy --method iterative --max-iter 100000000 --mpi -o x.npy"
	arguments := append([]string{"-n", "2", l.binary}, strings.Fields(solve)...)
	l.fails(l.mpiexec(append(arguments, ":", "-n", "1", "sh", "-c", `ulimit -t 2 && exec "$0" `+solve, l.binary)...), "BAD TERMINATION")
}

// BenchmarkTwoProcesses sets two processes of one thread beside one process of two.
func BenchmarkTwoProcesses(b *testing.B) {
	l := newLauncher(b)
	for _, problem := range []string{"incoherent 50000x2000", "incoherent 200000x500", "deficient 50000x2000", "ill 50000x2000", "ill 200000x500"} {
		b.Run(problem, func(b *testing.B) {
			testbinary.Output(b, l.alone("gen "+problem+" -o A.npy"))
			threads, processes := math.Inf(1), math.Inf(1)
			for b.Loop() {
				threads = min(threads, testbinary.Solve(b, l.alone("solve A.npy --json --threads 2")).Seconds.Solve)
				processes = min(processes, testbinary.Solve(b, l.job(2, "solve A.npy --json --threads 1")).Seconds.Solve)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(threads, "s-threads")
			b.ReportMetric(processes, "s-processes")
			b.ReportMetric(processes/threads, "ratio")
		})
	}
}
