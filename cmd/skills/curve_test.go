package main

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/go-skills/lls/skills/regress"
)

// inCurveFolder has a table in which log(y) is 1 − 2t plus a residual of ±0.1 that is
// orthogonal to 1 and t. One row lacks y, and the last has weight 0.
func inCurveFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	table := "t,y,w,s,<b>&,label\n"
	for i, residual := range []float64{0.1, -0.1, -0.1, 0.1} {
		table += fmt.Sprintf("%d,%v,1,0.5,%d,row\n", i, math.Exp(1-2*float64(i)+residual), i)
	}
	for name, text := range map[string]string{"d.csv": table + "4,NA,1,0.5,4,row\n", "w.csv": table + "5,99,0,0,5,row\n", "huge.csv": "t,same,y\n-1e308,1e100,1\n1e308,1e100,2\n"} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func curveParameterOf(fields map[string]any, j int) map[string]any {
	return fields["parameters"].([]any)[j].(map[string]any)
}

func TestCurveAgreesWithTheFormulasForALine(t *testing.T) {
	inCurveFolder(t)
	for flags, deviation := range map[string]float64{
		"d.csv --model log(y)~a-k*t":             math.Sqrt(0.02),
		"d.csv --model log(y)-a~-k*t":            math.Sqrt(0.02),
		"w.csv --model log(y)~a-k*t --weights w": math.Sqrt(0.02),
		"d.csv --model log(y)~a-k*t --sigma s":   0.5,
	} {
		fields := report(t, "curve --start a=0 --start k=0 -o p.txt "+flags, exitSolved)
		k := curveParameterOf(fields, 1)
		if math.Abs(k["estimate"].(float64)-2) > 1e-12 || math.Abs(k["std_error"].(float64)-deviation/math.Sqrt(5)) > 1e-12 ||
			fields["n_obs"] != 4.0 || fields["n_dropped"] != 1.0 || fields["rank"] != 2.0 || written(t, "p.txt").At(1, 0) != k["estimate"] {
			t.Errorf("%s: %v", flags, fields)
		}
		quantile := map[bool]float64{true: 1.959964, false: 4.302653}[deviation == 0.5] // normal, and t with 2 degrees
		if upper := k["interval_95"].([]any)[1].(float64); math.Abs(upper-2-quantile*deviation/math.Sqrt(5)) > 1e-6 {
			t.Errorf("%s: the interval ends at %v", flags, upper)
		}
	}
}

func TestCurveSaysWhatIsNotDetermined(t *testing.T) {
	inCurveFolder(t)
	const line = "curve d.csv --model log(y)~a+b-k*t+c*t^2 --start a=1,b=1,k=1,c=1 --lower c=0.5"
	fields := report(t, line, exitSolved)
	if a, k, c := curveParameterOf(fields, 0), curveParameterOf(fields, 2), curveParameterOf(fields, 3); a["std_error"] != nil || k["std_error"] == nil ||
		math.Abs(k["estimate"].(float64)-3.5) > 1e-12 || c["at_bound"] != true || c["estimate"] != 0.5 || fields["rank"] != 2.0 {
		t.Error(fields)
	}
	_, stdout, _ := command(t, line)
	for _, want := range []string{"not determined", "at its bound", "the rank is 2, for 3 free"} {
		if !strings.Contains(stdout, want) {
			t.Errorf("no %q in\n%s", want, stdout)
		}
	}
	if fields = report(t, "curve d.csv --model y~a*exp(-k*t) --start a=9,k=9 --max-iter 1", exitNotConverged); fields["status"] != "not converged" {
		t.Error(fields)
	}
}

func TestCurveDoesNotPredictFromTooFewRows(t *testing.T) {
	inCurveFolder(t)
	putFile(t, "one.csv", "t,y\n1,2\n")
	for model, want := range map[string]regress.Status{"y~a*exp(k*t)": regress.NotEstimable, "y~a*t": regress.Predicted} {
		if p := report(t, "curve one.csv --predict d.csv --model "+model, exitSolved)["predictions"].([]any)[3].(map[string]any); p["status"] != want.String() {
			t.Errorf("%s: %v", model, p)
		}
	}
}

func TestCurvePlotKeepsNamesAsText(t *testing.T) {
	inCurveFolder(t)
	for model, label := range map[string]string{"y~a*exp(-k*`<b>&`)": "<b>&", "y~a*exp(-k*t)*w": "t", "y~a*w+k*s": "fitted value"} {
		report(t, "curve d.csv --start a=1,k=1 --plot fit.svg --model "+model, exitSolved)
		wantLabels(t, "fit.svg", label)
	}
}

