#' Assess predictions on test data
#'
#' Computes each of glmnet's measures that applies to the family.
#'
#' @param object A fit from [eenet()] or [cv.eenet()]; or linear predictors, such as `fit.preval`,
#'   as a matrix of rows by points or an array of rows by responses by points.
#' @param newx,newy The predictors and the response of the test rows.
#' @param weights A number per test row.
#' @param family The family, where `object` is linear predictors or the test rows have `strata`.
#' @param ... Passed to [predict.eenet()], such as `s` and `newoffset`.
#' @return A list with a numeric vector for each measure, with one value per point. As in glmnet,
#'   the Cox deviance is a total, and the others are means.
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- eenet(x[1:22, ], mtcars$mpg[1:22])
#' assess.eenet(fit, x[-(1:22), ], mtcars$mpg[-(1:22)], s = c(1, 0.5))
#' @export
assess.eenet <- function(object, newx = NULL, newy, weights = NULL, family = NULL, ...) {
  if (missing(newy)) abort("`newy` is missing.")
  fit <- if (inherits(object, "cv.eenet")) {
    object$eenet.fit
  } else if (inherits(object, "eenet")) {
    object
  }
  eta <- if (is.null(fit)) object else predict(object, newx, type = "link", ...)
  if (!is.numeric(eta)) abort("`object` must be a fit, or a matrix of linear predictors.")
  check_rows(eta, !is.na(eta), "the prediction", "Remove that row.")
  if (length(dim(eta)) < 3) {
    eta <- array(eta, c(NROW(eta), 1, NCOL(eta)), list(NULL, NULL, colnames(eta)))
  }
  problem <- test_problem(
    as_family(family %||% without_rows(fit$settings$family) %||% "gaussian"), fit, newy, weights,
    nrow(eta)
  )
  if (ncol(eta) != response_count(problem)) {
    abort(
      "`newy` has ", response_count(problem), " responses or classes, but the predictions have ",
      ncol(eta), "."
    )
  }
  present <- which(problem$weights > 0)
  fold <- list(held = present, rows = seq_len(nrow(eta)), eta = eta)
  keys <- setdiff(
    problem$family$measures, c("ee", if (problem$family$measures[1] == "mse") "deviance")
  )
  lapply(stats::setNames(nm = keys), function(key) {
    measure <- new_measure(key, problem$family, grouped = FALSE)
    part <- fold_losses(measure, problem, fold)
    values <- c(part$losses) * if (is.null(measure$fold_weight)) 1 else part$weights
    structure(values, names = dimnames(eta)[[3]], measure = measure$label)
  })
}

# The family of a fit, as far as it holds for other rows.
without_rows <- function(family) {
  if (inherits(family, "ee_gee")) {
    return(object_family(family$object))
  }
  if (inherits(family, c("ee_iv", "ee_custom"))) {
    return(named_family("gaussian"))
  }
  if (!is.null(family$rows$strata)) {
    abort("The fit has strata. Give those of the test rows: `family = ee_cox(strata =)`.")
  }
  family
}

# The test response in the fit's terms. It need not show every class, nor keep their order.
align_response <- function(y, family, fit) {
  responses <- if (is.list(fit$beta)) names(fit$beta)
  if (is.matrix(y)) {
    return(if (length(responses) > 0 && setequal(colnames(y), responses)) y[, responses] else y)
  }
  if (!all(as.character(y) %in% fit$classnames)) {
    return(y)
  }
  # A family object reads the successes first.
  outer(
    as.character(y), if (is.null(family$object)) fit$classnames else rev(fit$classnames), "=="
  ) + 0
}

test_problem <- function(family, fit, y, weights, rows) {
  y <- if (inherits(y, "Surv")) y else simplify_columns(y)
  check_length(y, "newy", rows, "newx")
  y <- align_response(y, family, fit)
  problem <- list(
    x = matrix(1, rows), y = y, family = family, weights = check_weights(weights, rows),
    intercept = FALSE,
    settings = list(type.multinomial = "ungrouped"), testing = TRUE
  )
  bind_data(family, problem)
}
