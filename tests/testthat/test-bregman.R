# The published problem: unstandardized, with a penalized column of ones, from least squares.
design <- cbind(1, credit_x)
least_squares <- qr.solve(design, Credit$Balance)
published <- function(solver, ...) {
  eenet(
    design, Credit$Balance, lambda = 0.8524612 / 400, standardize = FALSE, intercept = FALSE,
    start = least_squares, solver = solver, thresh = 1e-14, ...
  )
}

test_that("both forms reach the solution of the published problem", {
  for (metric in list(0.5, 10:13, diag(10:13))) {
    fit <- published(solver_bregman(metric))
    expect_true(fit$converged)
    expect_equal(round(numbers(fit$beta), 3), c(-342.164, -7.563, 0.264, -0.802))
  }
})

test_that("balls that are too small stop short, and say so", {
  expect_warning(
    fit <- published(solver_bregman(10:13, radius = 0.005)), "did not converge",
    class = "eenet_convergence_warning"
  )
  expect_false(fit$converged)
  expect_lte(sqrt(sum((numbers(fit$beta) - least_squares)^2)), 0.01)
  expect_true(published(solver_bregman(10:13, radius = 1))$converged)
})

test_that("no step raises the objective", {
  d <- toy_data()
  omegas <- list(
    lasso = function(b) 0.2 * abs(b),
    mcp = function(b) ifelse(abs(b) < 0.6, 0.2 * abs(b) - b^2 / 6, 0.06)
  )
  for (solver in list(
    solver_bregman(), solver_bregman(1:6, radius = 0.5), solver_bregman("entropy")
  )) {
    for (penalty in names(omegas)) {
      objective <- function(beta) {
        mean((d$gaussian - d$x %*% beta)^2) / 2 + sum(omegas[[penalty]](beta))
      }
      after <- function(steps) {
        fit <- suppressWarnings(
          eenet(
            d$x, d$gaussian, lambda = 0.2, penalty = penalty, solver = solver, start = rep(1, 6),
            maxit = steps, standardize = FALSE, intercept = FALSE
          )
        )
        objective(numbers(fit$beta))
      }
      values <- c(objective(rep(1, 6)), vapply(1:12, after, 0))
      expect_lte(max(diff(values)), 1e-12)
      expect_lt(values[13], values[2])
    }
  }
})

test_that("the entropy keeps coefficients positive, and needs a positive start", {
  d <- toy_data()
  entropy <- solver_bregman("entropy")
  fit <- eenet(
    d$x, d$gaussian, lambda = 0.05, solver = entropy, start = rep(1, 6), lower.limits = 0
  )
  expect_near(coef(fit), coef(eenet(d$x, d$gaussian, lambda = 0.05, lower.limits = 0)))
  expect_refused(
    eenet(d$x, d$gaussian, lambda = 0.05, solver = entropy), "positive `start`", "solver"
  )
  expect_refused(
    eenet(d$x, d$gaussian, solver = solver_bregman(1:4)), "`metric` must be one number"
  )
})
