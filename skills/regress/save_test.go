package regress_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/regress"
)

var addSamples = flag.Bool("add-samples", false, "write the saved models that testdata lacks")

const newPlots = "x,soil,side,w,farm\n25,sand,west,2,a\n30,clay,west,1,b\n35,loam,east,1,d\nNA,loam,east,1,c\n20,peat,east,1,e\n44,clay,east,3,c\n"

// kinds has a small model of each kind.
func kinds() map[string]*regress.Model {
	x, y := deficient()
	large := columns{} // enough for its factor to be held as a diagonal
	for i := range 90000 {
		large["x"], large["w"], large["y"] = append(large["x"], float64(i%48)), append(large["w"], float64(i%7)), append(large["y"], float64(i%101))
	}
	large["x"][25] = 48
	return map[string]*regress.Model{
		"large":     must(regress.FitFormula(context.Background(), large.table(), "y ~ w + C(x)", &regress.Options{Errors: regress.HC1})),
		"weighted":  fit(plots, "y ~ poly(x, 2) + soil*side", &regress.Options{WeightColumn: "w", Level: 0.9}),
		"hc3":       fit(plots, "log(y) ~ ns(x, df = 2) + soil*side", &regress.Options{Errors: regress.HC3, Aliased: regress.MinNorm}),
		"clustered": fit(plots, "y ~ scale(x) + side", &regress.Options{ClusterColumns: []string{"farm", "soil"}, Subset: "w > 0"}),
		"ridge":     fit(plots, "y ~ x + soil*side", &regress.Options{ChooseRidge: true}),
		"absorbed":  fit(plots, `y ~ x + I(soil == "sand") | soil:side + farm`, nil),
		"poisson":   fit(plots, "y ~ soil + offset(log(x))", &regress.Options{Family: regress.Poisson, Errors: regress.HC1}),
		"separated": fit(plots, "I(y > 5) ~ soil + w", &regress.Options{Family: regress.Binomial, Subset: "x > 20 | x < 20"}),
		"constant":  fit(plots, "y ~ 1 | farm", nil),
		"matrix":    must(regress.Fit(context.Background(), x, y, &regress.Options{Errors: regress.HC2})),
	}
}

func save(m *regress.Model) []byte {
	var b bytes.Buffer
	must(0, m.Save(&b))
	return b.Bytes()
}

func load(content []byte) (*regress.Model, error) {
	return regress.Load(context.Background(), bytes.NewReader(content), nil)
}

func withChecksum(model string) []byte {
	return fmt.Appendf(nil, `{"format":"skills-model","version":1,"sha256":"%s","model":%s}`, must(regress.Checksum([]byte(model))), model)
}

func predictNew(m *regress.Model) ([]regress.Prediction, error) {
	if m.Formula != "" {
		return m.PredictTable(context.Background(), read(newPlots))
	}
	x, _ := deficient()
	x.Set(0, 0, 17) // which breaks a relation
	return m.Predict(context.Background(), x, nil)
}

// same compares the shortest decimals, and so the bits.
func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if a, b := fmt.Sprint(got), fmt.Sprint(want); a != b {
		t.Errorf("%s: got\n%.2000s\nwant\n%.2000s", what, a, b)
	}
}

func TestLoadedModelsHaveTheSameBits(t *testing.T) {
	for name, m := range kinds() {
		loaded := must(load(save(m)))
		same(t, name, must(predictNew(loaded)), must(predictNew(m)))
		same(t, name, []any{loaded.Coefficients, loaded.Effects()}, []any{m.Coefficients, m.Effects()})
		same(t, name, loaded, regexp.MustCompile("Residuals .*\n").ReplaceAllString(m.String(), ""))
		same(t, name, string(save(loaded)), string(save(m)))
		if len(m.Coefficients) > 0 {
			near(t, name, 1e-12, must(loaded.Covariance(t.Context())).RawSymmetric().Data, must(m.Covariance(t.Context())).RawSymmetric().Data...)
		}
	}
}

// The samples were written by the first version of the format. Add to them, and never write them again.
func TestSamplesStillPredict(t *testing.T) {
	for name, m := range kinds() {
		path := "testdata/v1/" + name
		if _, err := os.Stat(path + ".json"); err != nil && *addSamples {
			must(0, os.WriteFile(path+".json", save(m), 0o600))
			must(0, os.WriteFile(path+".txt", []byte(strings.ReplaceAll(fmt.Sprintln(must(predictNew(m))), "} {", "}\n{")), 0o600))
		}
		numbersIn := func(s string) (numbers []float64) {
			for _, word := range strings.FieldsFunc(s, func(c rune) bool { return strings.ContainsRune("[]{} \r\n", c) }) {
				if v, err := strconv.ParseFloat(word, 64); err == nil {
					numbers = append(numbers, v)
				}
			}
			return numbers
		}
		got := must(predictNew(must(load(must(os.ReadFile(path + ".json"))))))
		near(t, name, 1e-12, numbersIn(fmt.Sprint(got)), numbersIn(string(must(os.ReadFile(path+".txt"))))...)
	}
}

