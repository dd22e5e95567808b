skew_problem <- function(seed) {
  set.seed(seed)
  m <- matrix(rnorm(1600), 40)
  a <- (m - t(m)) / sqrt(2) + 0.05 * diag(40)
  b <- rnorm(40)
  list(field = function(beta) drop(a %*% beta) - b, step = 1 / norm(a, "2"), unit = max(abs(b)))
}

bare_residual <- function(fit, field, ...) {
  beta <- coef(fit)
  distance <- function(k) subgradient_distance(field(beta[, k]), beta[, k], fit$lambda[k], ...)
  vapply(seq_along(fit$lambda), distance, 0) / max(abs(field(0 * beta[, 1])))
}

test_that("a nearly skew-symmetric equation is solved by the methods for monotone ones", {
  for (seed in 1:3) {
    skew <- skew_problem(seed)
    for (solver in c("auto", "gra", "agra", "admm")) {
      fit <- ee_solve(skew$field, numeric(40), c(0.5, 0.1, 0), solver = solver)
      expect_lte(max(bare_residual(fit, skew$field)), 1e-6)
      expect_near(fit$residual, bare_residual(fit, skew$field), 1e-12)
    }
  }
})

test_that("Picard and KM report that they diverge on it, and gradient methods refuse it", {
  skew <- skew_problem(1)
  for (solver in list("picard", solver_picard(skew$step), solver_km(step = skew$step))) {
    expect_warning(
      fit <- ee_solve(skew$field, numeric(40), 0.1, solver = solver), "diverged",
      class = "eenet_convergence_warning"
    )
    expect_false(fit$converged)
    expect_lt(fit$iterations, 5000)
    expect_true(all(is.finite(c(numbers(coef(fit)), fit$residual))))
  }
  expect_warning(path <- ee_solve(skew$field, numeric(40), solver = "picard"), "diverged")
  expect_identical(path$ending, "diverged")
  for (solver in c("fista", "cd", "bregman")) {
    expect_refused(
      ee_solve(skew$field, numeric(40), 0.1, solver = solver), "is a gradient", "solver"
    )
  }
})

test_that("the grid, the factors and the names are as given", {
  field <- function(beta) beta - c(3, -2, 1)
  fit <- ee_solve(
    field, c(a = 0, b = 0, c = 0), penalty.factor = c(2, 1, 0), nlambda = 3, lambda.min.ratio = 0.25
  )
  expect_equal(fit$lambda, c(2, 1, 0.5))
  expect_near(coef(fit), c(0, 0, 1, 1, -1, 1, 2, -1.5, 1))
  expect_identical(rownames(coef(fit)), c("a", "b", "c"))
  grouped <- ee_solve(field, numeric(3), penalty = pen_sparse_group(c(1, 1, 2), 0.5), nlambda = 5)
  expect_lte(max(bare_residual(grouped, field, group = c(1, 1, 2), l1.ratio = 0.5)), 1e-6)
})

test_that("an equation that is not finite at zero is solved from its start", {
  field <- function(beta) suppressWarnings(log(beta)) - c(1, -6)
  for (solver in c("auto", "agra", "lqa")) {
    expect_near(
      coef(ee_solve(field, c(9, 9), 0.5, solver = solver)), exp(c(0.5, -6.5)), 1e-4, solver
    )
  }
  expect_refused(ee_solve(field, c(9, 9)), "Give `lambda`")
  expect_refused(ee_solve(field, c(-1, 1), 0.5), "not finite at the start", "start")
})

test_that("an equation without a solution ends with a warning", {
  expect_warning(
    fit <- ee_solve(function(beta) 2 + sin(beta), 0, 0.5), class = "eenet_convergence_warning"
  )
  expect_true(is.finite(coef(fit)[1]))
})
