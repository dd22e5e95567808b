# Saves fits of every kind, with what the installed eenet's methods make of them, as the fixture of
# its format. An argument gives another name for the file. A released format's fixture is never
# made again: it is the proof that old fits still open.
suppressPackageStartupMessages({
  library(eenet)
  library(survival)
})
`%||%` <- function(value, default) if (is.null(value)) default else value
source("tests/testthat/helper-saved.R")

set.seed(1)
n <- 60
d <- data.frame(
  a = rnorm(n), b = runif(n, 1, 2), kind = gl(3, 1, n, c("low", "mid", "high")),
  word = sample(c("p", "q"), n, TRUE), flag = rnorm(n) > 0,
  day = as.Date("2020-01-01") + sample(n), id = rep(1:15, each = 4), visit = 1:4, w = rexp(n) + 0.2
)
d$z <- d$a + rnorm(n)
d$y <- d$a - d$b + d$flag + rnorm(n)
d$count <- rpois(n, d$b * exp(d$a / 2))
d$yes <- factor(d$y + rnorm(n) > -1, labels = c("no", "yes"))
d$time <- rexp(n, exp(d$a))
d$status <- rbinom(n, 1, 0.8)
x <- cbind(a = d$a, b = d$b, flag = d$flag, z = d$z)
holed <- replace(d, cbind(c(3, 8), c(1, 3)), NA)
grid <- c(0.2, 0.05, 0.01)
usual <- c("predict", "exact", "summary", "vcov")

from_formula <- function(fit, also = NULL, data = d, newy = NULL, ...) {
  list(
    fit = fit, data = list(data = data), new = list(newx = d[1:9, ], ...), newy = newy[1:9],
    methods = c(usual, also, if (!is.null(newy)) "assess")
  )
}
from_matrix <- function(y, ..., also = NULL, predictors = x, fitter = eenet) {
  list(
    fit = fitter(predictors, y, ...), data = list(x = predictors, y = y),
    new = list(newx = predictors[1:9, ]), methods = c(usual, also)
  )
}
huber <- function(k) function(beta, x, y) x * pmin(pmax(drop(x %*% beta) - y, -k), k)
shrink <- function(z, t) z / (1 + t)
screen <- function(x, ...) which.min(colMeans(x))
environment(shrink) <- environment(screen) <- baseenv()

cases <- list(
  dot = from_formula(eenet(y ~ . - id, d[c(1:7, 11)], lambda = grid), "criteria", newy = d$y),
  terms = from_formula(
    eenet(
      y ~ poly(b, 2) + a * kind + scale(z) + ordered(visit), holed, weights = w, subset = id > 1,
      penalty = "group", lambda = grid
    ),
    "criteria", holed
  ),
  no_intercept = from_formula(eenet(y ~ 0 + kind + flag:a, d, lambda = grid)),
  offsets = from_formula(
    eenet(count ~ a + offset(log(b)), d, "poisson", offset = z / 9, lambda = grid), "criteria",
    newy = d$count, newoffset = d$z[1:9] / 9
  ),
  probit = from_formula(eenet(yes ~ a + word, d, binomial("probit"), lambda = grid), newy = d$yes),
  counts = from_formula(eenet(cbind(count, 2) ~ a + b, d, binomial, lambda = grid), "criteria"),
  gee = from_formula(
    eenet(yes ~ a + b, d, ee_gee(id, binomial(), "ar1", visit), lambda = grid), "QIC", newy = d$yes
  ),
  long_gee = from_matrix(d$y, ee_gee(d$kind, corstr = "exchangeable"), lambda = grid),
  iv = from_formula(eenet(y ~ a * flag + b, d, ee_iv(cbind(z, w), "a"), lambda = grid)),
  strata = from_formula(
    eenet(survival::Surv(time, status) ~ a + b, d, ee_cox("efron", word), lambda = grid),
    c("criteria", "survfit")
  ),
  aft = from_matrix(Surv(d$time, d$status), ee_aft(), lambda = grid / 4),
  quantile = from_matrix(d$y, ee_quantile(0.3), lambda = grid),
  custom = from_matrix(d$y, ee_custom(huber(1.5), d$id), lambda = grid),
  relaxed_cv = from_formula(
    cv.eenet(y ~ a + kind + day, d, relax = TRUE, lambda = grid, nfolds = 3), newy = d$y
  ),
  cox_cv = from_matrix(
    Surv(d$time, d$status), family = "cox", lambda = grid, nfolds = 3, also = "survfit",
    fitter = cv.eenet
  ),
  frame = from_matrix(d$y, lambda = grid, predictors = d[1:6], relax = TRUE),
  sparse = from_matrix(d$y, lambda = grid, predictors = as(unname(x) * (x > 0.5), "CsparseMatrix")),
  multinomial = from_matrix(d$kind, "multinomial", lambda = grid, type.multinomial = "grouped"),
  mgaussian = from_matrix(d[c("y", "count")], "mgaussian", lambda = grid, also = "criteria"),
  scaled = from_matrix(d[c("y", "w")], "mgaussian", lambda = grid, standardize.response = TRUE),
  # Format 1 read these names as if they were not there.
  named = from_matrix(
    d$y, lambda = grid, exclude = "z", penalty.factor = c(b = 0, a = 1, z = 1, flag = 2),
    start = c(z = 1, b = 0, a = 0, flag = 0), penalty = pen_group(c(z = 1, b = 1, a = 2, flag = 3))
  ),
  screened = from_matrix(d$y, lambda = grid, exclude = screen),
  ball = from_matrix(d$y, penalty = set_ball(c(0.5, 1))),
  box = from_matrix(d$y, penalty = set_box(c(z = -1, flag = -0.2, b = -1, a = -1), 0.5)),
  affine = from_matrix(d$y, penalty = set_affine(c(z = 1, flag = 1, b = 0, a = 0), 0)),
  prox = from_matrix(d$y, penalty = pen_custom(shrink), lambda = grid),
  bare = list(fit = ee_solve(function(beta) beta - 1:2, c(u = 0, v = 0), grid)),
  pursuit = list(fit = basis_pursuit(x[1:3, ], d$y[1:3]))
)