// wantLabels checks that a file is well-formed XML, with these texts among its own.
func wantLabels(t *testing.T, path string, labels ...string) {
	t.Helper()
	content, _ := os.ReadFile(path)
	decoder := xml.NewDecoder(strings.NewReader(string(content)))
	token, err := decoder.Token()
	for ; err == nil; token, err = decoder.Token() {
		if text, ok := token.(xml.CharData); ok {
			labels = without(labels, []string{string(text)})
		}
	}
	if !errors.Is(err, io.EOF) || len(labels) > 0 {
		t.Errorf("%s lacks %q: %v", path, labels, err)
	}
}

// wantEstimates checks the named parameters to a relative tolerance.
func wantEstimates(t *testing.T, fields map[string]any, tolerance float64, want map[string]float64) {
	t.Helper()
	got := map[string]float64{}
	for j := range fields["parameters"].([]any) {
		p := curveParameterOf(fields, j)
		got[p["name"].(string)] = p["estimate"].(float64)
	}
	for name, value := range want {
		if !(math.Abs(got[name]/value-1) < tolerance) {
			t.Errorf("%s is %v, want %v", name, got[name], value)
		}
	}
}

// putRows writes a table, with a small ripple for the rows to add to their responses.
func putRows(t *testing.T, name, header string, count int, row func(i int, ripple float64) string) {
	table := header + "\n"
	for i := range count {
		table += row(i, math.Sin(float64(i*i))) + "\n"
	}
	putFile(t, name, table)
}

func TestCurveFindsAStartAndRescuesOne(t *testing.T) {
	t.Chdir(t.TempDir())
	putRows(t, "p.csv", "wavelength,y", 61, func(i int, ripple float64) string {
		x := 400 + 5*float64(i)
		return fmt.Sprint(x, ",", 5+80*math.Exp(-(x-532)*(x-532)/128)+ripple/100)
	})
	const line = "curve p.csv --model y~c+a*exp(-(wavelength-m)^2/(2*w^2)) "
	for flags, note := range map[string]string{
		"": "no column: c, a, m, w", "--start m=530": "no column: c, a, w", "--lower w=1 --upper m=600": "no column",
		"--start c=1,a=1,m=1,w=1": "dead end", "--start m=1,w=1": "dead end",
	} {
		fields := report(t, line+flags, exitSolved)
		if wantEstimates(t, fields, 1e-3, map[string]float64{"c": 5, "a": 80, "m": 532, "w": 8}); !strings.Contains(fmt.Sprint(fields["notes"]), note) {
			t.Errorf("%s: %v", flags, fields["notes"])
		}
	}
	for model, doubt := range map[string]string{
		"y~a*wavelength+b*wavelngth": `did you mean "wavelength"?`, "y~a*e^(-wavelength/500)": "write exp(x)", "y~PI*wavelength": `did you mean "pi"?`,
	} {
		if _, stdout, stderr := command(t, "curve p.csv --json --model "+model); !strings.Contains(stderr, doubt) || !strings.Contains(stdout, "was taken as a parameter") {
			t.Errorf("%s: %s%s", model, stdout, stderr)
		}
	}
	if notes := fmt.Sprint(report(t, "curve p.csv --model y~a*wavelength", exitSolved)["notes"]); !strings.Contains(notes, "the model misses something") {
		t.Error(notes)
	}
}

func TestCurveWithALossIgnoresOutliers(t *testing.T) {
	t.Chdir(t.TempDir())
	putRows(t, "o.csv", "t,y", 60, func(i int, ripple float64) string {
		if i%10 == 7 {
			ripple = 800
		}
		return fmt.Sprint(i, ",", 10*math.Exp(-0.1*float64(i))+ripple/100)
	})
	for _, loss := range []string{"soft-l1", "huber", "cauchy"} {
		fields := report(t, "curve o.csv --model y~a*exp(-k*t) --loss-scale 0.01 --loss "+loss, exitSolved)
		if wantEstimates(t, fields, 2e-3, map[string]float64{"a": 10, "k": 0.1}); fields["loss"] != loss || fields["residual_std_error"].(float64) > 0.02 {
			t.Error(fields)
		}
	}
	if notes := fmt.Sprint(report(t, "curve o.csv --model y~a*exp(-k*t) --loss cauchy", exitSolved)["notes"]); !strings.Contains(notes, "--loss-scale is 1") {
		t.Error(notes)
	}
}

