#' The Cox proportional hazards model
#'
#' U is minus the partial score, divided by the total weight. `family = "cox"` is `ee_cox()`.
#'
#' `y` is a right-censored or start-stop [survival::Surv()] object, or a matrix with the columns
#' `time` and `status`, or `start`, `stop` and `status`. The model has no intercept.
#'
#' @param ties String: `"breslow"`, as in glmnet, or `"efron"`, as in [survival::coxph()].
#' @param strata A vector or factor with one label per row, each stratum having a baseline hazard
#'   of its own. With a formula it may name a column of `data`.
#' @return An equation for the `family` argument of [eenet()] and [cv.eenet()].
#' @references Cox, D. R. (1972). Regression models and life-tables. *Journal of the Royal
#'   Statistical Society B* 34, 187--220.
#' @seealso [survfit.eenet()] for survival curves.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' fit <- eenet(
#'   survival::Surv(time, status) ~ karno + age + trt, survival::veteran,
#'   family = ee_cox("efron", strata = celltype)
#' )
#' coef(fit, s = 0.05)
#' @export
ee_cox <- function(ties = "breslow", strata = NULL) {
  ties <- check_choice(ties, "ties", c("breslow", "efron"))
  new_family(
    "ee_cox", paste0("Cox (", ties, " ties)"),
    ties = ties, rows = list(strata = strata), intercept = FALSE,
    measures = c("deviance", "C", "ee"),
    stopping = list(saturation = 0.99, gain = 1e-3, lag = 4, share_of = "explained")
  )
}

# A survival response as a matrix with the columns (start,) stop and status.
survival_response <- function(y, rows) {
  if (!(attr(y, "type") %||% "right") %in% c("right", "counting")) {
    abort("`y` must be right-censored or start-stop data, not \"", attr(y, "type"), "\".")
  }
  y <- simplify_columns(y)
  if (!is.matrix(y) || !ncol(y) %in% 2:3) {
    abort("`y` must be a `Surv` object, or a matrix with the columns `time` and `status`.")
  }
  y <- unclass(y)
  names <- if (ncol(y) == 2) c("time", "status") else c("start", "stop", "status")
  if (setequal(colnames(y), names)) y <- y[, names, drop = FALSE]
  y <- check_per_row(y, "y", rows, ncol(y))
  colnames(y) <- sub("time", "stop", names)
  check_rows(
    y[, "status"], y[, "status"] %in% 0:1, "y", "Its status must be 0 (censored) or 1 (event)."
  )
  if (ncol(y) == 3) {
    check_rows(
      y[, "stop"], y[, "stop"] > y[, "start"], "y", "Each stop time must follow its start."
    )
  } else {
    check_rows(y[, "stop"], y[, "stop"] >= 0, "y", "A time must not be negative.")
  }
  y
}

bind_survival <- function(problem) {
  problem$y <- survival_response(problem$y, nrow(problem$x))
  if (!any(problem$y[, "status"] * problem$weights > 0)) {
    abort("`y` has no event. A survival fit needs one.")
  }
  problem$classes <- c(NA, "event")[problem$y[, "status"] + 1]
  problem
}

#' @export
bind_data.ee_cox <- function(family, problem) {
  # glmnet's stratifySurv() leaves the strata on the response.
  strata <- family$rows$strata %||% attr(problem$y, "strata") %||% rep(1L, nrow(problem$x))
  problem$strata <- check_labels(strata, "strata", nrow(problem$x))
  bind_survival(problem)
}

#' @export
engine_model.ee_cox <- function(family, problem, weights) {
  y <- problem$y
  list(
    name = "cox", start = if (ncol(y) == 3) y[, "start"], stop = y[, "stop"],
    status = y[, "status"],
    strata = problem$strata, efron = family$ties == "efron"
  )
}

#' @export
mean_response.ee_cox <- function(family, eta) exp(eta)

#' @export
family_fields.ee_cox <- function(family, problem, record) {
  event <- problem$y[, "status"] * problem$weights > 0
  time <- problem$y[event, "stop"]
  tie <- problem$strata[event] * as.double(sum(event)) + match(time, time)
  totals <- rowsum(cbind(problem$weights[event], 1), tie)
  # The tied events hold all the risk; under Efron's rule the l-th of d sees l/d of it.
  discount <- if (family$ties == "efron") {
    lfactorial(totals[, 2]) / totals[, 2] - log(totals[, 2])
  } else {
    0
  }
  list(saturated = -sum(totals[, 1] * (log(totals[, 1]) + discount)), nevents = sum(event))
}
