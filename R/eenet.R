#' Solve a regularized estimating equation along a path
#'
#' Solves \eqn{0 \in U(\beta) + \lambda \partial \Omega(\beta)} for a sequence of \eqn{\lambda}.
#' `family` gives \eqn{U}, which need not be the gradient of anything, and `penalty` gives
#' \eqn{\Omega}. The arguments and the result are glmnet's; [eenet-glmnet] lists the differences.
#'
#' With the penalty factors \eqn{v}, the penalty in full is
#' \deqn{\lambda [\alpha \Omega(\beta) + (1 - \alpha) \sum_j v_j \beta_j^2 / 2].}
#' With the string `"gaussian"` the ridge term is also divided by the standard deviation of `y`, as
#' in glmnet. With `gaussian()` it is not.
#'
#' For a generalized linear model, \eqn{U = X^T [w (\mu - y) \mu' / V(\mu)]}, with weights that sum
#' to one. The usual links and variances run in compiled code, and others call back to R.
#'
#' Columns that are equal, as the counts of two rare words often are, can share a lasso coefficient
#' in any way. In a very sparse `x` the first of them gets all of it. With `alpha` below 1 they share
#' it equally.
#'
#' @section The residual:
#' Each solution comes with a `residual`, which says how nearly it solves its equation. It has
#' `converged` if that is at most `thresh`, and one warning names those that have not. How accurate
#' a converged solution is does not depend on the units of the columns, of `y`, or of the entries
#' of \eqn{U}. [eenet-residual] gives the definition.
#'
#' @section The grid:
#' The automatic grid is geometric, from the least \eqn{\lambda} at which every penalized
#' coefficient is zero. For this, `alpha` counts as at least 0.001 and limits are ignored. From its
#' fifth point on it ends early, as glmnet's does, when the share of deviance explained passes 0.999
#' (Cox: 0.99) or stops growing. SCAD, MCP and [ee_gee()] have only the first rule, and equations
#' without a likelihood neither. A warning says when classes are separated or the model is
#' saturated. A `lambda` that you give is fitted whole.
#'
#' @param x The predictors: a numeric matrix or vector, a sparse matrix of any Matrix class, which
#'   is never made dense, or a data frame, whose factors and strings become dummy columns.
#'   [eenet-data] says how columns of other classes are read, and how names are matched.
#' @param y The response. Numeric in general. For `"binomial"`: two classes as a factor, logicals,
#'   strings or numbers; shares; or two columns of counts, the second being the target (with
#'   `binomial()` the first, as in [glm()]). For `"multinomial"`: classes, or a matrix of counts.
#'   For `"mgaussian"`: a matrix. For survival: see [ee_cox()].
#' @param family The equation: `"gaussian"`, `"binomial"`, `"poisson"`, `"multinomial"`, `"cox"` or
#'   `"mgaussian"`; a [family] object; or [ee_gee()], [ee_iv()], [ee_cox()], [ee_aft()],
#'   [ee_quantile()], [ee_score()] or [ee_custom()].
#' @param weights A number per row, not negative. A row of weight zero is as good as dropped.
#' @param offset A number per row that is added to the linear predictor; a matrix for several
#'   responses.
#' @param alpha A number from 0 (ridge) to 1 (no ridge).
#' @param nlambda A whole number, at most 100,000: the length of the automatic grid.
#' @param lambda.min.ratio A number: the end of that grid over its start. By default 1e-4, or 0.01
#'   with fewer rows than columns.
#' @param lambda Numbers that are not negative, in any order, in place of the automatic grid. Or
#'   `"knots"`, for the exact lasso path of least squares, instruments, or a gaussian GEE with a
#'   fixed correlation. It has a point wherever a column enters or leaves, down to zero, and
#'   interpolation between those is exact.
#' @param standardize Logical: penalize the columns as scaled by their weighted standard deviation,
#'   without the \eqn{n - 1} correction. Coefficients always come back on the original scale.
#' @param intercept Logical: fit an unpenalized intercept.
#' @param thresh A number: the bound on the residual.
#' @param dfmax,pmax Numbers. The automatic path ends once more than `dfmax` columns are active, and
#'   any path before more than `pmax` have ever been. `pmax` defaults to `2 * dfmax + 20`.
#' @param exclude Columns to leave out, by position, name or term; or a function of `x`, `y` and
#'   `weights` that returns them, which [cv.eenet()] calls in every fold.
#' @param penalty.factor A number per column, scaled to sum to their count. 0 leaves a column
#'   unpenalized, and `Inf` leaves it out. A named vector may list only some columns or terms.
#' @param lower.limits,upper.limits Bounds on the coefficients, which must allow zero: one number
#'   for all columns, one for each, or named numbers for some.
#' @param maxit A whole number: the most iterations for each \eqn{\lambda}.
#' @param relax Logical: also refit each active set without the penalty, for the `gamma` of
#'   [predict.eenet()]. Sets of more than \eqn{n - 3} columns repeat the last smaller one.
#' @param trace.it 1 shows a progress bar.
#' @param penalty One of the [penalties] or [sets], or its name.
#' @param solver One of the [solvers], or its name.
#' @param start Numeric coefficients to begin from, on the original scale, with or without an
#'   intercept before them; a column for each response. Names are matched.
#' @param history Logical: keep the residual of every iteration, for
#'   `plot(fit, xvar = "iteration")`.
#' @param threads A whole number. By default the option `eenet.threads`, else the available cores up
#'   to 8, and 1 in a forked process. It changes no bit of the result. A fit that calls back to R
#'   uses one.
#' @param type.multinomial String: `"grouped"` selects a column for all classes at once.
#' @param standardize.response Logical: for `"mgaussian"`, scale each response first.
#' @param type.gaussian,type.logistic glmnet's choices of algorithm, accepted and ignored.
#' @param formula A formula, which may have `offset()` terms, and for a Cox model `strata()` terms.
#'   A `.` leaves out the columns that serve as `weights`, `offset`, `foldid`, or a family's `id`,
#'   `strata` or `z`.
#' @param data A data frame, in which those arguments and `subset` are looked up first.
#' @param subset,na.action As in [lm()]. They apply to every per-row input alike.
#' @param ... For a formula, the arguments of the default method. Any other is an error.
#'
#' @return A plain list of class `eenet`, without a pointer or a copy of `x`, so it can be saved.
#'   [eenet-data] lists what it keeps for each row.
#' \item{a0, beta}{The intercepts, and a sparse matrix of coefficients with a column per
#'   \eqn{\lambda}. With several responses: a matrix, and a list of sparse matrices.}
#' \item{lambda, df, dim}{The grid, the number of active columns, and the size of `beta`.}
#' \item{dev.ratio, nulldev}{The share of the null deviance explained, and that deviance. `NA`
#'   where the equation has none.}
#' \item{residual, converged, iterations}{For each \eqn{\lambda}: see above.}
#' \item{ending}{Why the path ends: `"complete"`, `"saturated"`, `"flat"`, `"dfmax"`, `"pmax"`,
#'   `"diverged"` or `"stalled"`.}
#' \item{history}{With `history = TRUE`, for each \eqn{\lambda}, the working set's residual after
#'   each iteration, with that at the start as the attribute `start`.}
#' \item{rank, active.groups}{With a nuclear norm or overlapping groups: see [penalties].}
#' \item{npasses, offset, call, nobs, classnames, dfmat, relaxed}{As in glmnet.}
#' \item{format}{The version of this layout, which every later eenet reads.}
#'
#' Other fields serve the methods.
#' @references Friedman, J., Hastie, T. and Tibshirani, R. (2010). Regularization paths for
#'   generalized linear models via coordinate descent. *Journal of Statistical Software* 33(1).
#'
#'   Johnson, B. A., Lin, D. Y. and Zeng, D. (2008). Penalized estimating functions and variable
#'   selection in semiparametric regression models. *Journal of the American Statistical
#'   Association* 103, 672--680.
#' @seealso [cv.eenet()], [predict.eenet()], [plot.eenet()], [summary.eenet()], [eenet-data],
#'   [eenet-conditions].
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- eenet(x, mtcars$mpg)
#' coef(fit, s = c(1, 0.1))
#' max(fit$residual)
#'
#' plot(eenet(Student ~ ., Credit, family = "binomial", nlambda = 30), xvar = "lambda")
#' @export
eenet <- function(x, ...) UseMethod("eenet", dispatch_object(x, ...))

