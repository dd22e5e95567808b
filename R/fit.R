# Dresses an engine record as a fit, and says what the user should know about it.

# What every result has, with or without data.
basic_fit <- function(record, settings, beta, named) {
  fields <- list(
    a0 = NULL, beta = beta[[1]], df = record$df, dim = dim(beta[[1]]), lambda = record$lambda,
    dev.ratio = replace(record$deviance_ratio, is.nan(record$deviance_ratio), NA),
    nulldev = NA_real_,
    npasses = sum(as.double(record$iterations)), jerr = 0L, offset = FALSE, call = NULL,
    nobs = NA_integer_,
    residual = record$residual, converged = record$status == "converged",
    iterations = record$iterations,
    ending = record$ending, settings = settings, named = named, format = current_format
  )
  if (settings$history) {
    points <- seq_along(record$lambda)
    histories <- split(record$history, factor(rep(points, record$history_lengths), points))
    fields$history <- lapply(unname(histories), function(h) structure(h[-1], start = h[1]))
  }
  if (inherits(settings$penalty, "ee_joint")) fields$prox.step <- record$prox_step
  if (inherits(settings$penalty, "ee_ball")) fields$radius <- record$lambda
  structure(c(fields, structure_fields(settings$penalty, record)), class = "eenet")
}

# The fit has the problem's own settings and no fingerprint, until fit_problem() makes it one to
# hand to the user.
new_fit <- function(problem, record) {
  beta <- record_coefficients(record, problem$names, response_count(problem))
  fit <- basic_fit(record, c(list(family = problem$family), problem$settings), beta, problem$named)
  steps <- colnames(beta[[1]])
  if (length(beta) > 1) {
    fit$beta <- stats::setNames(beta, problem$responses)
    fit$a0 <- matrix(record$intercepts, length(beta), dimnames = list(problem$responses, steps))
    if (family_traits(problem$family)$shared_shift) fit$a0 <- sweep(fit$a0, 2, colMeans(fit$a0))
    counts <- unlist(lapply(beta, function(b) diff(b@p)))
    fit$dfmat <- matrix(counts, length(beta), byrow = TRUE, dimnames = dimnames(fit$a0))
  } else if (problem$family$intercept) {
    fit$a0 <- stats::setNames(record$intercepts, steps)
  }
  if (!is.nan(record$null_deviance)) fit$nulldev <- record$null_deviance * sum(problem$weights)
  fit$offset <- !is.null(problem$offset)
  if (is_sharded(problem$x)) {
    fit$offset <- "offset" %in% problem$x$fields
    fit$totals <- c(rows = present_rows(problem), weight = sum(problem$weights))
  }
  fit$nobs <- nrow(problem$x)
  fit$classnames <- problem$classnames
  fit$blueprint <- problem$blueprint
  fit$units <- problem$units
  extra <- family_fields(problem$family, problem, record)
  fit[names(extra)] <- extra
  fit
}

# Solves a problem. A fit that is `kept` can be saved, and knows its data again.
fit_problem <- function(problem, kept = TRUE) solve_problem(problem, kept)$fit

# The `fit`, and for one that `has_folds` the `whole` that spares them work, or NULL.
solve_problem <- function(problem, kept = TRUE, has_folds = FALSE) {
  problem$settings["exclude"] <- list(excluded_columns(problem, problem$weights))
  job <- c(path_job(problem), fingerprint = kept, has_folds = has_folds)
  # There is about one knot for each column that can enter.
  points <- if (is.null(job$grid$knots)) length(problem$settings$lambda) else min(dim(problem$x))
  progress <- progress_bar(problem$settings$trace.it, "Path", job$grid$count %||% points)
  record <- run_paths(problem, list(job), progress = progress)[[1]]
  fit <- new_fit(problem, record)
  warn_about_fit(fit, problem, record)
  lasting <- if (kept) {
    settings <- kept_settings(problem$settings, problem$family)
    list(
      settings = settings, family = public_family(settings$family),
      fingerprint = fingerprint(problem, record)
    )
  }
  if (is_on_disk(problem$x)) lasting$file.columns <- file_fields(problem$x, record, problem$threads)
  fit[names(lasting)] <- lasting
  if (problem$settings$relax) {
    relaxed <- relax_record(problem, record, problem$weights)
    warn_unconverged(relaxed, problem$family, "The relaxed fit")
    fit$relaxed <- replace(new_fit(problem, relaxed), names(lasting), lasting)
    if (!is_separated(fit, problem) && is_separated(fit$relaxed, problem)) warn_infinite_refit()
  }
  whole <- if (!is.null(record[["gram"]])) c(record[whole_fields], list(weights = problem$weights))
  list(fit = fit, whole = whole)
}

