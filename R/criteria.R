#' Likelihood and information criteria along a path
#'
#' `logLik()`, `AIC()` and `BIC()` give one value per \eqn{\lambda} for the families
#' that have a likelihood. At `lambda = 0` they are those of [glm()] and `survival::coxph()`. The
#' degrees of freedom count the coefficients that are not zero, the intercepts and any dispersion.
#' That is unbiased for the lasso, and too many for a ridge, a group or a fused penalty.
#'
#' `QIC()` is for [ee_gee()]: the deviance under independence over a dispersion \eqn{\phi}, plus
#' twice the model's size. Given the data, the size is Pan's trace \eqn{\mathrm{tr}(\Omega_I V)} at
#' the unpenalized refit of each active set, with \eqn{V} from [vcov.eenet()]; it is `NA` where that
#' refit is singular. Without the data it is the number of coefficients, which gives QICu.
#' \eqn{\phi} is 1 for the binomial and Poisson families. Otherwise it is the deviance per residual
#' degree of freedom of the last model with at most half as many coefficients as rows.
#'
#' @param object A fit from [eenet()].
#' @inheritParams summary.eenet
#' @param x,y The data of the fit.
#' @param k A number: the price of a parameter.
#' @param ... Unused.
#' @return A number for each \eqn{\lambda}; for `nobs()`, the number of rows with weight.
#' @references Pan, W. (2001). Akaike's information criterion in generalized estimating equations.
#'   *Biometrics* 57, 120--125.
#' @examples
#' fit <- eenet(mpg ~ ., mtcars)
#' coef(fit, s = fit$lambda[which.min(BIC(fit))])
#'
#' gee <- eenet(weight ~ Time * Diet, ChickWeight, family = ee_gee(Chick), nlambda = 10)
#' QIC(gee, data = ChickWeight)
#' @export
logLik.eenet <- function(object, ...) {
  check_format(object)
  family <- object$settings$family
  if (!isTRUE(is.finite(object$saturated))) {
    abort(
      "This equation has no likelihood. Use `cv.eenet()`",
      if (inherits(family, "ee_gee")) " or `QIC()`", "."
    )
  }
  deviance <- deviance.eenet(object)
  rows <- nobs.eenet(object) * if (inherits(family, "ee_mgaussian")) length(object$beta) else 1
  total <- sum(object$settings$weights %||% object$nobs)
  shape <- total / deviance
  # The dispersions are estimated as in glm().
  profile <- switch(family$name %||% family$label,
    gaussian = , mgaussian = -rows / 2 * (log(2 * pi * deviance / rows) + 1),
    inverse.gaussian = -total / 2 * (log(2 * pi / shape) + 1),
    Gamma = total * (shape * log(shape) - lgamma(shape) - shape - 1 / 2)
  )
  structure(
    object$saturated + (profile %||% (-deviance / 2)),
    df = parameter_count(object) + !is.null(profile), nobs = object$nevents %||% nobs.eenet(object),
    class = c("eenet_logLik", "logLik")
  )
}

#' @export
print.eenet_logLik <- function(x, ...) {
  print(data.frame(logLik = c(x), df = attr(x, "df")), ...)
  invisible(x)
}

# The default methods would set several paths in one table, and garble it.
check_one_path <- function(...) {
  if (...length() > 0) abort("A path has a criterion for each lambda. Give one fit at a time.")
}

#' @rdname logLik.eenet
#' @export
AIC.eenet <- function(object, ..., k = 2) {
  check_one_path(...)
  likelihood <- logLik.eenet(object)
  -2 * c(likelihood) + k * attr(likelihood, "df")
}

#' @rdname logLik.eenet
#' @export
BIC.eenet <- function(object, ...) AIC.eenet(object, ..., k = log(attr(logLik(object), "nobs")))

parameter_count <- function(fit) {
  responses <- length(coefficient_matrices(fit))
  slopes <- if (responses > 1) unname(colSums(fit$dfmat)) else fit$df
  intercepts <- if (!is.null(fit$a0) && fit$settings$intercept) responses else 0
  if (!inherits(fit$settings$family, "ee_multinomial")) {
    return(slopes + intercepts)
  }
  # A coefficient that is free in every class has one direction that changes no probability.
  everywhere <- Matrix::colSums(Reduce(`&`, lapply(fit$beta, `!=`, 0)))
  slopes - unname(everywhere) + max(intercepts - 1, 0)
}

