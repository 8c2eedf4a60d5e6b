package main

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
)

const module = "github.com/go-skills/lls/"

// layers ranks every package of the module, from the bottom up. A package may import only
// from the lines above its own. The imports of tests are exempt.
var layers = []string{
	"internal/base/enum internal/base/lazy internal/base/memory internal/base/random internal/base/vector",
	"internal/base/argument internal/base/gate",

	"internal/kernel",
	"internal/kernel/kerneltest",
	"cgo/internal/assembly",
	"cgo cgo/mpi",
	"csr lsqr",

	"internal/linalg/cluster internal/linalg/sketch internal/linalg/triangle",
	"internal/linalg/rows",
	"internal/linalg/householder",
	"internal/linalg/nullspace",
	"qr transform",

	"internal/sparse/indices internal/sparse/order",
	"internal/sparse/normal",
	"internal/sparse/rfactor",
	"internal/sparse/symbolic",
	"internal/sparse/approximate internal/sparse/cholesky internal/sparse/incomplete internal/sparse/qr internal/sparse/sparsetest internal/sparse/spqr",
	"cgo/spqr internal/sparse/dual",

	"internal/solver/small internal/solver/system",
	"internal/solver/precond",
	"internal/solver/factor",
	"internal/solver/refine",
	"internal/solver/covariance internal/solver/route",
	"internal/solver/plan",
	"internal/solver/constrain internal/solver/regularize",
	"skills",

	"internal/file/atomicfile internal/file/text",
	"internal/file/format internal/file/npy internal/file/table",
	"internal/file/frame",
	"skills/matio",
	"internal/file/shards skills/matio/parquet skills/matio/xlsx skills/matio/xz skills/matio/zstd",

	"internal/model/absorb internal/model/expr internal/model/ols internal/model/subproblem",
	"internal/model/formula internal/model/oracle internal/model/ridge",
	"internal/model/descent internal/model/guess",
	"skills/regress skills/subspace",
	"internal/model/quadratic",
	"skills/rsd",

	"internal/lab/chart internal/lab/cholmod internal/lab/collection internal/lab/reference internal/lab/structured internal/lab/testbinary internal/lab/timing",
	"internal/lab/logistic internal/lab/peers internal/lab/singular internal/lab/slam internal/lab/testmat internal/lab/testproblem",
	"bench internal/solver/precond/precondtest",
	"internal/lab/experiment internal/lab/fingerprint internal/lab/florida",
	"cmd/skills",
}

// groups ranks the folders of internal/, from the bottom up. No package may depend on a
// later group, even through a public package, however the layers are rearranged.
var groups = []string{"base", "kernel", "linalg", "sparse", "solver", "file", "model", "lab"}

// The refiner sees a route only as the preconditioner that it built.
const refiner, routes = "internal/solver/refine", "internal/solver/route"

// importGraph has each package's imports from the module, by their paths within it.
type importGraph map[string][]string

// readImports parses every file but the tests, and so sees the imports of all builds.
func readImports(root fs.FS) (importGraph, error) {
	graph := importGraph{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name() == "testdata" || strings.IndexAny(entry.Name(), "._") == 0): // as Go skips them
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go"):
			return nil
		}
		dir := path.Dir(name)
		graph[dir] = slices.Clip(graph[dir]) // a package exists even if it imports nothing
		if strings.HasSuffix(name, "_test.go") {
			return nil
		}
		source, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			full, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
			if imported, ours := strings.CutPrefix(full, module); ours && !slices.Contains(graph[dir], imported) {
				graph[dir] = append(graph[dir], imported)
			}
		}
		return nil
	})
	return graph, err
}

// dependencies returns the packages that pkg imports, directly or not.
func (g importGraph) dependencies(pkg string) []string {
	found := slices.Clone(g[pkg])
	for k := 0; k < len(found); k++ {
		for _, imported := range g[found[k]] {
			if !slices.Contains(found, imported) {
				found = append(found, imported)
			}
		}
	}
	return found
}

// groupOf returns the index in groups, or −1 if there is none, of a package under internal/.
func groupOf(pkg string) (index int, isInternal bool) {
	if pkg == "internal/solver/precond/precondtest" { // only tests import it, and it uses the test matrices
		return slices.Index(groups, "lab"), true
	}
	rest, isInternal := strings.CutPrefix(pkg, "internal/")
	if !isInternal {
		return -1, false
	}
	folder, _, _ := strings.Cut(rest, "/")
	return slices.Index(groups, folder), true
}

