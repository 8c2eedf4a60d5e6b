package regress_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/regress"
)

func ExampleFit() {
	// Three indicators add up to the intercept.
	x := mat.NewDense(6, 3, []float64{1, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1})
	m, err := regress.Fit(context.Background(), x, []float64{1, 3, 4, 6, 8, 10}, &regress.Options{Names: []string{"a", "b", "c"}})
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range m.Coefficients {
		if c.Aliased {
			fmt.Println(c.Relation)
		} else {
			fmt.Printf("%s %.3f ± %.3f\n", c.Name, c.Estimate, c.StdError)
		}
	}
	// Output:
	// (Intercept) 9.000 ± 1.000
	// a -7.000 ± 1.414
	// b -4.000 ± 1.414
	// c = (Intercept) - a - b
}

func ExampleFitFormula() {
	const plots = "yield,rain,soil\n4.1,20,clay\n5.2,31,clay\n6.3,39,clay\n3.2,22,sand\n3.9,28,sand\n5.4,41,sand\nNA,30,sand\n"
	ctx := context.Background()
	table, err := regress.ReadTable(ctx, strings.NewReader(plots), "plots.csv", nil)
	if err != nil {
		log.Fatal(err)
	}
	m, err := regress.FitFormula(ctx, table, "yield ~ rain + soil", nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(m)

	var next regress.Table
	if err := errors.Join(next.AddNumbers("rain", []float64{35, 35}), next.AddText("soil", []string{"sand", "loam"})); err != nil {
		log.Fatal(err)
	}
	p, err := m.PredictTable(ctx, &next)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("\n%.2f, from %.2f to %.2f\n%s\n", p[0].Value, p[0].NewLower, p[0].NewUpper, p[1].Reason)
	// Output:
	// yield ~ rain + soil
	//
	//              Estimate  Std. error       t  P(>|t|)     2.5%     97.5%
	// (Intercept)    1.7414     0.13580   12.82   0.0010   1.3092    2.1736  **
	// rain          0.11529   0.0042448   27.16  0.00011  0.10178   0.12880  ***
	// soil[sand]    -1.0718    0.066742  -16.06  0.00053  -1.2842  -0.85936  ***
	// P is under 0.05 (*), 0.01 (**) or 0.001 (***).
	//
	// Observations     6; 1 dropped for missing values (yield lacks 1)
	// Rank             3 of 3 columns
	// Residuals        min -0.11529, quartiles -0.0038669, 0.0029676, 0.040558, max 0.062410
	// Residual s.e.    0.081723 on 3 degrees of freedom
	// R²               0.99694, adjusted 0.99490
	// F                488.74 on 2 and 3 degrees of freedom, P 0.00017
	// Log-likelihood   8.59; AIC -9.18, BIC -10.02
	//
	// 4.70, from 4.40 to 5.01
	// unseen level "loam" of soil
}
