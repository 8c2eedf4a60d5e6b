package formula

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-skills/lls/internal/file/frame"
)

// stored is a design as a file would hold it.
type stored struct {
	State *State
	Names []string
}

const everything = `log(y) ~ poly(x, 2) + ns(x, 2):h + scale(z) + cut(x, c(-Inf, 5, Inf)) + I(g %in% c("a", "b")) + days(date) + ` +
	`offset(as.numeric(share) - mean(z)) + C(tied > 0, ref = TRUE) | h + h:g`

func save(t testing.TB, d *Design) []byte {
	t.Helper()
	state, err := d.State()
	if err != nil {
		t.Fatal(err)
	}
	file, err := json.Marshal(stored{state, d.Names})
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func load(file []byte) (*Design, error) {
	var s stored
	if err := json.Unmarshal(file, &s); err != nil {
		return nil, err
	}
	return Restore(s.State, s.Names)
}

// describe writes all that a design makes of a table, with every bit of the numbers.
func describe(d *Design, table *frame.Frame) (string, error) {
	data, err := d.Evaluate(table)
	if err != nil {
		return "", err
	}
	all := fmt.Sprintln(d.Formula, d.Response, d.Intercept, d.Names, d.Terms, d.Inputs(), data.Codes)
	for k, e := range d.Effects {
		all += fmt.Sprintln(e.Name, e.Count, d.EffectOrder(k), d.EffectLevel(k, e.Count-1))
	}
	for row := range table.Rows {
		if fault, reason := data.Check(row); fault != None {
			all += fmt.Sprintln(fault, reason)
		} else {
			all += fmt.Sprintln(denseRow(data, row), data.Offset(row), data.Respelt(row))
		}
	}
	return all, nil
}

func TestRestoredDesignsCodeRowsAlike(t *testing.T) {
	leaves := []string{"x", "g", "h", "C(tied)", "C(g, ref = 'b')", "poly(x, 3)", "poly(z, 2, raw = TRUE)", "scale(log(x))", "I(x/sd(z) - max(x) + pi)",
		"I(x > quantile(z, 0.9))", "cut(x, 3)", "cut(x, quantile(x))", "days(date)", "weekday(date, 'dmy')", "as.numeric(share)",
		"I(date > '2021-06-01')", "I(tied == '1.0')", "ifelse(x > 4, g, h)"}
	sources := []string{everything, "y ~ . - date - share", "y ~ 1 | g:h:tied", "y ~ . - share | year(date) + tied"}
	for _, lines := range casesOfR(t) {
		if lines[1] == "TRUE" {
			sources, leaves = append(sources, "y ~ "+lines[0]), append(leaves, "("+lines[0]+")")
		}
	}
	fixed := len(sources)
	rng := rand.New(rand.NewPCG(1, 2))
	pick := func(list ...string) string { return list[rng.IntN(len(list))] }
	for k := range 300 {
		sources = append(sources, "y ~ "+leaves[k%len(leaves)]+pick("+", "*", ":", "/")+pick(leaves...)+pick("", "", "- 1", "| h", "| tied:h"))
	}
	fit, fresh := read(t, testdata(t, "fit.csv")), read(t, testdata(t, "new.csv"))
	fitted := 0
	for k, source := range sources {
		d, _, err := New(source, fit, nil, unlimited)
		if err != nil && k >= fixed { // such as a factor that the other's gaps leave with one level
			continue
		} else if err != nil {
			t.Fatalf("%s: %v", source, err)
		}
		fitted++
		file := save(t, d)
		restored, err := load(file)
		if err != nil {
			t.Fatalf("%s: %v", source, err)
		}
		for _, table := range []*frame.Frame{fit, fresh} {
			want, _ := describe(d, table)
			if got, err := describe(restored, table); err != nil || got != want {
				t.Fatalf("%s: %v: got\n%s\nwant\n%s", source, err, got, want)
			}
		}
		if !slices.Equal(save(t, restored), file) {
			t.Errorf("%s is stored otherwise the second time", source)
		}
	}
	if fitted < 9*len(sources)/10 {
		t.Errorf("only %d of %d formulas were tried", fitted, len(sources))
	}
}

// A file that this version has written must be read for ever.
func TestStoredSample(t *testing.T) {
	d, err := load([]byte(testdata(t, "state-v1.json")))
	if err != nil {
		t.Fatal(err)
	}
	original, _, err := bind(testdata(t, "fit.csv"), everything)
	if err != nil {
		t.Fatal(err)
	}
	table := read(t, testdata(t, "fit.csv"))
	got, err := d.Evaluate(table)
	if err != nil {
		t.Fatal(err)
	}
	want, _ := original.Evaluate(table)
	for row := range table.Rows {
		if !slices.EqualFunc(denseRow(got, row), denseRow(want, row), func(a, b float64) bool { return math.Abs(a-b) < 1e-13 }) {
			t.Errorf("row %d is %v, want %v", row, denseRow(got, row), denseRow(want, row))
		}
	}
	if fmt.Sprint(got.Codes) != fmt.Sprint(want.Codes) {
		t.Errorf("the levels are %v, want %v", got.Codes, want.Codes)
	}
}

func TestStateHoldsNoOtherLevelsThanItNeeds(t *testing.T) {
	d, _, err := bind("y,name\n1,ann\n2,bob\n3,cy\n", "y ~ I(name == 'bob')")
	if err != nil {
		t.Fatal(err)
	}
	if file := string(save(t, d)); strings.Contains(file, "ann") {
		t.Error(file)
	}
}

func TestNumbersKeepEveryBit(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	want := []Number{Number(math.Inf(1)), Number(math.Inf(-1)), Number(math.Copysign(0, -1)), math.SmallestNonzeroFloat64, math.MaxFloat64}
	for range 5000 {
		want = append(want, Number(math.Float64frombits(rng.Uint64())), Number(rng.NormFloat64()))
	}
	var got []Number
	if file, err := json.Marshal(want); err != nil || json.Unmarshal(file, &got) != nil || fmt.Sprint(got) != fmt.Sprint(want) {
		t.Error("the numbers changed", err)
	}
}

func TestDamageIsNamed(t *testing.T) {
	for _, c := range [][3]string{
		{`"version":1`, `"version":2`, "version 2"},
		{`"dmy"`, `"ddd"`, "order of dates"},
		{`"scale(z)":[`, `"scale(z)":[1,`, "damaged"},
		{`"poly(x, 2)":`, `"poly(x, 3)":`, "absent"},
		{`"ns(x, 2)":[0.3`, `"ns(x, 2)":[30`, "damaged"},
		{`"-Inf"`, `"-Infinity"`, "not a number"},
		{`"levels":["a","b"]`, `"levels":["a","a"]`, "repeated"},
		{`"levels":["a","b"]`, `"levels":["a","c"]`, "do not give the columns"},
		{`"interactions":[[[0`, `"interactions":[[[7`, "h:g"},
		{`"share"]`, `"shore"]`, "share"},
	} {
		file := testdata(t, "state-v1.json")
		if _, err := load([]byte(strings.Replace(file, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s for %s: %v", c[1], c[0], err)
		}
	}
}

func TestSmallStateCannotAskForMuchMemory(t *testing.T) {
	long := strings.Repeat("z", 100_000)
	columns := append(strings.Fields("y a b c d e f g h i j k l"), long)
	if _, err := Restore(&State{Version: 1, Formula: "y ~ " + strings.Join(columns[1:], "*"), Columns: columns}, nil); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Error(err)
	}
	wide := &State{Version: 1, Formula: "y ~ a:b:c:d:e:f:g:h:i:j:k:l", Columns: columns}
	for _, name := range columns[1:13] {
		wide.Factors = append(wide.Factors, Levels{Variable: name, Names: strings.Split("0123456789", "")})
	}
	if _, err := Restore(wide, []string{InterceptName}); !errors.Is(err, errOtherColumns) {
		t.Error(err)
	}
}

// useIfLoaded must neither panic nor run out of memory.
func useIfLoaded(file []byte, table *frame.Frame) {
	d, err := load(file)
	if err == nil {
		_, err = describe(d, table)
	}
	if err != nil {
		_ = err.Error() // which indexes the source
	}
}

func TestNoDamagePanics(t *testing.T) {
	file, table := testdata(t, "state-v1.json"), read(t, testdata(t, "new.csv"))
	values := regexp.MustCompile(`"([^"\\]|\\.)*"|[-\d.e]+|\[[^\[\]]*\]`)
	for at := range len(file) {
		if span := values.FindStringIndex(file[at:]); at > 0 && span != nil && span[0] == 0 && strings.ContainsRune(":,[{", rune(file[at-1])) {
			for _, value := range []string{"null", "[]", "-1", "1e308", `"NaN"`, `""`, "[0]", `["a"]`} {
				useIfLoaded([]byte(file[:at]+value+file[at+span[1]:]), table)
			}
		}
	}
}

func FuzzRestore(f *testing.F) {
	table := read(f, testdata(f, "new.csv"))
	f.Add([]byte(testdata(f, "state-v1.json")))
	f.Fuzz(func(_ *testing.T, file []byte) { useIfLoaded(file, table) })
}
