# Does the right working correlation help? 100 clusters of 5 rows with an exchangeable correlation
# of 0.8, and 100 columns of which 5 count. Lambda is chosen by five-fold cross-validation.
source("bench/measure.R")

set.seed(1)
truth <- c(0.5, -0.5, 0.3, -0.2, 0.1, numeric(95))
id <- rep(1:100, each = 5)
methods <- expand.grid(
  corstr = c("independence", "exchangeable"), penalty = c("lasso", "scad"), stringsAsFactors = FALSE
)

results <- replicate(200, {
  x <- equicorrelated(500, 100, 0.3)
  y <- drop(x %*% truth) + sqrt(0.8) * rnorm(100)[id] + sqrt(0.2) * rnorm(500)
  foldid <- sample(rep_len(1:5, 100))[id]
  assess <- function(corstr, penalty) {
    cv <- cv.eenet(
      x, y, family = ee_gee(id, corstr = corstr), penalty = penalty, foldid = foldid, nlambda = 40,
      lambda.min.ratio = 0.01
    )
    beta <- coef(cv, s = "lambda.min")[-1]
    c(
      error = sum((beta - truth)^2), found = sum(beta[truth != 0] != 0),
      false = sum(beta[truth == 0] != 0)
    )
  }
  mapply(assess, methods$corstr, methods$penalty)
})

for (k in seq_len(nrow(methods))) {
  cell <- function(measure, digits) {
    values <- results[measure, k, ]
    sprintf("%.*f (%.*f)", digits, mean(values), digits, sd(values) / sqrt(length(values)))
  }
  row <- list(
    "squared error" = cell("error", 4), "true columns found, of 5" = cell("found", 2),
    "false columns, of 95" = cell("false", 1)
  )
  table_row(
    c(list(penalty = methods$penalty[k], "working correlation" = methods$corstr[k]), row), k == 1
  )
}
