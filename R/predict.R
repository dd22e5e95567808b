#' Coefficients and predictions
#'
#' Between two values of the path, coefficients are interpolated linearly in \eqn{\lambda}. Above
#' its start they are those of the first point. Below its end they are those of the last, with a
#' warning. `exact = TRUE` solves at `s` instead.
#'
#' @param object A fit from [eenet()] or [cv.eenet()].
#' @param newx Predictors, in any form that `x` takes; a vector is one row. Named columns are
#'   matched by name. A row with a missing value is predicted as `NA`.
#' @param s Numbers: the values of \eqn{\lambda}, by default the whole path. For a cross-validation
#'   also `"lambda.1se"`, the default, or `"lambda.min"`.
#' @param type String: `"link"`, `"response"`, `"coefficients"`, `"nonzero"` or `"class"`.
#' @param exact Logical: solve at `s`. It needs `x` and `y` in `...`, or `data` for a formula. The
#'   fit remembers all else.
#' @param newoffset The offset of the new rows, if the fit had one.
#' @param newdata A data frame, for a fit from a formula or a data frame. Levels, contrasts and
#'   bases are those of the fit.
#' @param gamma For a fit with `relax = TRUE`, numbers from 0 (the unpenalized refit) to 1 (the
#'   penalized fit). For a cross-validation, the default is the one that goes with `s`.
#' @param ... The data for `exact = TRUE`.
#' @return Coefficients are a sparse matrix with a column for each `s`, or a list of them for
#'   several responses. Predictions are a matrix of rows by `s`, or an array of rows by responses by
#'   `s`. `"nonzero"` gives the positions of the active columns. Several `gamma` give a list.
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- eenet(x, mtcars$mpg)
#' predict(fit, x[1:3, ], s = c(1, 0.1))
#' coef(fit, s = 0, exact = TRUE, x = x, y = mtcars$mpg)
#' @export
predict.eenet <- function(object, newx, s = NULL,
                          type = c("link", "response", "coefficients", "nonzero", "class"),
                          exact = FALSE, newoffset = NULL, newdata = NULL, gamma = 1, ...) {
  check_format(object)
  type <- check_choice(type, "type", eval(formals()$type))
  gamma <- check_gamma(gamma)
  if (any(gamma != 1) && is.null(object$relaxed)) abort("`gamma` needs a fit with `relax = TRUE`.")
  check_data_arguments(names(formals()), ...)
  check_s(s)
  if ("offset" %in% ...names() && !isTRUE(exact)) abort("The offset of new rows is `newoffset`.")
  if (check_flag(exact, "exact") && !all(s %in% object$lambda)) {
    object <- solve_exactly(object, s, ...)
  }
  if (!missing(newx)) newdata <- newx %||% newdata
  new <- if (!type %in% c("coefficients", "nonzero")) {
    new_rows(object, newdata, newoffset, if (missing(newx)) "newdata" else "newx")
  }
  warn_beyond_path(object, s)
  results <- lapply(
    gamma, function(share) present_path(object, path_at(object, s, share), type, new)
  )
  if (length(gamma) == 1) results[[1]] else stats::setNames(results, format(gamma))
}

#' @rdname predict.eenet
#' @export
coef.eenet <- function(object, s = NULL, exact = FALSE, ...) {
  predict.eenet(object, s = s, type = "coefficients", exact = exact, ...)
}

# Infinity, like any `s` above the path, gives its first point.
check_s <- function(s) {
  if (!is.null(s)) check_nonnegative(if (is.numeric(s)) replace(s, s %in% Inf, 0) else s, "s")
}

check_gamma <- function(gamma) {
  if (any(check_nonnegative(gamma, "gamma") > 1)) abort("`gamma` must lie between 0 and 1.")
  gamma
}

# What glmnet asks to be given again for `exact = TRUE`.
refit_arguments <- c("weights", "offset", "penalty.factor", "lower.limits", "upper.limits")

check_data_arguments <- function(known, ...) {
  arguments <- list(...)
  accepted <- c("x", "y", "data", refit_arguments)
  unknown <- arguments[!(names(arguments) %||% rep("", length(arguments))) %in% accepted]
  do.call(check_unused, c(list(c(known, accepted)), unknown))
}