format <- cases$dot$fit$format
if (format >= 2) {
  timed <- transform(d, y = as.difftime(y, units = "days"), b = as.difftime(b, units = "hours"))
  cases$units <- from_formula(eenet(y ~ a + b, timed, lambda = grid), data = timed, newy = timed$y)
  cases$strata_term <- from_formula(
    eenet(Surv(time, status) ~ a + strata(word, flag), d, "cox", lambda = grid), "survfit"
  )
  cases$offset <- from_formula(eenet(count ~ a, d, "poisson", offset = log(b), lambda = grid))
  cases$knots <- from_matrix(d$y, lambda = "knots")
  cases$overlapping <- from_matrix(d$y, penalty = pen_group(list(1:3, c("b", "z"))), lambda = grid)
  cases$nuclear <- from_matrix(d[c("y", "w")], "mgaussian", penalty = "nuclear", lambda = grid)
  cases$alternating <- from_matrix(d$y, solver = solver_alternating(c(1, 1, 2, 2)), lambda = grid)
  cases$score <- from_matrix(d$y, ee_score(function(eta, y) tanh(eta - y)), lambda = grid)
  cases$clustered <- from_formula(cv.eenet(y ~ a + b, d, cluster = id, lambda = grid, nfolds = 3))
  # These two outlive their file and their workers, so only the methods without data apply.
  without_data <- function(fit) list(fit = fit, new = list(newx = x[1:9, ]), methods = "predict")
  stored <- bigmemory::as.big.matrix(
    replace(x, 7, NA), backingfile = "x.bin", descriptorfile = "x.desc", backingpath = tempdir()
  )
  on_disk <- disk_matrix(file.path(tempdir(), "x.desc"))
  cases$file <- without_data(eenet(on_disk, d$y, lambda = grid))
  workers <- parallel::makeForkCluster(2)
  parts <- shard_data(workers, levels(d$kind), function(kind) {
    list(x = x[d$kind == kind, ], y = d$count[d$kind == kind])
  })
  cases$shards <- without_data(eenet(parts, family = "poisson", lambda = grid))
  parallel::stopCluster(workers)
  for (name in c("clustered", "aft", "cox_cv")) {
    cases[[name]]$methods <- c(cases[[name]]$methods, "confint", if (name == "aft") "median")
  }
}
for (name in names(cases)) cases[[name]]$results <- method_results(cases[[name]])

name <- c(commandArgs(TRUE), paste0("format-", format))[1]
saveRDS(cases, file.path("tests/testthat/fixtures", paste0(name, ".rds")), compress = "xz")
