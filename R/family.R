# What R knows of an equation. A family is a plain list, so that a saved fit holds no code of ours:
#
#   label      its name in print()
#   rows       whatever it holds per row, which follows the rows through `subset` and `na.action`
#   intercept  FALSE if it identifies none
#   stopping   when an automatic path ends early; see the engine's path/stopping.rs
#   measures   the `type.measure` that apply, the default first
#
# Its behaviour is in methods for the generics below.

new_family <- function(class, label, ..., rows = list(), intercept = TRUE, stopping = list(),
                       measures = "ee") {
  family <- list(
    label = label, ..., rows = Filter(Negate(is.null), rows), intercept = intercept,
    stopping = stopping, measures = measures
  )
  structure(family, class = c(class, "ee_family"))
}

as_family <- function(family) {
  if (is.character(family)) {
    choices <- c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian")
    objects <- c("quasi", "quasibinomial", "quasipoisson", "Gamma", "inverse.gaussian")
    if (isTRUE(family %in% objects)) {
      return(object_family(family))
    }
    name <- check_choice(family, "family", choices)
    return(
      switch(name,
        cox = ee_cox(), multinomial = multinomial_family(), mgaussian = mgaussian_family(),
        named_family(name)
      )
    )
  }
  if (inherits(family, "ee_family")) family else object_family(family)
}

# Checks `problem$y` and the family's own rows, and returns the problem in the family's terms. It
# may set `weights`, `responses` (the names of several), `classnames`, `clusters` (rows that stay
# in one fold) and `classes` (which folds are stratified by).
bind_data <- function(family, problem) UseMethod("bind_data")

# The `model` of an engine job, for these row weights.
engine_model <- function(family, problem, weights) UseMethod("engine_model")

# The prediction of type "response" for an array of rows by responses by points.
mean_response <- function(family, eta) UseMethod("mean_response")

#' @export
mean_response.ee_family <- function(family, eta) eta

# Fields that the family adds to the fit.
family_fields <- function(family, problem, record) UseMethod("family_fields")

#' @export
family_fields.ee_family <- function(family, problem, record) list()

# The held-out loss of type "deviance", for each row and point.
row_deviance <- function(family, y, eta) UseMethod("row_deviance")

# U on the rows `held`, on the original scale with the intercept first: a column for each point.
held_out_score <- function(family, problem, held, eta, coefficients) UseMethod("held_out_score")

#' @export
held_out_score.ee_family <- function(family, problem, held, eta, coefficients) {
  weights <- replace(0 * problem$weights, held, problem$weights[held])
  score_columns(problem, evaluate_model(problem, weights, eta, residuals = TRUE)$r, held)
}

score_columns <- function(problem, r, rows) {
  r <- matrix(r, nrow(problem$x))[rows, , drop = FALSE]
  rbind(colSums(r), as.matrix(Matrix::crossprod(problem$x[rows, , drop = FALSE], r)))
}

# The engine's deviance (for weights that sum to one) or r, at each point of `eta`.
evaluate_model <- function(problem, weights, eta, residuals = FALSE,
                           x = matrix(1, length(weights))) {
  job <- list(
    task = "score", model = engine_model(problem$family, problem, weights), weights = weights,
    responses = max(length(problem$responses), 1), intercept = problem$intercept, eta = eta,
    residuals = residuals
  )
  run_engine(x, list(job))[[1]]
}

#' @export
print.ee_family <- function(x, ...) {
  cat("eenet equation: ", x$label, "\n", sep = "")
  invisible(x)
}
