# The `correlation` of a GEE fit: a working matrix for each lambda.

# Up to this many rows, the matrices are small enough to keep.
most_stored_waves <- 16

# `values` are the engine's estimates at one point, and `waves` those of the rows to show.
working_matrix <- function(corstr, values, waves, wave_count) {
  lags <- abs(outer(waves, waves, "-"))
  switch(corstr,
    independence = , exchangeable = values^(lags > 0),
    ar1 = values^lags,
    matrix(values, wave_count)[waves + 1, waves + 1, drop = FALSE]
  )
}

# `estimates` has a column for each point. Larger matrices are formed only when they are asked for,
# unless they are themselves the estimates: each entry of the list is then a number, and the
# attribute `recipe` says what to make of it.
working_correlations <- function(corstr, estimates, waves, wave_count) {
  points <- seq_len(ncol(estimates))
  form <- function(k) working_matrix(corstr, estimates[, k], waves, wave_count)
  if (length(waves) <= most_stored_waves || corstr == "unstructured") {
    return(lapply(points, form))
  }
  fixed <- if (corstr == "fixed") form(1)
  structure(
    as.list(estimates[1, ]), recipe = list(corstr = corstr, waves = waves, fixed = fixed),
    class = c("eenet_correlation", "list")
  )
}

#' @export
`[[.eenet_correlation` <- function(x, i, ...) {
  recipe <- attr(x, "recipe")
  value <- .subset2(x, i)
  if (!is.null(value)) recipe$fixed %||% working_matrix(recipe$corstr, value, recipe$waves)
}

#' @export
`[.eenet_correlation` <- function(x, i, ...) {
  lapply(stats::setNames(seq_along(x), names(x))[i], function(k) x[[k]])
}

#' @export
as.list.eenet_correlation <- function(x, ...) x[TRUE]

#' @export
c.eenet_correlation <- function(...) do.call(c, lapply(list(...), as.list))

#' @exportS3Method base::unlist
unlist.eenet_correlation <- function(x, recursive = TRUE, # nolint: object_name_linter.
                                     use.names = TRUE) {
  unlist(as.list(x), recursive, use.names)
}

#' @export
print.eenet_correlation <- function(x, ...) {
  size <- length(attr(x, "recipe")$waves)
  say(length(x), " working correlation matrices of ", size, " rows. Take one with `[[`.")
  invisible(x)
}