func TestCurveByGroup(t *testing.T) {
	t.Chdir(t.TempDir())
	putRows(t, "g.csv", "dose,drug,y,s", 20, func(i int, ripple float64) string {
		dose := min(float64(i/2), 1) * math.Pow(10, float64(i/2)/2-9)
		return fmt.Sprint(dose, []string{",old,", ",<new>,"}[i%2], 100/(1+dose/[]float64{1e-6, 1e-7}[i%2])+ripple/100, ",0.01")
	})
	putFile(t, "n.csv", "dose,drug\n1e-7,<new>\n1e-7,=odd\n,old\n1e-7,\n")
	fields := report(t, "curve g.csv --model y~top/(1+dose/ifelse(drug=='old',e1,e2)) --sigma s --plot g.svg --predict n.csv", exitSolved)
	wantEstimates(t, fields, 1e-3, map[string]float64{"top": 100, "e1": 1e-6, "e2": 1e-7})
	wantLabels(t, "g.svg", "drug = old", "drug = <new>", "dose", "0", "1e-7", "weighted residual", "95% confidence band")
	for i, want := range []regress.Status{regress.Predicted, regress.UnseenLevel, regress.MissingValue, regress.MissingValue} {
		p := fields["predictions"].([]any)[i].(map[string]any)
		if value, _ := p["value"].(float64); p["status"] != want.String() || (math.Abs(value-50) < 0.02) != (i == 0) || p["new_lower"] != nil {
			t.Error(p)
		}
	}
}

// For a linear model the delta method is exact, so the two commands must write the same files. The times
// are far from zero, where a product with the covariance would lose every digit.
func TestCurvePredictsAndDiagnosesAsFitDoes(t *testing.T) {
	t.Chdir(t.TempDir())
	putRows(t, "l.csv", "t,y,w", 9, func(i int, ripple float64) string {
		return fmt.Sprint(1700000000+10*i, ",", map[bool]any{false: float64(i) + ripple, true: "NA"}[i == 3], ",", 1+i%3)
	})
	putFile(t, "n.csv", "t,w\n1700000033,2\nNA,1\n1700000200,0.5\n")
	read := func(line string) (cells []string) {
		report(t, line+" --weights w --level 0.9 --predict n.csv --predictions p.csv --residuals r.csv", exitSolved)
		for _, path := range []string{"p.csv", "r.csv"} {
			content, _ := os.ReadFile(path)
			cells = append(cells, strings.Split(strings.ReplaceAll(string(content), "\n", ","), ",")...)
		}
		return cells
	}
	want := read("fit l.csv -f y~t")
	for _, model := range []string{"y~a+b*t", "y~a+b*c*(t-1.7e9)"} {
		got := read("curve l.csv --model " + model)
		if len(got) != len(want) {
			t.Fatalf("%s: %v, want %v", model, got, want)
		}
		for k := range want {
			a, notNumber := strconv.ParseFloat(got[k], 64)
			b, _ := strconv.ParseFloat(want[k], 64)
			if got[k] != want[k] && (notNumber != nil || math.Abs(a-b) > 1e-5*max(1, math.Abs(b))) {
				t.Errorf("%s: cell %d is %s, want %s", model, k, got[k], want[k])
			}
		}
	}
}

