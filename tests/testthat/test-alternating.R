# Alternate convex search, against its formula in plain R.

set.seed(1)
target <- matrix(rnorm(24), 6)
sides <- rep(c("left", "right"), c(6, 4))
rank_one <- function(beta) {
  errors <- beta[1:6] %o% beta[7:10] - target
  c(errors %*% beta[7:10], crossprod(errors, beta[1:6]))
}

test_that("the first iterates solve each block exactly, in the order of the labels", {
  soft <- function(z, t) sign(z) * pmax(abs(z) - t, 0)
  for (lambda in c(0, 0.2)) {
    right <- rep(1, 4)
    for (step in 1:3) {
      left <- soft(target %*% right, lambda) / sum(right^2)
      right <- soft(crossprod(target, left), lambda) / sum(left^2)
      fit <- suppressWarnings(
        ee_solve(rank_one, rep(1, 10), lambda, solver = solver_alternating(sides), maxit = step)
      )
      expect_near(coef(fit), c(left, right), 1e-7)
    }
  }
})

test_that("it finds the best approximation of rank one", {
  fit <- ee_solve(rank_one, rep(1, 10), 0, solver = solver_alternating(sides), thresh = 1e-10)
  best <- svd(target, 1, 1)
  expect_true(fit$converged)
  expect_near(fit$beta[1:6] %o% fit$beta[7:10], best$d[1] * tcrossprod(best$u, best$v), 1e-8)
})

test_that("the grouped panel recovers its slope, with shares on the simplex", {
  panel <- new.env()
  capture.output(source(system.file("examples", "grouped-panel.R", package = "eenet"), panel))
  expect_true(panel$fit$converged)
  expect_lt(abs(panel$estimate$beta - 0.5), 0.03)
  expect_true(all(panel$estimate$gamma >= 0))
  expect_near(rowSums(panel$estimate$gamma), rep(1, 40), 1e-12)
})

test_that("blocks that do not fit the problem are refused", {
  d <- toy_data()
  path <- function(blocks, ...) eenet(d$x, d$gaussian, solver = solver_alternating(blocks), ...)
  expect_refused(path(1:5), "`blocks` has 5 labels")
  expect_refused(path(c(1:5, NA)), "without NA")
  expect_refused(eenet(d$x, d$gaussian, solver = "alternating"), "needs `blocks`")
  expect_refused(path(rep(1:2, 3), penalty = pen_group(d$group)), "within one block", "solver")
  expect_refused(path(1:6, penalty = pen_group(list(1:4, 4:6))), "do not overlap", "solver")
})
