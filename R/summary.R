#' Sandwich standard errors for the selected columns
#'
#' Refits the columns that are active at `s` without a penalty, and gives the sandwich variance
#' \eqn{J^{-1} (\sum_i u_i u_i^T) J^{-T}} of that refit. \eqn{J} is the Jacobian of \eqn{U}
#' (Fisher's, for generalized linear models and GEE), and \eqn{u_i} is the contribution of cluster
#' or row \eqn{i}. There is no small-sample correction.
#'
#' **These ignore the selection.** Where the same data chose the columns, the standard errors and
#' p-values are too small. Limits and constraints do not bind the refit. For a multinomial model
#' the coefficients of each column sum to zero over the classes.
#'
#' @param object A fit from [eenet()] or [cv.eenet()].
#' @param s One number: \eqn{\lambda}. It may be left out if the path has one point. For a
#'   cross-validation also `"lambda.1se"`, the default, or `"lambda.min"`.
#' @param x,y The data of the fit. For `print()`, `x` is the summary.
#' @param data In place of those, for a formula: its data frame.
#' @param digits A whole number: the significant digits.
#' @param ... Unused; for a cross-validation, the data.
#' @return `vcov()` gives the matrix. `summary()` gives a list of class `summary.eenet` with that as
#'   `vcov`; `coefficients`, a matrix of estimates, standard errors, z values and p-values; `s`; and
#'   `clusters`, their number if there are any.
#' @references White, H. (1982). Maximum likelihood estimation of misspecified models.
#'   *Econometrica* 50, 1--25.
#' @examples
#' fit <- eenet(weight ~ Time * Diet, ChickWeight, family = ee_gee(Chick, corstr = "exchangeable"))
#' summary(fit, s = 1, data = ChickWeight)
#' @export
summary.eenet <- function(object, s = NULL, x = NULL, y = NULL, data = NULL, ...) {
  check_format(object)
  check_unused(names(formals()), ...)
  if (is.null(s) && length(object$lambda) > 1) abort("`s` is missing. Choose one lambda.")
  s <- check_number(s %||% object$lambda, "s", 0)
  problem <- refit_problem(object, x, y, data, "A standard error")
  warn_beyond_path(object, s)
  refit <- robust_refit(problem, selected_columns(path_at(object, s)))
  error <- sqrt(diag(refit$vcov))
  z <- refit$estimate / error
  coefficients <- cbind(
    Estimate = refit$estimate, "Std. Error" = error, "z value" = z,
    "Pr(>|z|)" = 2 * stats::pnorm(-abs(z))
  )
  result <- list(
    coefficients = coefficients, vcov = refit$vcov, s = s, label = problem$family$label,
    converged = refit$converged,
    clusters = if (!is.null(problem$clusters)) length(unique(problem$clusters[problem$weights > 0]))
  )
  structure(result, class = "summary.eenet")
}

#' @rdname summary.eenet
#' @export
vcov.eenet <- function(object, s = NULL, x = NULL, y = NULL, data = NULL, ...) {
  summary.eenet(object, s, x, y, data, ...)$vcov
}

#' @rdname summary.eenet
#' @export
summary.cv.eenet <- function(object, s = c("lambda.1se", "lambda.min"), ...) {
  summary.eenet(object$eenet.fit, chosen_point(object, s)$s, ...)
}

#' @rdname summary.eenet
#' @export
vcov.cv.eenet <- function(object, s = c("lambda.1se", "lambda.min"), ...) {
  summary.cv.eenet(object, s, ...)$vcov
}

#' @rdname summary.eenet
#' @export
print.summary.eenet <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  say(
    "\nUnpenalized refit of the columns selected at s = ", signif(x$s, digits), ". Equation: ",
    x$label, "."
  )
  cat("\n")
  stats::printCoefmat(x$coefficients, digits = digits, signif.stars = FALSE)
  say(
    "\nSandwich standard errors", if (!is.null(x$clusters)) paste(", over", x$clusters, "clusters"),
    ". The refit ", if (x$converged) "converged." else "did not converge."
  )
  say("They ignore the selection of these columns, so they are optimistic.")
  invisible(x)
}

refit_problem <- function(fit, x, y, data, purpose) {
  changes <- list(
    lower.limits = -Inf, upper.limits = Inf, standardize = TRUE, standardize.response = FALSE,
    thresh = min(fit$settings$thresh, 1e-9)
  )
  restore_problem(fit, x, y, data, changes, purpose)
}

selected_columns <- function(path, point = 1) {
  unname(which(Reduce(`+`, lapply(path, function(coefficients) abs(coefficients[-1, point]))) > 0))
}