// violations describes each way in which the graph breaks the rules.
func (g importGraph) violations(layers []string) (found []string) {
	complain := func(format string, args ...any) { found = append(found, fmt.Sprintf(format, args...)) }
	ranks := map[string]int{}
	for rank, layer := range layers {
		for pkg := range strings.FieldsSeq(layer) {
			if _, seen := ranks[pkg]; seen {
				complain("%s has two ranks", pkg)
			}
			ranks[pkg] = rank
		}
	}
	for _, pkg := range slices.Sorted(maps.Keys(g)) {
		rank, ranked := ranks[pkg]
		if !ranked {
			complain("%s has no rank: add it to layers", pkg)
			continue
		}
		for _, imported := range g[pkg] {
			if ranks[imported] >= rank {
				complain("%s imports %s, which is not of a lower rank", pkg, imported)
			}
		}
		group, isInternal := groupOf(pkg)
		if isInternal && group < 0 {
			complain("%s is in none of the groups", pkg)
			continue
		}
		for _, dependency := range g.dependencies(pkg) {
			if other, _ := groupOf(dependency); isInternal && other > group {
				complain("%s depends on %s, of a higher group", pkg, dependency)
			}
			if pkg == refiner && dependency == routes {
				complain("the refiner depends on the routes")
			}
		}
	}
	return found
}

func TestImportsPointOneWay(t *testing.T) {
	graph, err := readImports(os.DirFS("../.."))
	if err != nil || !slices.Contains(graph["cmd/skills"], "skills") {
		t.Fatalf("the module's imports were not read: %v", err)
	}
	for _, violation := range graph.violations(layers) {
		t.Error(violation)
	}
}

func TestTheLayeringCheckFindsBadImports(t *testing.T) {
	for _, c := range []struct {
		imports map[string]string // by file
		layers  []string          // nil means the module's
		want    string
	}{
		{map[string]string{"skills/a.go": "qr", "qr/a.go": "csr", "qr/a_test.go": "skills"}, nil, ""},
		{map[string]string{"qr/a_windows.go": "skills"}, nil, "qr imports skills, which is not of a lower rank"},
		{map[string]string{"qr/a.go": "transform"}, nil, "qr imports transform, which is not of a lower rank"},
		{map[string]string{"internal/base/new/a.go": ""}, nil, "internal/base/new has no rank: add it to layers"},
		{map[string]string{"qr/a.go": ""}, []string{"qr", "qr"}, "qr has two ranks"},
		{map[string]string{"internal/new/a.go": ""}, []string{"internal/new"}, "internal/new is in none of the groups"},
		{
			map[string]string{"internal/linalg/rows/a.go": "csr", "csr/a.go": "internal/file/text"},
			[]string{"internal/file/text", "csr", "internal/linalg/rows"},
			"internal/linalg/rows depends on internal/file/text, of a higher group",
		},
		{
			map[string]string{refiner + "/a.go": "qr", "qr/a.go": routes},
			[]string{routes, "qr", refiner},
			"the refiner depends on the routes",
		},
	} {
		files := fstest.MapFS{}
		for name, imported := range c.imports {
			source := "package p\nimport \"fmt\"\n"
			if imported != "" {
				source += fmt.Sprintf("import _ %q\n", module+imported)
			}
			files[name] = &fstest.MapFile{Data: []byte(source)}
		}
		if c.layers == nil {
			c.layers = layers
		}
		graph, err := readImports(files)
		if got := strings.Join(graph.violations(c.layers), "; "); err != nil || got != c.want {
			t.Errorf("%v: found %q, want %q: %v", c.imports, got, c.want, err)
		}
	}
}

// listLinked prints the template for a package and for all that it links, in a build with cgo.
func listLinked(t *testing.T, pkg, tags, template string) []string {
	t.Helper()
	// Reading the sources here makes go test discard a cached result when they change.
	if _, err := readImports(os.DirFS("../..")); err != nil {
		t.Fatal(err)
	}
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-tags", tags, "-f", template, module+pkg)
	list.Env = append(os.Environ(), "CGO_ENABLED=1")
	var stderr strings.Builder
	list.Stderr = &stderr
	listing, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v: %s", err, &stderr)
	}
	return strings.Fields(string(listing))
}

