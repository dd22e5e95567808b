# The input layer. Every entry point turns its arguments into a `problem`: checked, in the engine's
# types, and with `settings`, which a fit keeps so that it can be solved again.

# The most values of lambda in a path.
most_points <- 1e5

# `arguments` are those of eenet.default(), by name.
new_problem <- function(arguments) {
  predictors <- if (inherits(arguments$x, "eenet_predictors")) {
    arguments$x
  } else {
    as_predictors(arguments$x)
  }
  x <- predictors$x
  check_dimensions(x)
  settings <- check_settings(
    arguments[setdiff(names(arguments), c("x", "y"))], ncol(x), predictors$blueprint$assign
  )
  problem <- list(
    x = x, y = arguments$y, blueprint = predictors$blueprint, family = settings$family,
    settings = settings,
    names = colnames(x) %||% default_names(ncol(x)), named = !is.null(colnames(x)),
    weights = check_weights(settings$weights, nrow(x)),
    intercept = settings$intercept && settings$family$intercept,
    threads = resolve_threads(settings$threads)
  )
  if (!is.null(settings$offset)) {
    problem$offset <- check_per_row(settings$offset, "offset", nrow(x), NCOL(settings$offset))
  }
  problem <- bind_data(problem$family, problem)
  problem$settings$family <- problem$family
  problem$given_y <- if (is.function(settings$exclude)) arguments$y
  if (!is.null(problem$offset) && NCOL(problem$offset) != response_count(problem)) {
    abort(
      "`offset` has ", NCOL(problem$offset), " columns, but needs ", response_count(problem),
      ": one per linear predictor."
    )
  }
  problem
}

response_count <- function(problem) max(length(problem$responses), 1)

# Whether a column's coefficients for all responses form one block. A joint penalty acts on each
# response by itself.
is_pooled <- function(problem) {
  isTRUE(problem$pooled) && !inherits(problem$settings$penalty, "ee_joint")
}

check_settings <- function(settings, columns, terms) {
  settings <- check_path_settings(settings, columns, terms)
  settings$family <- as_family(settings$family)
  for (flag in c("standardize", "intercept", "relax", "standardize.response")) {
    settings[[flag]] <- check_flag(settings[[flag]], flag)
  }
  settings$trace.it <- check_flag(
    if (identical(settings$trace.it, 2)) 1 else settings$trace.it, "trace.it"
  )
  if (settings$relax && inherits(settings$penalty, "ee_set") && is.null(settings$penalty$radius)) {
    abort("`relax` would drop the constraint, and there is no penalty to relax. Leave it out.")
  }
  settings$type.multinomial <- check_choice(
    settings$type.multinomial, "type.multinomial", c("ungrouped", "grouped")
  )
  for (name in c("dfmax", "pmax")) {
    settings[name] <- list(
      if (!identical(settings[[name]], Inf)) check_optional(settings[[name]], name, 0)
    )
  }
  settings
}

# The settings that a bare equation has too.
check_path_settings <- function(settings, columns, terms = NULL) {
  settings$penalty <- bind_groups(as_penalty(settings$penalty), columns, terms)
  settings$solver <- as_solver(settings$solver)
  settings$alpha <- check_number(settings$alpha, "alpha", 0, 1)
  settings$thresh <- check_number(settings$thresh, "thresh", 0)
  settings$maxit <- min(
    check_number(settings$maxit, "maxit", 1, whole = TRUE), .Machine$integer.max
  )
  settings$history <- check_flag(settings$history, "history")
  settings$nlambda <- check_number(settings$nlambda, "nlambda", 1, most_points, whole = TRUE)
  # glmnet reads a ratio of zero as its least one.
  if (identical(settings$lambda.min.ratio, 0)) settings$lambda.min.ratio <- 1e-6
  check_optional(settings$lambda.min.ratio, "lambda.min.ratio", 0, 1, open = TRUE)
  settings["lambda"] <- list(check_grid(settings))
  if (!is.null(settings$penalty.factor)) {
    factors <- rep_len(
      check_per_column(settings$penalty.factor, "penalty.factor", columns), columns
    )
    if (any(factors < 0)) {
      abort(
        "`penalty.factor` is negative for column ", which(factors < 0)[1], ". It must be 0 or more."
      )
    }
    settings$penalty.factor <- factors
  }
  settings$lower.limits <- check_per_column(settings$lower.limits, "lower.limits", columns)
  settings$upper.limits <- check_per_column(settings$upper.limits, "upper.limits", columns)
  check_limits(settings$lower.limits, settings$upper.limits, c("lower.limits", "upper.limits"))
  if (any(settings$lower.limits > 0) || any(settings$upper.limits < 0)) {
    abort(
      "`lower.limits` and `upper.limits` must allow zero. For other bounds use `penalty = ",
      "set_box()`."
    )
  }
  settings
}

check_grid <- function(settings) {
  if (inherits(settings$penalty, "ee_set")) {
    if (settings$alpha != 1) abort("`alpha` has no meaning with a constraint. Leave it at 1.")
    return(settings$penalty$radius %||% 0)
  }
  if (length(settings$lambda) > most_points) abort("`lambda` may have at most 100,000 values.")
  if (!is.null(settings$lambda)) {
    sort(check_nonnegative(settings$lambda, "lambda"), decreasing = TRUE)
  }
}

# The penalty factors for these weights: scaled to sum to p as glmnet does, in which a column that
# is left out counts as 1, and then infinite for those columns.
penalty_factors <- function(problem, weights) {
  factors <- problem$settings$penalty.factor %||% rep(1, length(problem$names))
  exclude <- problem$settings$exclude
  if (is.function(exclude)) {
    rows <- which(weights > 0)
    exclude <- exclude(
      x = problem$x[rows, , drop = FALSE], y = take_rows(problem$given_y, rows),
      weights = weights[rows]
    )
  }
  left_out <- c(
    which(factors == Inf), if (length(exclude) > 0) check_columns(exclude, "exclude", problem$names)
  )
  factors[left_out] <- 1
  if (any(factors > 0)) factors <- factors / mean(factors)
  replace(factors, left_out, Inf)
}

# `start` as the engine lays it out: for each response the columns, then the intercept or NaN.
engine_start <- function(problem) {
  start <- problem$settings$start
  if (is.null(start)) {
    return(NULL)
  }
  start <- unlist(lapply(if (is.list(start)) start else list(start), simplify_columns))
  columns <- length(problem$names)
  size <- length(start) / response_count(problem)
  if (!is.numeric(start) || !all(is.finite(start)) || !size %in% (columns + 0:1)) {
    abort(
      "`start` must be ", columns,
      " finite numbers for each response, with or without an intercept before them."
    )
  }
  start <- matrix(start, size)
  c(if (size == columns) rbind(start, NaN) else start[c(seq_len(columns) + 1, 1), ] + 0)
}