# The fit on its own grid with `s` added, which leads a concave penalty along the same path.
solve_exactly <- function(fit, s, ...) {
  given <- list(...)
  changes <- c(
    given[intersect(names(given), refit_arguments)],
    list(lambda = unique(c(fit$lambda[fit$lambda > min(s)], s)))
  )
  if (inherits(fit$settings$penalty, "ee_ball")) {
    changes$penalty <- fit$settings$penalty
    changes$penalty$radius <- sort(unique(s))
  }
  fit_problem(
    restore_problem(fit, given[["x"]], given[["y"]], given[["data"]], changes, "`exact = TRUE`")
  )
}

warn_beyond_path <- function(fit, s) {
  end <- fit$lambda[length(fit$lambda)]
  beyond <- if (is.null(fit$radius)) s < end * (1 - 1e-10) else s > end * (1 + 1e-10)
  if (any(beyond)) {
    warn(
      "`s` = ", enumerate(signif(s[beyond], 4)), " is ",
      if (is.null(fit$radius)) "below" else "beyond", " the end of the path, ",
      signif(end, 4), ", whose solution is used. Fit further, or use `exact = TRUE`.",
      kind = "range"
    )
  }
}

# The sparse matrix that takes the points of a path to `s`.
interpolation <- function(lambda, s) {
  order <- order(lambda)
  order <- order[!duplicated(lambda[order])]
  knots <- lambda[order]
  s <- pmin(pmax(s, knots[1]), knots[length(knots)])
  left <- findInterval(s, knots)
  right <- pmin(left + 1, length(knots))
  share <- ifelse(right > left, (s - knots[left]) / (knots[right] - knots[left]), 0)
  weights <- Matrix::sparseMatrix(
    order[c(left, right)], rep(seq_along(s), 2), x = c(1 - share, share),
    dims = c(length(lambda), length(s))
  )
  Matrix::drop0(weights)
}

# For each response, the coefficients at `s` with the intercept in the first row.
path_at <- function(fit, s, gamma = 1) {
  beta <- coefficient_matrices(fit)
  intercepts <- matrix(fit$a0 %||% 0, length(beta), length(fit$lambda))
  path <- lapply(seq_along(beta), function(k) rbind(intercepts[k, ], beta[[k]]))
  if (!is.null(s)) path <- lapply(path, `%*%`, interpolation(fit$lambda, s))
  if (gamma < 1) {
    path <- Map(
      function(a, b) Matrix::drop0(gamma * a + (1 - gamma) * b), path, path_at(fit$relaxed, s)
    )
  }
  # glmnet numbers the columns without a prefix for these families.
  prefix <- if (length(beta) == 1 && !inherits(fit$settings$family, "ee_cox")) "s"
  columns <- if (is.null(s)) colnames(beta[[1]]) else names(s) %||% paste0(prefix, seq_along(s))
  path <- lapply(path, `dimnames<-`, list(c("(Intercept)", rownames(beta[[1]])), columns))
  stats::setNames(path, names(beta))
}

new_rows <- function(fit, newx, newoffset, name) {
  if (is.null(newx)) {
    abort("`newx` is missing. Give the rows to predict, or `newdata` for a formula.")
  }
  new <- new_predictors(fit, newx, name)
  if (fit$offset && (is.null(new$offset) || isTRUE(fit$blueprint$outside_offset))) {
    if (is.null(newoffset)) abort("The fit has an offset, so `newoffset` is needed.")
    newoffset <- simplify_columns(newoffset)
    size <- nrow(new$x) * length(coefficient_matrices(fit))
    if (!is.numeric(newoffset) || length(newoffset) != size || NROW(newoffset) != nrow(new$x)) {
      abort(
        "`newoffset` must have a number for each of the ", nrow(new$x),
        " new rows and each response."
      )
    }
    new$offset <- (new$offset %||% 0) + newoffset
  }
  new
}