# The log-likelihood of the saturated model; where there is a dispersion, the part that is free of
# it.
saturated_log_likelihood <- function(family, problem) {
  present <- problem$weights > 0
  y <- problem$y[present]
  w <- problem$weights[present]
  switch(sub("\\(.*", "", family$name),
    gaussian = sum(log(w)) / 2,
    Gamma = -sum(w * log(y)),
    inverse.gaussian = -1.5 * sum(w * log(y)),
    poisson = sum(w * (x_log_x(y) - y - lgamma(y + 1))),
    binomial = saturated_classes(cbind(1 - problem$y, problem$y), problem),
    "Negative Binomial" = -family$object$aic(y, 1, pmax(y, 1e-300), w, 0) / 2
  )
}

x_log_x <- function(x) x * log(x + (x == 0))

# Shares without counts take their weights as the number of trials, as in glm().
saturated_classes <- function(shares, problem) {
  mixed <- which(rowSums(shares > 0) > 1 & problem$weights > 0)
  shares <- shares[mixed, , drop = FALSE]
  trials <- (problem$trials %||% problem$weights)[mixed]
  ways <- lgamma(trials + 1) - rowSums(lgamma(shares * trials + 1))
  sum(problem$weights[mixed] * (ways / trials + rowSums(x_log_x(shares))))
}

#' @rdname logLik.eenet
#' @export
deviance.eenet <- function(object, ...) (1 - object$dev.ratio) * object$nulldev

#' @rdname logLik.eenet
#' @export
nobs.eenet <- function(object, ...) {
  if (is.null(object$settings$weights)) object$nobs else sum(object$settings$weights > 0)
}

#' @rdname logLik.eenet
#' @export
QIC <- function(object, ...) UseMethod("QIC")

# geepack has a generic of this name, which ours may mask.
#' @export
QIC.default <- function(object, ...) {
  if (!inherits(object, c("geeglm", "geekin", "ordgee"))) {
    abort("`QIC()` needs a fit from `eenet()` with `family = ee_gee()`.")
  }
  geepack::QIC(object, ...)
}

#' @rdname logLik.eenet
#' @export
#' @rawNamespace S3method(geepack::QIC, eenet)
QIC.eenet <- function(object, x = NULL, y = NULL, data = NULL, ...) {
  family <- object$settings$family
  if (!inherits(family, "ee_gee")) {
    abort("`QIC()` needs a fit with `family = ee_gee()`. Use `AIC()`.")
  }
  deviance <- deviance.eenet(object)
  size <- parameter_count(object)
  rows <- nobs.eenet(object)
  reference <- max(which(size <= rows / 2), 1)
  dispersion <- if (family$name %in% c("binomial", "poisson")) {
    1
  } else {
    deviance[reference] / (rows - size[reference])
  }
  if (!is.null(x) || !is.null(data)) {
    problem <- refit_problem(object, x, y, data, "Pan's trace")
    path <- path_at(object, NULL)
    sets <- lapply(seq_along(size), function(k) selected_columns(path, k))
    size <- vapply(unique(sets), independence_trace, 0, problem)[match(
      sets, unique(sets)
    )] / dispersion
  }
  deviance / dispersion + 2 * size
}

# tr(X'WX V) at the refit of `columns`, for the working weights W under independence.
independence_trace <- function(columns, problem) {
  if (length(columns) + problem$intercept == 0) {
    return(0)
  }
  refit <- tryCatch(robust_refit(problem, columns), eenet_error = function(condition) NULL)
  if (is.null(refit)) {
    return(NA_real_)
  }
  object <- problem$family$object
  eta <- c(linear_predictor(path_at(refit$fit, NULL), problem$x, problem$offset))
  working <- problem$weights * object$mu.eta(eta)^2 / object$variance(object$linkinv(eta))
  design <- cbind(if (problem$intercept) 1, as.matrix(problem$x[, columns, drop = FALSE]))
  sum(crossprod(design, working * design) * refit$vcov)
}