// A large factor takes the first stage of the factorization, whose sandwiches have something for each row.
func TestSavedSizeDoesNotGrowWithTheRows(t *testing.T) {
	const levels = 300
	tableOf := func(rows int) *regress.Table {
		c := columns{}
		for i := range rows {
			x := math.Sin(float64(i))
			c["x"], c["y"], c["g"], c["h"] = append(c["x"], x), append(c["y"], x+math.Cos(float64(i*i))), append(c["g"], float64(i%levels)), append(c["h"], float64(i/levels))
		}
		c["g"][0] = -1 // a row of leverage 1
		return c.table()
	}
	few, many := tableOf(10*levels), tableOf(40*levels)
	for _, o := range []regress.Options{{}, {Errors: regress.HC3}, {ClusterColumn: "h"}, {ClusterColumns: []string{"g", "h"}}} {
		m := must(regress.FitFormula(t.Context(), many, "y ~ x + C(g)", &o))
		small, large := len(save(must(regress.FitFormula(t.Context(), few, "y ~ x + C(g)", &o)))), save(m)
		if len(large) > small*11/10 || len(large) > 400*levels {
			t.Errorf("%+v: %d bytes, and %d for a quarter of the rows", o, len(large), small)
		}
		loaded := must(load(large))
		same(t, "predictions", must(loaded.PredictTable(t.Context(), few)), must(m.PredictTable(t.Context(), few)))
		near(t, "a slope", 1e-12, []float64{must(loaded.Test(t.Context(), 1)).Value}, must(m.Test(t.Context(), 1)).Value)
		if _, err := loaded.Covariance(t.Context(), 2, 3); (err != nil) != (m.Errors == regress.Clustered) {
			t.Errorf("%+v: the covariance of two levels: %v", o, err)
		}
	}

	// A row of a matrix can have two of those columns.
	x, y, clusters := mat.NewDense(10*levels, levels, nil), make([]float64, 10*levels), make([]int, 10*levels)
	for i := range y {
		x.Set(i, i%levels, 1)
		y[i], clusters[i] = math.Cos(float64(i*i)), i%7
	}
	for _, o := range []regress.Options{{NoIntercept: true, Errors: regress.HC1}, {NoIntercept: true, Clusters: clusters}} {
		m, rows := must(regress.Fit(t.Context(), x, y, &o)), mat.NewDense(2, levels, y[:2*levels])
		same(t, "a matrix", must(must(load(save(m))).Predict(t.Context(), rows, nil)), must(m.Predict(t.Context(), rows, nil)))
	}
}

func TestDamagedFilesAreRefused(t *testing.T) {
	m := kinds()["weighted"]
	content := save(m)
	for i := 0; i < len(content)-1; i += 7 {
		changed := bytes.Clone(content)
		changed[i] ^= 1
		for _, damaged := range [][]byte{content[:i], changed} {
			// A change in a seventeenth digit may leave the same number.
			if loaded, err := load(damaged); err == nil && !bytes.Equal(save(loaded), content) {
				t.Fatalf("damage at byte %d was not noticed", i)
			}
		}
	}
	for want, damaged := range map[string]string{
		"ends too soon": string(content[:500]), "not a saved model": plots, "is not a saved": `{"rank": 3}`,
		"checksum":        strings.Replace(string(content), `"n_obs":11`, `"n_obs":12`, 1),
		"a later release": strings.Replace(string(content), `"version": 1`, `"version": 2`, 1),
	} {
		if _, err := load([]byte(damaged)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	var file struct{ Model json.RawMessage }
	must(0, json.Unmarshal(content, &file))
	if _, err := load(withChecksum(strings.Replace(string(file.Model), `"sigma"`, `"other"`, 1))); err == nil || !strings.Contains(err.Error(), "absent") {
		t.Errorf("a statistic under another name: %v", err)
	}
	_, err := regress.Load(t.Context(), bytes.NewReader(content), &regress.LoadOptions{MaxMemory: 1000})
	if _, ok := errors.AsType[*skills.MemoryError](err); !ok {
		t.Errorf("a file over the budget: %v", err)
	}
	var value any // which sorts the keys
	must(0, json.Unmarshal(content, &value))
	rewritten := "\ufeff" + strings.Replace(string(must(json.MarshalIndent(value, "\r", "\t"))), `"level": 0.9`, `"level": 9E-1`, 1)
	same(t, "rewritten", must(predictNew(must(load([]byte(rewritten))))), must(predictNew(m)))
}

// A file from a faulty writer has a right checksum, and must not cause a panic.
func TestInconsistentFilesDoNotPanic(t *testing.T) {
	values, refused := regexp.MustCompile(`[:\[](-?\d+[,\]}]|"[\w+/=]*")`), 0
	for _, m := range kinds() {
		var file struct{ Model json.RawMessage }
		must(0, json.Unmarshal(save(m), &file))
		body := string(file.Model)
		for _, at := range values.FindAllStringSubmatchIndex(body, -1) {
			others := []string{`""`}
			if body[at[2]] != '"' {
				others, at[3] = []string{"-1", "99"}, at[3]-1
			}
			for _, other := range others {
				changed := body[:at[2]] + other + body[at[3]:]
				loaded, err := load(withChecksum(changed))
				if err != nil {
					refused++
					continue
				}
				_, _ = predictNew(loaded)
				_, _ = loaded.Covariance(t.Context())
				_, _ = loaded.String(), loaded.Effects()
			}
		}
	}
	if refused < 100 {
		t.Errorf("only %d were refused", refused)
	}
}
