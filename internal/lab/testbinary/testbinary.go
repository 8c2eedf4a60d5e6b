// Package testbinary builds and runs the command, for the tests and benchmarks that need
// it in processes of its own.
package testbinary

import (
	"encoding/json"
	"errors"
	"os/exec"
	"path/filepath"
	"testing"
)

// Build returns the path of the command, built with the given tags.
func Build(t testing.TB, tags string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "skills")
	Output(t, exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-tags", tags, "-o", path, "github.com/go-skills/lls/cmd/skills"))
	return path
}

// Output runs a command that must succeed.
func Output(t testing.TB, command *exec.Cmd) []byte {
	t.Helper()
	output, err := command.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("%v: %v\n%s%s", command, err, output, exit.Stderr)
	} else if err != nil {
		t.Fatalf("%v: %v", command, err)
	}
	return output
}

// Report is a part of what `skills solve --json` prints.
type Report struct {
	Method, RHS             string
	Rows, Passes, Processes int
	Rank                    *int
	Residual                float64 `json:"residual_norm"`
	Seconds                 struct{ Read, Solve float64 }
}

// Solve runs such a command.
func Solve(t testing.TB, command *exec.Cmd) (r Report) {
	t.Helper()
	output := Output(t, command)
	if err := json.Unmarshal(output, &r); err != nil {
		t.Fatalf("%v: %v\n%s", command, err, output)
	}
	return r
}