func TestSkillsLinksNoPlottingTableOrFileFormatLibrary(t *testing.T) {
	// Other modules are refused unless they are listed, and our own and Go's packages if they are.
	allowedModules := regexp.MustCompile(`^(` + module + `|gonum.org/v1/(gonum|netlib)/|golang.org/x/sys/|` +
		`github.com/(james-bowman/sparse|dustin/go-humanize|pbnjay/memory)(/|$))`)
	refused := regexp.MustCompile(`^(archive|compress|database|encoding/(csv|gob|json|xml)|html|image|net|testing|text/(tabwriter|template)|` +
		module + `(internal/(file|lab)|skills/matio))(/|$)`)
	unwanted := func(pkg, tags string) []string {
		return slices.DeleteFunc(listLinked(t, pkg, tags, "{{.ImportPath}}"), func(linked string) bool {
			host, _, _ := strings.Cut(linked, "/")
			isStandard := !strings.Contains(host, ".")
			return (isStandard || allowedModules.MatchString(linked)) && !refused.MatchString(linked)
		})
	}
	for _, tags := range []string{"", "purego", "spqr,mpi"} {
		if found := unwanted("skills", tags); len(found) > 0 {
			t.Errorf("with the tags %q, skills links %v", tags, found)
		}
	}
	// The command links each kind, so the check must find them there.
	found := unwanted("cmd/skills", "")
	for _, pkg := range []string{"gonum.org/v1/plot", "github.com/klauspost/compress/gzip", "text/tabwriter", "encoding/csv", module + "internal/file/table"} {
		if !slices.Contains(found, pkg) {
			t.Errorf("the check lets %s pass", pkg)
		}
	}
}

func TestOnlyItsPackageLinksAnOptionalFormat(t *testing.T) {
	libraries := map[string]string{
		"parquet": "github.com/parquet-go/parquet-go", "xlsx": "github.com/xuri/excelize/v2",
		"xz": "github.com/ulikunitz/xz", "zstd": "github.com/klauspost/compress/zstd",
	}
	for pkg, want := range map[string]bool{"skills": false, "skills/matio": false, "skills/regress": false, "cmd/skills": true} {
		linked := listLinked(t, pkg, "", "{{.ImportPath}}")
		for name, library := range libraries {
			if slices.Contains(linked, library) != want || slices.Contains(linked, module+"skills/matio/"+name) != want {
				t.Errorf("%s should link %s: %v", pkg, name, want)
			}
		}
	}
}

// SuiteSparseQR and CHOLMOD's supernodal factorization are under the GPL.
func TestOnlyTheTagLinksSuiteSparse(t *testing.T) {
	for _, pkg := range []string{"cmd/skills", "skills", "cgo/spqr"} {
		for tags, want := range map[string]bool{"": false, "mpi": false, "spqr,purego": false, "spqr": true} {
			flags := listLinked(t, pkg, tags, `{{join .CgoLDFLAGS " "}}`)
			if slices.Contains(flags, "-lspqr") != want || slices.Contains(flags, "-lcholmod") != want {
				t.Errorf("%s with the tags %q links %v, and SuiteSparse is wanted: %v", pkg, tags, flags, want)
			}
		}
	}
}

func TestOnlyTheBindingsAreSpecificToABackend(t *testing.T) {
	bindings := regexp.MustCompile(`^(cgo|internal/base/gate|internal/sparse/spqr|internal/lab/cholmod)/`)
	backendSpecific := regexp.MustCompile(`(?m)^//go:build .*\b(cgo|purego|spqr|mpi)\b|^import "C"|^\t"gonum.org/v1/netlib`)
	root, inside := os.DirFS("../.."), 0
	err := fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") {
			return err
		}
		text, err := fs.ReadFile(root, path)
		if found := backendSpecific.Match(text); found && bindings.MatchString(path) {
			inside++
		} else if found {
			t.Errorf("%s is specific to a backend", path)
		}
		return err
	})
	if err != nil || inside == 0 {
		t.Errorf("%d files of the bindings are specific to a backend: %v", inside, err)
	}
}
