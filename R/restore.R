# The problem that a fit solved, from its data again.

# A few sums that change if the rows are reordered or replaced. They are kept only by a fit that
# remembers something per row, which would otherwise be paired with the wrong rows.
fingerprint <- function(problem) {
  per_row <- c(problem$settings[c("weights", "offset")], problem$family$rows)
  if (all(vapply(per_row, is.null, TRUE))) {
    return(NULL)
  }
  x <- problem$x[, unique(round(seq(1, ncol(problem$x), length.out = 5))), drop = FALSE]
  values <- cbind(as.matrix(x), if (is.numeric(problem$y)) unclass(problem$y))
  unname(cbind(crossprod(values, sin(seq_len(nrow(x)))), colSums(abs(values))))
}

# x and y, from either themselves or a formula's `data`.
fit_data <- function(fit, x, y, data, purpose) {
  rows <- fit$blueprint$rows
  if (is.null(y) && is.data.frame(x)) data <- x
  if (!is.null(data) && !is.null(rows)) {
    if (NROW(data) < max(rows)) abort("`data` has fewer rows than the data of the fit.")
    expanded <- expand_new_data(fit$blueprint, data, "data", response = TRUE)
    x <- take_rows(expanded$x, rows)
    y <- take_rows(expanded$y, rows)
  }
  if (is.null(x) || is.null(y)) {
    abort(purpose, " needs the data of the fit: give `x` and `y`, or `data` for a formula.")
  }
  x <- new_predictors(fit, x, "x")$x
  if (nrow(x) != fit$nobs) {
    abort("`x` has ", nrow(x), " rows, but the fit had ", fit$nobs, ". Give the data of the fit.")
  }
  list(x = structure(list(x = x, blueprint = fit$blueprint), class = "eenet_predictors"), y = y)
}

# `changes` replace settings.
restore_problem <- function(fit, x, y, data, changes, purpose) {
  if (is.null(fit$settings$family)) abort(purpose, " needs a fit from `eenet()`.")
  arguments <- c(fit_data(fit, x, y, data, purpose), fit$settings)
  arguments[c("trace.it", "history", "dfmax", "pmax")] <- list(0, FALSE, NULL, NULL)
  arguments[names(changes)] <- changes
  problem <- new_problem(arguments)
  known <- fit$fingerprint
  if (!is.null(known) && !isTRUE(all(abs(fingerprint(problem) - known) <= 1e-9 * known[, 2]))) {
    abort(
      "These are not the data of the fit, or not in its order, so its weights, offset or clusters ",
      "do not apply. Give the same data, or fit again."
    )
  }
  problem[c("names", "named")] <- list(coefficient_names(fit), fit$named)
  problem
}