# A formula may be given by name, which leaves `x` missing.
dispatch_object <- function(x, ...) {
  named <- match("formula", ...names())
  first <- if (!is.na(named)) ...elt(named) else if (missing(x)) abort("`x` is missing.") else x
  if (is_formula(first)) structure(list(), class = "formula") else first
}

#' @rdname eenet
#' @export
eenet.default <- function(x, y, family = "gaussian", weights = NULL, offset = NULL, alpha = 1,
                          nlambda = 100, lambda.min.ratio = NULL, lambda = NULL,
                          standardize = TRUE, intercept = TRUE, thresh = 1e-6, dfmax = NULL,
                          pmax = NULL, exclude = NULL, penalty.factor = NULL, lower.limits = -Inf,
                          upper.limits = Inf, maxit = 1e5, relax = FALSE, trace.it = 0,
                          penalty = "lasso", solver = "auto", start = NULL, history = FALSE,
                          threads = NULL, type.multinomial = "ungrouped",
                          standardize.response = FALSE, type.gaussian = NULL,
                          type.logistic = NULL, ...) {
  fit <- fit_problem(new_problem(collect_arguments(environment(), ...)))
  set_call(fit, match.call(), "eenet", parent.frame())
}

#' @rdname eenet
#' @export
eenet.formula <- function(formula, data = NULL, family = "gaussian", weights = NULL, offset = NULL,
                          ..., subset = NULL, na.action = getOption("na.action", "na.omit")) {
  fit <- call_with_formula(eenet.default, environment(), parent.frame(), ...)
  set_call(fit, match.call(), "eenet", parent.frame())
}

# The arguments of a call to eenet.default(), whose frame is `frame`.
collect_arguments <- function(frame, ...) {
  names <- setdiff(names(formals(eenet.default)), "...")
  check_dots(c(names, names(formals(cv.eenet.default)), "subset", "na.action"), ...)
  if (eval(quote(missing(y)), frame)) frame$y <- absent_response(frame$x)
  mget(setdiff(names, c("type.gaussian", "type.logistic")), frame)
}

# Sharded data bring their own.
absent_response <- function(x) if (!is_sharded(x)) abort("`y` is missing.")

# The same for arguments that are passed on, so that their defaults are stated once.
eenet_arguments <- function(...) {
  collect <- eenet.default
  body(collect) <- quote(collect_arguments(environment(), ...))
  collect(...)
}
