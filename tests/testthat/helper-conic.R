# Least squares with penalties and constraints as a conic program, for ECOSolveR.
#
# Minimizes |y - a - Xb|^2 / 2n + sum of weight * |Mb| over `norms`, each a list(M, weight), subject
# to Ab = c (`equal`), Gb <= h (`below`) and, with `radius`, the weighted sum of norms <= radius.
conic_fit <- function(x, y, norms = list(), equal = NULL, below = NULL, radius = NULL) {
  n <- nrow(x)
  p <- ncol(x)
  k <- length(norms)
  weights <- vapply(norms, `[[`, 0, 2)
  # The variables are b, the loss, and a bound on each norm.
  on_b <- function(m) cbind(m, matrix(0, nrow(m), k + 1))
  unit <- function(j) replace(numeric(p + 1 + k), p + j, 1)
  centred <- scale(x, scale = FALSE) / sqrt(2 * n)
  linear <- rbind(
    if (!is.null(below)) on_b(below[[1]]), if (!is.null(radius)) c(numeric(p + 1), weights)
  )
  cones <- c(
    list(rbind(-unit(1), -unit(1), on_b(2 * centred))),
    lapply(seq_len(k), function(j) rbind(-unit(1 + j), on_b(norms[[j]][[1]])))
  )
  sizes <- vapply(cones, nrow, 1L)
  solution <- ECOSolveR::ECOS_csolve(
    c(numeric(p), 1, weights * is.null(radius)), do.call(rbind, c(list(linear), cones)),
    c(below[[2]], radius, 1, -1, 2 * (y - mean(y)) / sqrt(2 * n), numeric(sum(sizes[-1]))),
    list(l = NROW(linear), q = sizes), if (!is.null(equal)) on_b(equal[[1]]), as.double(equal[[2]]),
    control = ECOSolveR::ecos.control(maxit = 200L, feastol = 1e-13, abstol = 1e-13, reltol = 1e-13)
  )
  b <- solution$x[seq_len(p)]
  c(mean(y) - sum(colMeans(x) * b), b)
}

# One norm for each set of rows of `m`.
row_norms <- function(m, sets, weights) {
  unname(
    Map(
      function(rows, weight) list(m[rows, , drop = FALSE], weight), split(seq_len(nrow(m)), sets),
      weights
    )
  )
}
