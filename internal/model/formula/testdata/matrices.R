# Writes matrices.txt, the designs that R gives: Rscript matrices.R
# Each has a line for its formula, its subset, the rows that it uses, and then each column in
# those rows of fit.csv followed by the rows of new.csv.
library(splines)
fit <- read.csv("fit.csv")
new <- read.csv("new.csv")
cases <- c(
  "ns(x)", "ns(x, 2)", "ns(x, df = 3)", "ns(z, 5)", "ns(x, 2, intercept = TRUE)", "0 + ns(x, 4, intercept = T)",
  "ns(x, knots = c(6, 3), Boundary.knots = c(9, 1))", "ns(x, 3, Boundary.knots = quantile(x, c(0.1, 0.9)))",
  "ns(tied, 5)", "ns(-tied, 5)", "splines::ns(log(x), 2):h",
  "bs(x)", "bs(x, df = 5)", "bs(z, 4, degree = 2)", "bs(x, degree = 1, knots = seq(2, 8, by = 3))", "bs(tied, 7)",
  "0 + bs(x, knots = c(4, 4, 7), intercept = TRUE, Boundary.knots = c(1, 9))", "bs(x, degree = 5, knots = median(x))",
  "cut(x, c(-Inf, 2, 5, Inf))", "cut(tied, 0:3)", "cut(tied, 0:3, include.lowest = TRUE)", "cut(tied, 0:3, right = FALSE)",
  "cut(tied, 0:3, right = F, include.lowest = T)", "cut(z, c(1, -5, 0, 5), labels = c('low', 'mid', 'high'))",
  "cut(x, c(-5, 2, 5, 20), c('b', 'a', 'b'))", "cut(x, seq(-6, 18, length.out = 7), labels = FALSE)",
  "relevel(cut(x, c(-5, 2, 5, 20)), ref = '(2,5]')",
  "is.na(z) + ifelse(is.na(z), 0, z)", "is.na(g) + x", "ifelse(x > 5, z, 1)", "ifelse(x > 5, NA, x)",
  "ifelse(x > 5 & z > 0, 1, 0)", "ifelse(x > 5 | z > 0, TRUE, FALSE)", "ifelse(x > 6, 'hi', ifelse(z > 0, 'up', 'down'))",
  "ifelse(is.na(g), 'none', g)", "ifelse(g == 'a', x, -x)", "I(g %in% c('a', 'c'))", "I(!g %in% c('a', NA))",
  "I(tied %in% 1:2)", "as.integer('b' != g)", "I(g == h)",
  "x + h; z > 0", "x + g; !(g %in% 'b') & x < 9", "ns(x, 3) + scale(x); x > 2 | z < 0", "log(x - 2); x > 2 & !is.na(g)")
out <- file("matrices.txt", "w")
for (case in strsplit(cases, "; ")) {
  subset <- if (is.na(case[2])) "TRUE" else case[2]
  m <- suppressWarnings(eval(parse(text = sprintf("lm(y ~ %s, fit, subset = %s)", case[1], subset))))
  terms <- delete.response(terms(m))
  rows <- if (subset == "TRUE") suppressWarnings(model.matrix(terms, model.frame(terms, new, na.action = na.pass, xlev = m$xlevels)))
  columns <- rbind(model.matrix(m), rows)
  columns <- columns[, colnames(columns) != "(Intercept)", drop = FALSE]
  writeLines(c(case[1], subset, paste(as.integer(rownames(model.matrix(m))) - 1, collapse = " "),
    apply(columns, 2, function(x) paste(signif(x, 12), collapse = " ")), ""), out)
}
close(out)
