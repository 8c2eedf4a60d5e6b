// Package regress fits linear regressions, with the inference that R's lm gives,
// to designs of any rank and to factors of many thousands of levels. It also fits
// logistic and Poisson regressions, and absorbs fixed effects of any number and size.
//
// [FitFormula] takes a [Table] and a formula such as "y ~ log(x) + group | firm".
// [Fit] takes a dense or sparse matrix. [Model.Save] and [Load] keep a model for later predictions.
//
// # What holds for every fit
//
//   - A column is aliased if it is a combination of the columns before it. Which
//     those are depends on no seed, on no units and, with an intercept, on no column's offset.
//   - Estimates and standard errors come from a factorization of the design itself.
//     Ill-conditioned columns go through Householder QR.
//   - What the data do not identify is NaN.
//
// Faults in arguments are the typed errors of package skills. The package never
// prints or changes its inputs. docs/regression.md has the definitions and the
// differences from R, and leads to the pages on formulas, effects, families,
// tests, ridges and saved models.
package regress
