package main

// These tests hold what scripts written against the release rely on. A later version may
// add flags and keys, and may not remove or change any.

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var updateRecords = flag.Bool("record", false, "add the present flags and JSON keys to the records in testdata/release")

// releaseDir is absolute, since the tests change their working directory.
var releaseDir, _ = filepath.Abs("../../testdata/release")

// resumeRelease has the settings with which the release wrote its florida.csv.
const resumeRelease = "bench florida cache/skills/suitesparse --threads 1 --seed 7 --solvers auto,auto:min-norm,lsqr,normal"

func readText(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func writeText(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// inReleaseFolder is inFolder, with a copy of the release's files and an input for each command.
func inReleaseFolder(t *testing.T) {
	inFolder(t)
	if err := os.CopyFS(".", os.DirFS(releaseDir)); err != nil {
		t.Fatal(err)
	}
	writeText(t, "table.csv", "t,y\n0,8.1\n1,3.9\n2,2.1\n3,0.9\n4,0.6\n")
	writeText(t, "groups.csv", "g,t,y\na,0,8\na,1,4\nb,2,2\nb,3,1\nb,4,1\n")
	writeText(t, "Q.csv", "2,0,0\n0,3,0\n0,0,4\n")
	writeText(t, "sum.csv", "1,1,1\n")
	writeText(t, "one.txt", "1\n")
	writeText(t, "classes.svm", "+1 1:1 2:2\n-1 1:-1 2:1\n")
	for _, line := range []string{"gen ill 600x30 -o ill.npy", "fit table.csv --formula y~t --save model.json"} {
		if status, _, stderr := command(t, line); status != 0 {
			t.Fatal(stderr)
		}
	}
}

// emptySite returns the address of a local server that has no file.
func emptySite(t *testing.T) string {
	server := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(server.Close)
	return server.URL
}

// holdRecord fails for each line of the named record that is not among the present ones.
func holdRecord(t *testing.T, name string, present map[string]bool) {
	t.Helper()
	path := filepath.Join(releaseDir, name)
	// An empty file gives one empty line, which is never present.
	for line := range strings.SplitSeq(strings.TrimSpace(readText(t, path)), "\n") {
		if !present[line] {
			t.Errorf("the release has %q (%s), and this version does not", line, name)
		}
	}
	if *updateRecords && !t.Failed() {
		writeText(t, path, strings.Join(slices.Sorted(maps.Keys(present)), "\n")+"\n")
	}
}

func TestReleaseFlagsRemain(t *testing.T) {
	present := map[string]bool{}
	var visit func(cmd *cobra.Command)
	visit = func(cmd *cobra.Command) {
		path := cmd.CommandPath()
		present[path] = true
		add := func(f *pflag.Flag) {
			present[fmt.Sprintf("%s --%s has the default %q", path, f.Name, f.Value)] = true
			if f.Shorthand != "" {
				present[fmt.Sprintf("%s --%s is also -%s", path, f.Name, f.Shorthand)] = true
			}
		}
		cmd.LocalFlags().VisitAll(add)
		cmd.InheritedFlags().VisitAll(add)
		for _, child := range cmd.Commands() {
			visit(child)
		}
	}
	visit(rootCommand())
	holdRecord(t, "flags.txt", present)
}

// addKeys adds the path of every key in a JSON value, such as .results[].seconds.
func addKeys(keys map[string]bool, path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			keys[path+"."+key] = true
			addKeys(keys, path+"."+key, member)
		}
	case []any:
		for _, element := range value {
			addKeys(keys, path+"[]", element)
		}
	}
}