# The refit of `columns`, with the intercept first in each response. `basis` takes the coordinates
# of `bread` to the original scale.
robust_refit <- function(problem, columns) {
  size <- length(columns) + problem$intercept
  if (size == 0) abort("No column is selected at this `s`. Choose a smaller one.")
  if (size > sum(problem$weights > 0)) {
    abort("More columns are selected than there are rows. Choose a larger `s`.")
  }
  if (length(unique(problem$clusters[problem$weights > 0])) == 1) {
    abort("Standard errors by cluster need more than one cluster.")
  }
  custom <- inherits(problem$family, "ee_custom")
  record <- run_paths(problem, list(c(refit_job(problem, columns), sandwich = !custom)))[[1]]
  warn_unconverged(record, "The refit")
  fit <- new_fit(problem, record)
  kept <- c(if (problem$intercept) 1, columns + 1)
  estimate <- vapply(
    path_at(fit, NULL), function(coefficients) coefficients[kept, 1], numeric(size)
  )
  estimate <- matrix(estimate, size)
  labels <- c("(Intercept)", problem$names)[kept]
  if (ncol(estimate) > 1) labels <- paste0(rep(problem$responses, each = size), ":", labels)

  parts <- if (custom) custom_parts(problem, fit, columns) else engine_parts(problem, record)
  # The multinomial Jacobian is singular along a shift of all classes, which is then pinned at zero.
  shift <- if (inherits(problem$family, "ee_multinomial")) {
    matrix(1 / ncol(estimate), ncol(estimate), ncol(estimate)) %x% diag(size)
  } else {
    0 * parts$bread
  }
  # Along a direction that separates classes, the information fades with U.
  faded <- !is.null(problem$classnames) && min(svd(parts$bread + shift, 0, 0)$d) < 1e-8
  inverse <- invert_bread(parts$bread + shift)
  if (faded) warn_infinite_refit()
  if (!is.null(problem$clusters)) {
    parts$influence <- rowsum(parts$influence, problem$clusters[problem$weights > 0])
  }
  vcov <- crossprod(parts$influence %*% t(parts$basis %*% inverse))
  estimate <- c(estimate) - c(shift %*% c(estimate))
  list(
    estimate = stats::setNames(estimate, labels),
    vcov = structure(vcov, dimnames = list(labels, labels)), converged = fit$converged, fit = fit
  )
}

invert_bread <- function(bread) {
  scale <- 1 / sqrt(abs(diag(bread)))
  inverse <- tryCatch(
    solve(bread * outer(scale, scale), tol = 1e-12), error = function(condition) NULL
  )
  if (is.null(inverse) || anyNA(inverse)) {
    abort(
      "The selected columns are collinear, so they have no standard errors. Choose a larger `s`.",
      kind = "singular"
    )
  }
  inverse * outer(scale, scale)
}

# The matrix that takes standardized coefficients, the intercept last, to original ones, the
# intercept first.
original_basis <- function(centres, factors, intercept) {
  slopes <- diag(factors, length(factors))
  if (intercept) rbind(c(-centres * factors, 1), cbind(slopes, rep(0, length(factors)))) else slopes
}

engine_parts <- function(problem, record) {
  basis <- diag(response_count(problem)) %x%
    original_basis(record$centres, record$factors, problem$intercept)
  influence <- matrix(record$influence, ncol = ncol(basis))[problem$weights > 0, , drop = FALSE]
  list(bread = matrix(record$bread, ncol(basis)), influence = influence, basis = basis)
}

custom_parts <- function(problem, fit, columns) {
  equation <- custom_equation(problem$family, problem, problem$weights)
  beta <- c(if (problem$intercept) unname(fit$a0), as.double(fit$beta))
  moments <- column_moments(problem$x[, columns, drop = FALSE], problem$weights)
  basis <- original_basis(moments$centre, 1 / moments$scale, problem$intercept)
  directions <- matrix(0, length(beta), ncol(basis))
  directions[c(if (problem$intercept) 1, columns + problem$intercept), ] <- basis
  step <- 1e-5 * max(abs(beta[columns + problem$intercept] * moments$scale), 1e-2)
  difference <- function(d) {
    (equation$score(beta + step * d) - equation$score(beta - step * d)) / (2 * step)
  }
  slopes <- if (is.null(equation$jacobian)) {
    apply(directions, 2, difference)
  } else {
    equation$jacobian(beta) %*% directions
  }
  list(
    bread = crossprod(directions, matrix(slopes, length(beta))),
    influence = equation$influence(beta) %*% directions, basis = basis
  )
}