# An array of rows by responses by points.
linear_predictor <- function(path, x, offset) {
  eta <- array(
    0, c(nrow(x), length(path), ncol(path[[1]])),
    list(rownames(x), names(path), colnames(path[[1]]))
  )
  for (k in seq_along(path)) {
    used <- sort(setdiff(path[[k]]@i, 0))
    product <- x[, used, drop = FALSE] %*% path[[k]][used + 1, , drop = FALSE]
    eta[, k, ] <- as.matrix(product) + rep(path[[k]][1, ], each = nrow(x))
  }
  if (anyNA(x)) eta[is.na(Matrix::rowSums(x)), , ] <- NA
  if (is.null(offset)) eta else eta + c(offset)
}

# One response as a matrix of rows by points.
drop_response <- function(values) {
  if (ncol(values) > 1) values else array(values, dim(values)[-2], dimnames(values)[-2])
}

# Positions in `classnames`, as a matrix of rows by points.
likeliest_class <- function(family, eta) {
  if (ncol(eta) == 1) {
    return(1 + drop_response(mean_response(family, eta) > 0.5))
  }
  matrix(
    apply(eta, 3, max.col, ties.method = "first"), nrow(eta), dim(eta)[3],
    dimnames = dimnames(eta)[-2]
  )
}

# As in glmnet: a data frame where all points have equally many, else a list.
nonzero_positions <- function(coefficients) {
  coefficients <- Matrix::drop0(coefficients[-1, , drop = FALSE])
  owners <- factor(
    rep(seq_len(ncol(coefficients)), diff(coefficients@p)), seq_len(ncol(coefficients))
  )
  positions <- stats::setNames(split(coefficients@i + 1L, owners), colnames(coefficients))
  counts <- lengths(positions)
  if (all(counts == counts[1]) && counts[1] > 0) {
    data.frame(positions)
  } else {
    replace(positions, counts == 0, list(NULL))
  }
}

present_coefficients <- function(fit, path, type) {
  if (type == "coefficients") {
    if (is.null(fit$a0)) path <- lapply(path, function(b) b[-1, , drop = FALSE])
    if (length(path) == 1) path[[1]] else path
  } else if (isFALSE(fit$grouped)) {
    lapply(path, nonzero_positions)
  } else {
    nonzero_positions(Reduce(`+`, lapply(path, abs)))
  }
}

# `new` is NULL for the types that need no rows.
present_path <- function(fit, path, type, new) {
  if (is.null(new)) {
    return(present_coefficients(fit, path, type))
  }
  family <- fit$settings$family
  eta <- linear_predictor(path, new$x, new$offset)
  if (type == "class") {
    if (is.null(fit$classnames)) abort("`type = \"class\"` needs a binomial or multinomial fit.")
    classes <- likeliest_class(family, eta)
    return(array(fit$classnames[classes], dim(classes), dimnames(classes)))
  }
  drop_response(if (type == "response" && !is.null(family)) mean_response(family, eta) else eta)
}

#' @rdname predict.eenet
#' @export
predict.cv.eenet <- function(object, newx, s = c("lambda.1se", "lambda.min"), gamma = NULL, ...) {
  chosen <- chosen_point(object, s, gamma)
  predict.eenet(object$eenet.fit, newx, s = chosen$s, gamma = chosen$gamma, ...)
}

#' @rdname predict.eenet
#' @export
coef.cv.eenet <- function(object, s = c("lambda.1se", "lambda.min"), gamma = NULL, ...) {
  chosen <- chosen_point(object, s, gamma)
  coef.eenet(object$eenet.fit, s = unname(chosen$s), gamma = chosen$gamma, ...)
}

# The lambda and gamma that a cross-validation's `s` and `gamma` stand for.
chosen_point <- function(cv, s, gamma = NULL) {
  rule <- "1se"
  if (is.character(s)) {
    name <- check_choice(s, "s", c("lambda.1se", "lambda.min"))
    rule <- sub("lambda.", "", name, fixed = TRUE)
    s <- stats::setNames((cv$relaxed %||% cv)[[name]], name)
  }
  if (is.character(gamma)) {
    rule <- sub(
      "gamma.", "", check_choice(gamma, "gamma", c("gamma.1se", "gamma.min")), fixed = TRUE
    )
  }
  list(s = s, gamma = if (is.numeric(gamma)) gamma else cv$relaxed[[paste0("gamma.", rule)]] %||% 1)
}