func TestReleaseJSONKeysRemain(t *testing.T) {
	inReleaseFolder(t)
	present := map[string]bool{}
	// Between them, a command's arguments bring out each key that a report may leave out.
	for name, arguments := range map[string][]string{
		"solve":             {"ill.npy --method gram", "Q.csv --lower 0 --upper 1 --eq sum.csv --eq-rhs 1"}, // the first escalates
		"fit":               {"table.csv --formula y~t --predict table.csv --anova --test t=1", "groups.csv --formula y~t|g"},
		"predict":           {"model.json table.csv"},
		"curve":             {"table.csv --model y~a*exp(-k*t) --start a=8,k=1 --predict table.csv"},
		"minimize":          {"--quadratic Q.csv"},
		"minimize --eq":     {"sum.csv --eq-rhs one.txt --quadratic Q.csv"},
		"convert":           {"A.mtx A.npy"},
		"gen":               {"ill 5x2 -o G.npy"},
		"fetch":             {"Tiny/absent --dir empty --url " + emptySite(t)},
		"version":           {""},
		"bench dense":       {"incoherent-400x10 --repeats 1 --solvers sketch", "incoherent-400x10 --repeats 1 --solvers auto --tol -1"},
		"bench sparse":      {"sparse-incoherent-2000x40 --repeats 1 --solvers sketch"},
		"bench structured":  {"grid-2d --scale 0.0001 --repeats 1"},
		"bench sweep":       {"incoherent-400x10 --repeats 1 --oversampling 3 --nonzeros 4"},
		"bench kernels":     {"--size 100x10 --repeats 1"},
		"bench reliability": {"--count 5", "--index 5"},
		"bench florida":     {strings.TrimPrefix(resumeRelease, "bench florida ")},
		"bench rsd":         {"curvature"},
		"bench subspace": {
			"--data classes.svm", "profiles --problem artif --scale 0.01 --percent 100 --runs 1",
			"skoffar --problem arwhead --percent 100 --runs 1 --time-limit 1ms",
		},
	} {
		for _, rest := range arguments {
			_, stdout, stderr := command(t, name+" "+rest+" --json")
			var printed map[string]any
			if err := json.Unmarshal([]byte(stdout), &printed); err != nil {
				t.Errorf("%s %s: %v: %s", name, rest, err, stderr)
			}
			addKeys(present, name+": ", printed)
		}
	}
	holdRecord(t, "keys.txt", present)
}

// The statuses are written as numbers, so that a change to the constants fails.
func TestReleaseExitStatusesRemain(t *testing.T) {
	inReleaseFolder(t)
	site := " --url " + emptySite(t)
	// In this copy, auto's residual on the first matrix is far above its peers'.
	writeText(t, "inaccurate.csv", strings.Replace(readText(t, "florida.csv"), ",0.4714", ",9.4714", 1))
	for want, lines := range map[int][]string{
		0: {
			"--help", "version", "bench", "solve A.mtx b.txt", "convert A.mtx A.npy", "gen ill 5x2 -o G.npy",
			"solve A.mtx --method auto --solution min-norm", "solve A.mtx --method sketch --solution basic",
			"solve A.mtx --method iterative --solution any", "solve A.mtx --method ski-lls", "solve A.mtx --method gram",
			"solve A.mtx --method direct", "solve Q.csv --method blendenpik", "solve A.mtx --method lsrn",
			"fit table.csv --formula y~t", "curve table.csv --model y~a*exp(-k*t) --start a=8,k=1",
			"minimize --quadratic Q.csv", "minimize --quadratic Q.csv --eq sum.csv --eq-rhs one.txt",
			"fetch Tiny/line --dir cache/skills/suitesparse" + site,
			"bench reliability --count 5", resumeRelease, // a peer's failure is only a record
		},
		1: {
			"solve ill.npy --method ski-lls --max-iter 1",
			"curve table.csv --model y~a*exp(-k*t) --start a=90,k=9 --max-iter 1",
			"minimize --problem BROYDN3D --size 20 --max-iter 1",
			"minimize --problem BROYDN3D --size 3 --eq sum.csv --eq-rhs one.txt --max-iter 1",
			resumeRelease + " --csv inaccurate.csv",
		},
		2: {
			"unknown", "version --unknown", "solve", "solve missing.mtx", "solve broken.mtx", "solve nan.npy",
			"solve A.mtx short.txt", "solve A.mtx --max-memory 10B", "convert missing.mtx A.npy", "gen unknown 5x2 -o G.npy",
			"fit table.csv --formula y~unknown", "curve table.csv --model y~a*unknown --start a=1", "minimize",
			"fetch Tiny/absent --dir empty" + site, "bench dense 9x3", "bench florida missing",
		},
	} {
		for _, line := range lines {
			if status, _, stderr := command(t, line); status != want {
				t.Errorf("%s: status %d, want %d: %s", line, status, want, stderr)
			}
		}
	}
}

