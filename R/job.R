# A problem as the engine reads it. The engine's task/job.rs states the keys, and refuses others.

# The part of an engine job that a bare equation has too.
basic_job <- function(settings, factors, ratio) {
  columns <- length(factors)
  box <- settings$penalty
  lower <- pmax(settings$lower.limits, check_per_column(box$lower %||% -Inf, "lower", columns))
  upper <- pmin(settings$upper.limits, check_per_column(box$upper %||% Inf, "upper", columns))
  check_limits(lower, upper, c("lower", "upper"))
  list(
    task = "path", penalty = engine_penalty(settings$penalty, factors),
    solver = unclass(settings$solver),
    factors = factors, lower = lower, upper = upper, alpha = settings$alpha, ridge_factor = 1,
    lambda = settings$lambda, nlambda = settings$nlambda,
    ratio = settings$lambda.min.ratio %||% ratio,
    thresh = settings$thresh, maxit = settings$maxit, history = settings$history, stopping = list()
  )
}

# The engine job that fits the problem with these row weights.
path_job <- function(problem, weights = problem$weights,
                     factors = penalty_factors(problem, weights)) {
  settings <- problem$settings
  job <- basic_job(settings, factors, if (sum(weights > 0) < length(factors)) 0.01 else 1e-4)
  job$stopping <- stopping_rules(problem)
  if (inherits(problem$family, "ee_gaussian") && settings$alpha < 1) {
    spread <- weighted_spread(problem$y - (problem$offset %||% 0), weights, problem$intercept)
    if (spread > 0) job$ridge_factor <- 1 / spread
  }
  scales <- response_scales(problem, weights)
  if (!is.null(scales)) {
    limited <- !all(c(job$lower, job$upper) %in% c(-Inf, 0, Inf))
    if (limited || inherits(settings$penalty, "ee_affine")) {
      abort(
        "`standardize.response` cannot be combined with limits on the original scale. Scale `y` ",
        "yourself."
      )
    }
    problem$y <- sweep(problem$y, 2, scales, "/")
    if (!is.null(problem$offset)) problem$offset <- sweep(problem$offset, 2, scales, "/")
  }
  c(job, list(
    model = engine_model(problem$family, problem, weights), weights = weights,
    offset = problem$offset,
    responses = response_count(problem), pooled = is_pooled(problem),
    standardize = settings$standardize,
    intercept = problem$intercept, shift_invariant = !problem$family$intercept,
    start = engine_start(problem), response_scales = scales
  ))
}

response_scales <- function(problem, weights) {
  if (problem$settings$standardize.response && inherits(problem$family, "ee_mgaussian")) {
    spreads <- apply(problem$y - (problem$offset %||% 0), 2, weighted_spread, weights)
    replace(spreads, spreads == 0, 1)
  }
}

# As in glmnet, a given `lambda` is subject to `pmax` alone, and a limit of zero, which can hold the
# deviance still for a while, turns off the rule on its gain.
stopping_rules <- function(problem) {
  settings <- problem$settings
  rules <- if (is.null(settings$lambda)) {
    c(problem$family$stopping, list(dfmax = settings$dfmax))
  } else {
    list()
  }
  concave <- !is.null(settings$penalty$engine$concavity)
  if (concave || any(c(settings$lower.limits, settings$upper.limits) == 0)) rules$gain <- NULL
  rules$pmax <- settings$pmax %||% if (!is.null(settings$dfmax)) 2 * settings$dfmax + 20
  rules
}

# Runs path jobs, and puts what `standardize.response` scaled back on the scale of y.
run_paths <- function(problem, jobs, threads = problem$threads, progress = NULL) {
  restore <- function(record, job) {
    scales <- job$response_scales
    if (!is.null(scales)) {
      record$values <- record$values * scales[record$rows %/% length(problem$names) + 1]
      record$intercepts <- record$intercepts * scales
      if (!is.null(record$eta)) record$eta <- record$eta * rep(scales, each = length(job$held_out))
    }
    record
  }
  Map(restore, run_engine(problem$x, jobs, threads, progress), jobs)
}
