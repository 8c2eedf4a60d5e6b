package main

import (
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testbinary"
	"github.com/go-skills/lls/internal/lab/testmat"
)

// BenchmarkStreaming solves files of 1.6 GB from the page cache, in memory and in 256 MiB.
// The ratio leaves out the time to read the first, and counts every read of the second.
func BenchmarkStreaming(b *testing.B) {
	binary := testbinary.Build(b, "")
	b.Chdir(b.TempDir())
	run := func(line string) *exec.Cmd { return exec.CommandContext(b.Context(), binary, strings.Fields(line)...) }
	for _, problem := range []string{"incoherent 100000x2000", "incoherent 400000x500", "incoherent 4000000x50", "deficient 200000x1000", "ill 200000x1000"} {
		b.Run(problem, func(b *testing.B) {
			testbinary.Output(b, run("gen "+problem+" -o A.npy"))
			var inMemory, streamed testbinary.Report
			resident := 0.0
			keepFaster := func(best *testbinary.Report, r testbinary.Report) {
				if best.Rows == 0 || r.Seconds.Solve < best.Seconds.Solve {
					*best = r
				}
			}
			for b.Loop() {
				keepFaster(&inMemory, testbinary.Solve(b, run("solve A.npy -o want.npy --json")))
				command := run("solve A.npy -o x.npy --json --max-memory 256MiB")
				keepFaster(&streamed, testbinary.Solve(b, command))
				resident = max(resident, float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(inMemory.Seconds.Solve, "s-in-memory")
			b.ReportMetric(streamed.Seconds.Solve, "s-streamed")
			b.ReportMetric(streamed.Seconds.Solve/inMemory.Seconds.Solve, "ratio")
			b.ReportMetric(float64(streamed.Passes), "passes")
			b.ReportMetric(resident, "MiB-resident")
			b.Logf("%s in memory, %s streamed; x differs by %.0e", inMemory.Method, streamed.Method,
				testmat.Distance(mat.Col(nil, 0, written(b, "x.npy")), mat.Col(nil, 0, written(b, "want.npy"))))
		})
	}
}
