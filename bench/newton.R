# Equations written in R and joint penalties, beside eenet's own built-in lasso. Part of speed.R.

recipes <- new.env()
source(system.file("examples", "recipes.R", package = "eenet"), local = recipes)

counted <- function(fn) {
  calls <- 0
  function(...) {
    calls <<- calls + 1
    fn(...)
  }
}

# `path()` against `baseline()`. The judge takes r and any other arguments, and `fn` counts calls.
newton_row <- function(label, path, baseline, x, r, ..., fn = NULL, header = FALSE) {
  fit <- path()
  calls <- if (is.null(fn)) "-" else format(environment(fn)$calls)
  seconds <- race(list(timed(path), timed(baseline)))$seconds
  missed <- sum(!fit$converged)
  fit <- if (is.null(fit$eenet.fit)) fit else fit$eenet.fit
  table_row(header = header, list(
    case = label, "eenet, s" = seconds[1], "baseline, s" = seconds[2],
    "times the baseline" = seconds[1] / seconds[2], calls = calls, missed = missed,
    residual = max(judge(fit, x, r, ...))
  ))
}

score_rows <- function() {
  dense <- dense_problem(400, 1000, 0.5, "binomial")
  sparse <- sparse_problem(2000, 5000, 0.01)
  sparse$y <- as.numeric(sparse$y > 0)
  score_row <- function(label, problem, y, fn, lambda = NULL, ...) {
    counting <- counted(fn)
    newton_row(
      label, function() eenet(problem$x, y, ee_score(counting), lambda = lambda),
      function() eenet(problem$x, problem$y, "binomial"), problem$x,
      function(eta) fn(eta, y) / length(eta), fn = counting, ...
    )
  }
  logistic <- function(eta, y) plogis(eta) - y
  score_row("ee_score(), logistic, dense", dense, dense$y, logistic, header = TRUE)
  score_row("ee_score(), logistic, sparse", sparse, sparse$y, logistic)
  eta <- decaying_signal(dense$x)
  weighted <- data.frame(outcome = dense$y, weight = rbinom(400, 1, 0.7) * runif(400, 1, 2))
  score_row("inverse-probability weights", dense, weighted, recipes$weighted_logistic)
  set <- rep(1:100, each = 4)
  utility <- eta - log(rexp(400))
  matched <- data.frame(set, case = utility == ave(utility, set, FUN = max))
  score_row("conditional logistic", dense, matched, recipes$conditional_logistic)
  times <- as.data.frame(draw_response(eta, "cox"))
  score_row("additive hazards", dense, times, recipes$additive_hazards)
}

penalty_rows <- function() {
  squares_row <- function(label, data, ..., judged = list(), fn = NULL) {
    r <- function(eta) (eta - data$y) / length(eta)
    paths <- list(function() eenet(data$x, data$y, ...), function() eenet(data$x, data$y))
    do.call(newton_row, c(label, paths, list(data$x, r, fn = fn), judged))
  }
  problem <- dense_problem(200, 1000, 0.5)
  squares <- counted(function(beta, x, y) crossprod(x, x %*% beta - y) / nrow(x))
  squares_row("ee_custom(), least squares", problem, ee_custom(squares), fn = squares)
  scales <- judge_moments(problem$x, rep(1 / 200, 200))$scale
  ball <- set_ball(Matrix::colSums(abs(eenet(problem$x, problem$y)$beta) * scales))
  squares_row("l1 ball", problem, penalty = ball, judged = list(distance = l1_ball_distance))
  holder <- new.env()
  data("meats", package = "modeldata", envir = holder)
  data("gasoline", package = "pls", envir = holder)
  problems <- list(
    "fused" = problem,
    "fused, meats" = list(x = as.matrix(holder$meats[1:100]), y = holder$meats$fat),
    "fused, gasoline" = list(x = unclass(holder$gasoline$NIR), y = holder$gasoline$octane)
  )
  for (label in names(problems)) {
    judged <- list(distance = fused_distance(0.5))
    squares_row(label, problems[[label]], penalty = pen_fused(0.5), judged = judged)
  }
}

quantile_rows <- function() {
  holder <- new.env()
  data("barro", package = "quantreg", envir = holder)
  x <- model.matrix(y.net ~ .^2, holder$barro)[, -1]
  y <- holder$barro$y.net
  foldid <- sample(rep_len(1:10, length(y)))
  for (tau in c(0.1, 0.9)) {
    path <- function() eenet(x, y, ee_quantile(tau))
    newton_row(
      paste0("barro, ten folds at tau = ", tau),
      function() cv.eenet(x, y, family = ee_quantile(tau), foldid = foldid), path, x,
      quantile_r(y, tau, path()$bandwidth, 1 / length(y))
    )
  }
}

skew_row <- function() {
  a <- matrix(rnorm(900), 30)
  a <- a - t(a)
  q <- rnorm(30)
  u <- counted(function(beta) drop(a %*% beta) - q)
  b <- as.double(coef(ee_solve(u, numeric(30), 0.3, jacobian = function(beta) a)))
  table_row(header = TRUE, list(
    case = "skew-symmetric, 30 unknowns, with a Jacobian", calls = environment(u)$calls,
    residual = subgradient_distance(u(b), b, 0.3) / max(abs(q))
  ))
}

newton_table <- function() {
  for (rows in list(score_rows, penalty_rows, quantile_rows, skew_row)) {
    set.seed(as.integer(Sys.getenv("BENCH_SEED", "1")))
    rows()
  }
}
