package main

import (
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/go-skills/lls/"

// layer ranks a package: it may import only from its own layer or a later one.
// The other internal packages serve several layers, and have none.
func layer(path string) int {
	path = strings.TrimPrefix(path, module)
	return slices.IndexFunc([]string{`cmd/.*`, `internal/lab/(florida|experiment)`, `bench`, `skills/.*`, `skills`, `qr|lsqr|transform|csr`, `cgo(/.*)?`, `internal/kernel`}, func(pattern string) bool {
		return regexp.MustCompile(`^(` + pattern + `)$`).MatchString(path)
	})
}

func TestImportsPointOneWay(t *testing.T) {
	listing, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, module+"...").Output()
	if err != nil || !strings.Contains(string(listing), module+"skills ") {
		t.Fatalf("go list: %v", err)
	}
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		for _, dependency := range paths[1:] {
			if strings.HasPrefix(dependency, module) && layer(dependency) >= 0 && layer(dependency) < layer(paths[0]) {
				t.Errorf("%s depends on %s", paths[0], dependency)
			}
		}
	}
}

func TestOnlyPackageCgoChoosesABackend(t *testing.T) {
	backendSpecific := regexp.MustCompile(`(?m)^//go:build .*\b(cgo|purego|spqr|mpi)\b|^import "C"|^\t"gonum.org/v1/netlib`)
	root, inside := os.DirFS("../.."), 0
	err := fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") {
			return err
		}
		text, err := fs.ReadFile(root, path)
		if found := backendSpecific.Match(text); found && strings.HasPrefix(path, "cgo/") {
			inside++
		} else if found {
			t.Errorf("%s is specific to a backend", path)
		}
		return err
	})
	if err != nil || inside == 0 {
		t.Errorf("%d files in cgo/ are specific to a backend: %v", inside, err)
	}
}
