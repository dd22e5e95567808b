# The comparison of Table 5.1 in Statistical Learning with Sparsity (Hastie, Tibshirani and
# Wainwright, 2015): seconds for a lasso path of 20 values, here each to a residual of 1e-6.
source("bench/measure.R")

problems <- lapply(setNames(nm = c("tall", "tall_corr", "wide", "wide_corr")), workload)
labels <- c(
  cd = "coordinate descent", picard = "proximal gradient", fista = "Nesterov", km = "KM",
  gra = "golden ratio",
  agra = "adaptive golden ratio", lqa = "LQA", auto = "auto"
)

cells <- sapply(problems, function(problem) {
  # LQA factors a matrix at each of thousands of steps, which is feasible only on the tall problems.
  solvers <- setdiff(names(labels), if (ncol(problem$x) > nrow(problem$x)) "lqa")
  contestant <- function(solver) {
    timed(function() eenet(problem$x, problem$y, nlambda = 20, solver = solver, threads = 1))
  }
  result <- race(lapply(setNames(nm = solvers), contestant), least = 0)
  missed <- vapply(result$fits, function(fit) sum(!fit$converged), 0)
  text <- paste0(
    vapply(signif(result$seconds, 2), format, ""),
    ifelse(missed > 0, paste0(" (", missed, " missed)"), "")
  )
  c(text, "-")[match(names(labels), solvers, length(solvers) + 1)]
})
for (k in seq_along(labels)) table_row(c(list(solver = labels[[k]]), as.list(cells[k, ])), k == 1)