func TestCurveRefusesBadUsage(t *testing.T) {
	inCurveFolder(t)
	for flags, want := range map[string]string{
		"d.csv --start a=1":                                       "--model is missing",
		"d.csv --model y~a":                                       "the right side of the model uses no column",
		"d.csv --model Y~a*t":                                     `the left side of the model uses no column: "Y" is neither a column of d.csv nor in --start; did you mean "y"?`,
		"d.csv --model y~t":                                       "has no parameter",
		"d.csv --model y~a*t+log(t)":                              "line 2: a * t + log(t) is -Inf at the best start",
		"d.csv --model y~a*t --lower a=2 --upper a=1":             "above its upper bound",
		"d.csv --model y~a*t --lower t=2":                         `--lower names "t"`,
		"d.csv --model y~a*t*(label=='rwo')":                      `did you mean "row"`,
		"d.csv --model y~a*t --loss l3":                           "huber",
		"d.csv --model y~a*t --loss-scale 2":                      "needs a robust --loss",
		"d.csv --model y~a*t --loss huber --loss-scale 0":         "must be positive",
		"d.csv --model y~a*t --level 95":                          "between 0 and 1",
		"d.csv --model y~a*t --log z":                             "--log is",
		"d.csv --model y~a*t --predictions p.csv":                 "needs a table to --predict",
		"d.csv --model y~a*w --predict huge.csv":                  `no column "w"`,
		"d.csv --model y~a*t --predict w.csv --residuals w.csv":   "named twice",
		"d.csv --model y~a*t --residuals r.npy":                   "must end in",
		"d.csv --model y~a --start a":                             "not a name and a finite number",
		"d.csv --model y~a --start a=1,a=2":                       "given twice",
		"d.csv --model y~a --start a=1,b=2":                       `"b", which is not in the model`,
		"d.csv --model y~a*time --start a=1":                      `"time" is neither a column`,
		"d.csv --model y~a*(t --start a=1":                        "--model",
		"d.csv --model y~a*label --start a=1":                     "label",
		"d.csv --model 1~a --start a=1":                           "uses no column",
		"d.csv --model y~a*log(t) --start a=1":                    "line 2: a * log(t) is -Inf at the start",
		"d.csv --model y~sqrt(a)+t --start a=0":                   "line 2: the derivative of the model by a",
		"d.csv --model y~a --start a=1 --upper a=0":               "outside its bounds",
		"d.csv --model y~a --start a=1 --lower b=0":               `--lower names "b"`,
		"w.csv --model y~a --start a=1 --sigma s":                 "line 6: s is 0",
		"d.csv --model y~a --start a=1 -o d.csv":                  "named twice",
		"d.csv --model y~a --start a=1 --plot fit.gif":            "must end in",
		"huge.csv --model y~a*atan(t) --start a=1 --plot fit.svg": "cannot draw fit.svg",
		"d.csv --start a=1 --model y~" + strings.Repeat("(", 999) + "a" + strings.Repeat(")", 999): "nest",
	} {
		if status, _, stderr := command(t, "curve "+flags); status != exitBadInput || !strings.Contains(stderr, want) {
			t.Errorf("%.60s: status %d, %s", flags, status, stderr)
		}
	}
}

func TestCurveLeavesALocalMinimumUnlessTheStartChoseAPeak(t *testing.T) {
	t.Chdir(t.TempDir())
	putRows(t, "w.csv", "x,wave,peaks,s", 101, func(i int, ripple float64) string {
		x := float64(i*37%101) / 10 // out of order
		return fmt.Sprint(x, ",", 2*math.Sin(15.7*x+1)+ripple/10, ",", 5*math.Exp(-4*(x-3)*(x-3))+3*math.Exp(-4*(x-8)*(x-8))+ripple/10, ",0.01")
	})
	for flags, want := range map[string]struct {
		note      string
		estimates map[string]float64
	}{
		"wave~a*sin(w*x+p) --start a=1,w=12,p=0": {"so this fit is from a start that was sought", map[string]float64{"a": 2, "w": 15.7}},
		"peaks~a*exp(-k*(x-m)^2) --start m=7.9":  {"local minimum: without it the RSS is", map[string]float64{"a": 3, "m": 8}},
		"wave~a*sin(w*x+p) --sigma s":            {"times as large as --sigma says", map[string]float64{"w": 15.7}},
		"wave~a*x":                               {"the model misses something", nil},
	} {
		fields := report(t, "curve w.csv --model "+flags, exitSolved)
		if wantEstimates(t, fields, 0.03, want.estimates); !strings.Contains(fmt.Sprint(fields["notes"]), want.note) {
			t.Errorf("%s: %v", flags, fields["notes"])
		}
	}
}

// The start has the wrong sign of the rate, and the way to the right one leads through infinite amplitudes.
func TestCurveDoesNotCrawlOnALongTable(t *testing.T) {
	t.Chdir(t.TempDir())
	defer func(usual int) { curveRowIterations = usual }(curveRowIterations)
	curveRowIterations = 1000
	putRows(t, "l.csv", "x,y", 100, func(i int, ripple float64) string {
		return fmt.Sprint(i, ",", 100*math.Exp(float64(i)/1000)+ripple/1e4)
	})
	const line = "curve l.csv --model y~c+a*exp(-k*x) --start c=200,a=-100,k=0.001"
	report(t, line+" --max-iter 60", exitNotConverged)
	fields := report(t, line, exitSolved)
	if wantEstimates(t, fields, 1e-2, map[string]float64{"a": 100, "k": -0.001}); fields["iterations"].(float64) > 60 || len(fields["notes"].([]any)) > 0 {
		t.Error(fields)
	}
}
