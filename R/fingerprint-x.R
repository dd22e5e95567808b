# A few sums over all of x, which change if any row or column is moved or replaced.

# `record` is that of the problem's own path, if there is one.
x_fingerprint <- function(problem, record = NULL) {
  x <- problem$x
  moments <- column_moments(x, problem$weights)
  probe <- sin(seq_len(nrow(x)))
  products <- as.double(Matrix::crossprod(x, probe)) - moments$centre * sum(probe)
  size <- abs(moments$centre) + moments$scale
  parts <- cbind(products / moments$scale / sqrt(nrow(x)), moments$centre / size, log(size))
  c(crossprod(parts, cos(seq_len(ncol(x)))))
}

same_x <- function(fingerprint, known) isTRUE(all(abs(fingerprint - known) <= 1e-7))