coefficient_matrices <- function(fit) if (is.list(fit$beta)) fit$beta else list(fit$beta)

coefficient_names <- function(fit) rownames(coefficient_matrices(fit)[[1]])

failure_advice <- c(
  maxit = "It ran out of iterations: raise `maxit`, or use `solver = \"auto\"` if you have not.",
  stalled = "The solver could get no further, and there may be no solution.",
  jump = paste(
    "U jumps there, so it may step over zero and have no exact root. Smooth U, or accept that",
    "residual by raising `thresh` above it."
  ),
  diverged = "The solver diverged: use `solver = \"auto\"` if you have not."
)

warn_unconverged <- function(record, family, subject = "The fit") {
  if (isTRUE(record$decreasing == 1)) {
    warn(
      "U falls as beta grows. It must have the sign of a loss gradient: negate it.", kind = "sign"
    )
  }
  missed <- record$status != "converged"
  if (any(missed)) {
    warn(
      subject, " did not converge at lambda = ",
      enumerate(unique(signif(record$lambda[missed], 4))),
      "; the largest residual is ", signif(max(record$residual), 2), ". ",
      paste(failure_advice[unique(record$status[missed])], collapse = " "),
      if ("stalled" %in% record$status) paste0(" ", family_traits(family)$no_root),
      kind = "convergence"
    )
  }
}

is_separated <- function(fit, problem) {
  last <- length(fit$lambda)
  if (is.null(problem$classnames) || !isTRUE(fit$dev.ratio[last] > 0.9)) {
    return(FALSE)
  }
  if (fit$dev.ratio[last] > 0.999) {
    return(TRUE)
  }
  # Wide data can always be separated, so there it is no news until the model saturates.
  if (present_rows(problem) <= ncol(problem$x) + 1) {
    return(FALSE)
  }
  path <- path_at(fit, fit$lambda[last])
  all(unlist(over_parts(problem, problem$weights, "classifies_all", path)))
}

classifies_all <- function(problem, weights, path) {
  if (is.null(problem$classes)) {
    return(FALSE)
  }
  eta <- linear_predictor(path, problem$x, problem$offset)
  all((problem$classnames[likeliest_class(problem$family, eta)] == problem$classes)[weights > 0])
}

# Least squares often passes 99.9% near the end of the grid with rows to spare, which is no news.
is_saturated <- function(fit, problem) {
  # A lower `devmax` is a wish to stop early, and no saturation.
  if (fit$ending != "saturated" || isTRUE(problem$settings$control$devmax < 0.99)) {
    return(FALSE)
  }
  last <- length(fit$lambda)
  interpolates <- fit$df[last] + problem$intercept >= present_rows(problem)
  routine <- family_traits(problem$family)$least_squares
  !routine || interpolates || last < 0.75 * problem$settings$nlambda
}

# An unpenalized fit converges on separated classes only because U fades as the coefficients grow.
warn_infinite_refit <- function() {
  warn(
    "The unpenalized refit fits some rows perfectly. The selected columns seem to separate the ",
    "classes, and then have no finite estimate.",
    kind = "saturation"
  )
}

warn_about_fit <- function(fit, problem, record) {
  warn_unconverged(record, problem$family)
  warn_family(problem$family, problem, fit)
  last <- length(fit$lambda)
  ends <- paste0(
    "The path ends", if (fit$ending != "complete") " early", " at lambda = ",
    signif(fit$lambda[last], 4)
  )
  if (is_separated(fit, problem)) {
    warn(
      ends,
      ", where the classes are perfectly separated: with less penalty the coefficients would only ",
      "grow.", kind = "saturation"
    )
  } else if (is_saturated(fit, problem)) {
    warn(
      ends, ", where the model is saturated: it explains over ",
      100 * stopping_rules(problem)$saturation, "% of the deviance.", kind = "saturation"
    )
  } else if (isTRUE(fit$df[1] > problem$settings$pmax)) {
    warn("More than `pmax` columns are active at the first lambda already.", kind = "pmax")
  } else if (fit$ending == "pmax") {
    warn(ends, ": at the next, more than `pmax` columns would have been active.", kind = "pmax")
  }
  if (any(fit$pulled.back)) {
    warn(
      "The estimated working correlation was not positive definite at lambda = ",
      enumerate(signif(fit$lambda[fit$pulled.back], 4)),
      ", and was pulled back inside. A simpler `corstr` may suit better.",
      kind = "correlation"
    )
  }
}