func TestReleaseExitStatusAfterASignalRemains(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("cannot signal a process")
	}
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		process := exec.CommandContext(t.Context(), os.Args[0], "solve", "-")
		process.Env = append(os.Environ(), runMainVariable+"=1")
		stdin, err := process.StdinPipe()
		if err != nil {
			t.Fatal(err)
		}
		if err := process.Start(); err != nil {
			t.Fatal(err)
		}
		// This is more than a pipe holds. So once it is written the command is reading,
		// and has installed its signal handler.
		if _, err := stdin.Write(bytes.Repeat([]byte("1,2\n"), 1<<19)); err != nil {
			t.Fatal(err)
		}
		if err := process.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		if err := process.Wait(); process.ProcessState.ExitCode() != 130 {
			t.Errorf("%v: %v, want the status 130", signal, err)
		}
	}
}

func TestReleaseFloridaRecordsResume(t *testing.T) {
	inReleaseFolder(t)
	old := strings.Split(strings.TrimSpace(readText(t, "florida.csv")), "\n")[1:]
	// One more solver has three runs to make. The old runs would get new times if they were made again.
	results := report(t, resumeRelease+",direct --repeats 1", 0)["results"].(map[string]any)
	records := results["records"].([]any)
	if len(records) != len(old)+3 {
		t.Fatalf("%d records, after resuming from %d: %v", len(records), len(old), records)
	}
	now := strings.Split(strings.TrimSpace(readText(t, "florida.csv")), "\n")[1:]
	if len(now) != len(records) {
		t.Fatalf("the file has %d records, and the report %d", len(now), len(records))
	}
	for k, line := range now {
		if k < len(old) && !strings.HasPrefix(line, old[k]) { // a later version may append columns
			t.Errorf("the record\n%s\nbecame\n%s", old[k], line)
		}
		if k >= len(old) && !strings.Contains(line, ",direct,solved,") {
			t.Errorf("a new record is %s", line)
		}
	}
}

func TestReleaseCacheOpens(t *testing.T) {
	home := t.TempDir()
	for _, variable := range []string{"XDG_CACHE_HOME", "HOME", "LocalAppData"} {
		t.Setenv(variable, home)
	}
	userCache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	if err := os.CopyFS(userCache, os.DirFS(filepath.Join(releaseDir, "cache"))); err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("%s was requested, though the cache has it", r.URL)
		http.NotFound(w, r)
	}))
	defer server.Close()

	// A filter reads the index, and without --dir the cache is sought in its default place.
	var found []string
	for _, entry := range report(t, "fetch --min-rows 1 --url "+server.URL, 0)["matrices"].([]any) {
		m := entry.(map[string]any)
		var stdout, stderr bytes.Buffer
		var solved struct{ Rank int }
		run(t.Context(), []string{"solve", m["file"].(string), "--json"}, nil, &stdout, &stderr)
		if err := json.Unmarshal(stdout.Bytes(), &solved); err != nil {
			t.Fatalf("%v: %v: %s", m["file"], err, &stderr)
		}
		found = append(found, fmt.Sprintf("%v %v×%v %v, rank %d", m["name"], m["rows"], m["cols"], m["status"], solved.Rank))
	}
	want := []string{"Tiny/line 4×2 cached, rank 2", "Tiny/wide 2×3 cached, rank 2", "Singular/empty_column 3×2 cached, rank 1"}
	if !slices.Equal(found, want) {
		t.Errorf("found %q, want %q", found, want)
	}
}
