#' Survival curves from a Cox fit
#'
#' A method for [survival::survfit()]. The baseline hazard is estimated from the data of the fit,
#' with the linear predictor held at its penalized value. The curves have no standard errors.
#'
#' @param formula A Cox fit from [eenet()] or [cv.eenet()].
#' @param s Numbers: the values of \eqn{\lambda}, as in [predict.eenet()].
#' @param x,y,data The data of the fit, as in [summary.eenet()].
#' @param newx,newoffset,newstrata The rows to draw curves for, with their offsets and strata. By
#'   default there is one curve per stratum, at the mean linear predictor.
#' @param ... `weights` or `offset` in place of those that the fit remembers.
#' @return A `survfit` object, or a list of them for several `s`.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' library(survival)
#' fit <- eenet(Surv(time, status) ~ karno + age + celltype, veteran, family = "cox")
#' plot(survfit(fit, s = 0.05, data = veteran, newx = veteran[c(1, 30), ]), lty = 1:2)
#' @exportS3Method survival::survfit
survfit.eenet <- function(formula, s = NULL, x = NULL, y = NULL, data = NULL, newx = NULL,
                          newoffset = NULL,
                          newstrata = NULL, ...) {
  fit <- formula
  if (!inherits(fit$settings$family, "ee_cox")) abort("`survfit()` needs a Cox fit.")
  check_data_arguments(names(formals()), ...)
  problem <- restore_problem(fit, x, y, data, list(...), "`survfit()`")
  strata <- problem$family$rows$strata %||% attr(y, "strata")
  if (!is.null(strata) && !is.null(newx) && is.null(newstrata)) {
    abort("The fit has strata, so `newstrata` is needed.")
  }
  if (!is.null(s)) warn_beyond_path(fit, check_nonnegative(s, "s"))
  eta <- drop_response(linear_predictor(path_at(fit, s), problem$x, problem$offset))
  new <- if (!is.null(newx)) {
    suppressWarnings(predict.eenet(fit, newx, s = s, newoffset = newoffset))
  }
  if (!is.null(strata) && !is.null(newx)) {
    check_length(newstrata, "newstrata", nrow(new), "newx")
    newstrata <- as_known_levels(newstrata, levels(factor(strata)), "newstrata")
  }
  call <- match.call()
  curves <- lapply(seq_len(ncol(eta)), function(k) {
    rows <- data.frame(eta = eta[, k], weights = problem$weights)
    rows$stratum <- if (!is.null(strata)) factor(strata)
    rows$y <- as_surv(problem$y)
    targets <- if (!is.null(new)) data.frame(eta = new[, k])
    if (!is.null(new) && !is.null(strata)) targets$stratum <- newstrata
    curve <- baseline_curves(rows[rows$weights > 0, ], targets, problem$family$ties)
    curve$call <- call
    curve
  })
  if (length(curves) == 1) curves[[1]] else curves
}

#' @rdname survfit.eenet
#' @exportS3Method survival::survfit
survfit.cv.eenet <- function(formula, s = c("lambda.1se", "lambda.min"), ...) {
  survfit.eenet(formula$eenet.fit, s = chosen_point(formula, s)$s, ...)
}

as_surv <- function(y) do.call(survival::Surv, unname(as.list(as.data.frame(y))))

# survival's curves for a model whose only coefficient, on eta, is held at 1.
baseline_curves <- function(rows, targets, ties) {
  formula <- if (is.null(rows$stratum)) y ~ eta else y ~ eta + strata(stratum)
  environment(formula) <- list2env(list(strata = survival::strata, rows = rows), parent = baseenv())
  model <- do.call(survival::coxph, list(
    formula, quote(rows), weights = quote(weights), init = 1, ties = ties, model = TRUE,
    robust = FALSE,
    control = survival::coxph.control(iter.max = 0)
  ))
  model$coefficients[] <- 1
  if (is.null(targets)) {
    survival::survfit(model, se.fit = FALSE)
  } else {
    survival::survfit(model, newdata = targets, se.fit = FALSE)
  }
}
