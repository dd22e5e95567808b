# From what users pass as `x` or `newx` to a double matrix or a dgCMatrix.

column_label <- function(x, j) {
  name <- colnames(x)[j]
  if (length(name) == 1 && nzchar(name)) paste0(j, " (`", name, "`)") else j
}

# The engine finds a column that is not finite as it reads x; this names the row.
check_finite_column <- function(x, j, name) {
  values <- as.double(x[, j])
  row <- which(!is.finite(values))[1]
  if (!is.na(row)) {
    abort(
      "`", name, "` is ", describe_value(values[row]), " in row ", row, ", column ",
      column_label(x, j), ". Remove that row or fill it in."
    )
  }
}

as_sparse <- function(x, name) {
  tryCatch(methods::validObject(x), error = function(condition) {
    abort("`", name, "` is a corrupt sparse matrix. Build it again. ", conditionMessage(condition))
  })
  methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
}

is_numeric_column <- function(column) is.numeric(column) || is.logical(column)

as_numeric_matrix <- function(x, name) {
  if (inherits(x, "sparseMatrix")) {
    return(as_sparse(x, name))
  }
  if (is.data.frame(x) && !all(vapply(x, is_numeric_column, TRUE))) {
    abort(
      "Column `", names(Filter(Negate(is_numeric_column), x))[1], "` of `", name,
      "` must be numeric."
    )
  }
  if (inherits(x, c("Matrix", "data.frame"))) x <- as.matrix(x)
  if (!is_numeric_column(x) || length(dim(x)) > 2) {
    abort(
      "`", name, "` must be a numeric matrix, a sparse matrix or a data frame, not ",
      describe_type(x), "."
    )
  }
  if (!is.matrix(x)) x <- matrix(x, dimnames = if (!is.null(names(x))) list(names(x), NULL))
  if (!is.double(x)) storage.mode(x) <- "double"
  if (is.object(x)) unclass(x) else x
}

check_dimensions <- function(x) {
  if (!is.null(x) && NROW(x) == 0) abort("`x` has no rows.")
  if (!is.null(x) && NCOL(x) == 0) abort("`x` has no columns.")
}

# The matrix, and the blueprint by which new data are expanded in the same way.
as_predictors <- function(x) {
  check_dimensions(x)
  if (is.factor(x) || (is.character(x) && is.null(dim(x)))) x <- data.frame(x = x)
  if (!is.data.frame(x) || all(vapply(x, is_numeric_column, TRUE))) {
    return(list(x = as_numeric_matrix(x, "x")))
  }
  x <- as.data.frame(x)
  for (name in names(x)) {
    if (is.list(x[[name]])) abort("Column `", name, "` of `x` is a list. Make it a vector.")
    check_rows(x[[name]], !is.na(x[[name]]), paste0("x$", name), "Remove that row or fill it in.")
  }
  formula <- stats::as.formula("~ .", env = baseenv())
  expand_frame(build_frame(formula, x, "x"))
}

# `newx` with the columns of the fit, in its order.
new_predictors <- function(fit, newx, name = "newx") {
  if (is.data.frame(newx) && !is.null(fit$blueprint)) {
    return(expand_new_data(fit$blueprint, newx, name))
  }
  wanted <- coefficient_names(fit)
  if (is.atomic(newx) && is.null(dim(newx)) && length(wanted) > 1) newx <- t(newx)
  if (fit$named) newx <- match_columns(newx, wanted, name)
  newx <- as_numeric_matrix(newx, name)
  if (ncol(newx) != length(wanted)) {
    abort("`", name, "` has ", ncol(newx), " columns, but the fit has ", length(wanted), ".")
  }
  list(x = newx)
}

match_columns <- function(newx, wanted, name) {
  if (is.null(colnames(newx)) || identical(colnames(newx), wanted)) {
    return(newx)
  }
  absent <- setdiff(wanted, colnames(newx))
  if (length(absent) > 0) {
    abort(
      "`", name, "` lacks the column ", enumerate(absent, "`"),
      ". Without names, columns match by position."
    )
  }
  ambiguous <- c(
    wanted[duplicated(wanted)], intersect(colnames(newx)[duplicated(colnames(newx))], wanted)
  )
  if (length(ambiguous) > 0) {
    abort(
      "The column name `", ambiguous[1], "` is repeated, so `", name,
      "` cannot be matched by name. Remove its names."
    )
  }
  newx[, match(wanted, colnames(newx)), drop = FALSE]
}

# "V1", "V2", ...; making 100,000 strings takes as long as a path, so the longest run is kept.
default_names <- function(count) {
  if (length(package_state$names) < count) package_state$names <- paste0("V", seq_len(count))
  if (length(package_state$names) == count) {
    package_state$names
  } else {
    package_state$names[seq_len(count)]
  }
}

take_rows <- function(values, rows) {
  if (length(dim(values)) == 2) values[rows, , drop = FALSE] else values[rows]
}

# Weighted centres and scales of the columns, as the engine standardizes them.
column_moments <- function(x, weights) {
  w <- weights / sum(weights)
  centre <- as.double(Matrix::crossprod(x, w))
  square <- if (is.matrix(x)) {
    colSums(w * (x - rep(centre, each = nrow(x)))^2)
  } else {
    stored <- x <- Matrix::drop0(x)
    stored@x <- (x@x - rep(centre, diff(x@p)))^2
    unstored <- ifelse(diff(x@p) == nrow(x), 0, 1 - as.double(Matrix::crossprod(x != 0, w)))
    as.double(Matrix::crossprod(stored, w)) + pmax(unstored, 0) * centre^2
  }
  list(centre = centre, scale = ifelse(sqrt(square) > 1e-14 * abs(centre), sqrt(square), 1))
}

weighted_spread <- function(y, weights, centred = TRUE) {
  w <- weights / sum(weights)
  sqrt(sum(w * (y - if (centred) sum(w * y) else 0)^2))
}
