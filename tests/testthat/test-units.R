# "Converged" must mean the same in any units. Each test has a closed form or a peer.

set.seed(1)
z <- matrix(rnorm(800), 200)
y <- drop(z %*% c(1, 2, -2, 1)) + rnorm(200)
squares <- function(beta, x, y) x * drop(x %*% beta - y)

# Converged, and every entry right to a share of its own size.
expect_solution <- function(fit, expected, tolerance = 1e-4, label = "") {
  expect_true(all(fit$converged), label = paste(label, "converged"))
  expect_near(numbers(coef(fit)) / expected, rep(1, length(expected)), tolerance, label)
}

test_that("a huge or tiny column does not loosen the tolerance of the others", {
  for (name in c("gaussian", "binomial", "poisson", "cox")) {
    response <- switch(name,
      gaussian = y, binomial = y > 0, poisson = round(abs(y + 4)),
      cox = cbind(time = exp(-y), status = 1)
    )
    fit <- function(x, ...) eenet(x, response, name, standardize = FALSE, ...)
    # A column that is huge is as good as unpenalized.
    free <- fit(z, penalty.factor = c(0, 1, 1, 1), lambda = 0.03 * 3 / 4, thresh = 1e-12)$beta
    for (size in c(1e8, 1e12)) {
      expect_near(fit(z %*% diag(c(size, 1, 1, 1)), lambda = 0.03)$beta * c(size, 1, 1, 1), free)
    }
    scales <- c(1e-8, 1, 1e8, 1e4)
    expect_near(fit(z %*% diag(scales), lambda = 0)$beta * scales, fit(z, lambda = 0)$beta)
  }
})

test_that("the judge confirms the residual of unstandardized and uncentred columns", {
  x <- (z + 3) %*% diag(c(1e5, 1, 1e-3, 10))
  r <- glm_r(y, gaussian(), rep(1 / 200, 200))
  for (intercept in c(TRUE, FALSE)) {
    for (group in list(NULL, c(1, 2, 2, 1))) {
      fit <- eenet(
        x, y, standardize = FALSE, intercept = intercept, nlambda = 10,
        penalty = if (is.null(group)) "lasso" else pen_group(group)
      )
      expect_certified(fit, x, r, standardize = FALSE, intercept = intercept, group = group)
    }
  }
})

test_that("a huge mean without an intercept, or one dominant column, hides no other column", {
  for (mean in c(2e4, 1e6, 1e8)) {
    x <- cbind(z[, 1] + mean, z[, -1])
    fit <- function(...) eenet(x, y + mean, intercept = FALSE, lambda = 0.1, ...)$beta
    expect_near(fit(), fit(thresh = 1e-14), 2e-3)
    expect_near(fit()[-1], c(1.97, -1.9, 0.95), 0.03)
  }
  expect_near(eenet(z, y + 1e8 * z[, 1], lambda = 0.1)$beta[-1], eenet(z, y, lambda = 0.1)$beta[-1])
})

test_that("each of several responses is solved in its own unit", {
  both <- cbind(y * 1e8, rev(y) * 1e-8)
  for (solver in c("auto", "fista")) {
    fit <- eenet(z, both, "mgaussian", lambda = 0, solver = solver)
    expect_solution(fit, c(coef(lm(both ~ z))), 1e-2, solver)
    expect_near(fit$beta[[2]] * 1e8, coef(lm(rev(y) ~ z))[-1], 1e-4)
  }
})

test_that("the entries of a bare equation, and its coefficients, may each have a unit", {
  a <- matrix(c(2, 0.5, 0.2, -0.5, 1, -0.3, 0.2, 0.3, 1.5), 3)
  root <- solve(a, c(1, -2, 3))
  for (rows in list(c(1e7, 1, 1), c(1e-8, 1e8, 1), rep(1e-12, 3))) {
    for (columns in list(c(1, 1, 1), c(1e-6, 1, 1e6))) {
      field <- function(b) rows * drop(a %*% (columns * b) - c(1, -2, 3))
      expect_solution(ee_solve(field, numeric(3), 0), root / columns)
      expect_solution(ee_solve(field, numeric(3), 0, penalty.factor = 0), root / columns)
    }
  }
  expect_solution(ee_solve(function(b) b - c(1e8, 1), c(0, 0), 0, solver = "km"), c(1e8, 1))
  slow <- suppressWarnings(
    ee_solve(function(b) c(1e7, 1) * (b - c(1, 3)), c(0, 0), 0, solver = "picard", maxit = 100)
  )
  expect_false(slow$converged)
})

test_that("an entry that is zero but for rounding is not taken for one in a tiny unit", {
  x <- cbind(1, scale(z))
  centred <- y - mean(y)
  for (factors in list(1, c(0, 1, 1, 1, 1))) {
    expect_silent(
      ee_solve(function(b) colMeans(squares(b, x, centred)), numeric(5), penalty.factor = factors)
    )
  }
  expect_silent(eenet(z, centred, ee_custom(squares), nlambda = 10))
})

test_that("the entries of a custom equation may each have a unit, the intercept's too", {
  x <- z + 2
  for (entries in list(c(1e8, 1, 1, 1, 1), c(1, 1e-8, 1, 1e6, 1), c(1e-8, 1, 1, 1, 1))) {
    family <- ee_custom(function(beta, x, y) entries * colMeans(squares(beta, x, y)))
    expect_solution(eenet(x, y, family, lambda = 0), coef(lm(y ~ x)))
  }
})

test_that("a bounded set does not hide a U that is flat at the start", {
  cubic <- function(b) b^3 - c(0.001, 0.008)
  to_box <- pen_custom(function(z, t) pmin(pmax(z, -1), 1))
  for (set in list(set_ball(1, "l2"), set_ball(1), set_ball(1, "linf"), to_box)) {
    expect_solution(ee_solve(cubic, c(0, 0), 1, penalty = set), c(0.1, 0.2), label = set$label)
  }
  # A constant U is a linear program, whose solution is a corner.
  for (size in c(1e-9, 1, 1e9)) {
    constant <- function(b) size * c(1, -2)
    expect_solution(ee_solve(constant, c(0, 0), 1, penalty = to_box), c(-1, 1))
    expect_solution(ee_solve(constant, c(0, 0), penalty = set_ball(5^0.5, "l2")), c(-1, 2))
  }
})

test_that("a constraint that excludes zero takes its unit where it holds", {
  for (size in c(1e-7, 1e7)) {
    s <- size * cov(z %*% diag(1:4))
    risk <- function(b) drop(s %*% b)
    weights <- solve(s, rep(1, 4))
    plane <- set_affine(rep(1, 4), 1)
    expect_solution(ee_solve(risk, numeric(4), penalty = plane), weights / sum(weights))
    expect_solution(ee_solve(risk, 1e6 * 1:4, penalty = plane), weights / sum(weights))
    held <- ee_solve(risk, numeric(4), penalty = set_box(c(1, -Inf, -Inf, -Inf)))
    expect_solution(held, c(1, -solve(s[-1, -1], s[-1, 1])))
  }
})

test_that("a start far from the root does not set the unit", {
  expect_solution(ee_solve(function(b) 1 - 1 / b, 1e-9, 0), 1)
})

test_that("constraints that differ only in columns of small units are both kept", {
  scales <- c(1e-8, 1e8, 1e8, 1e8)
  a <- rbind(c(1, 1, 0, 0), c(1, 0, 1, 0))
  fit <- eenet(z %*% diag(scales), y, penalty = set_affine(a, c(0, 0)))
  expect_near(fit$beta[2] / fit$beta[3], 1, 1e-9)
})

test_that("a box that excludes zero binds every one of several responses", {
  both <- cbind(y, -y)
  fit <- eenet(z, both, "mgaussian", penalty = set_box(0.5, 1.5))
  alone <- lapply(1:2, function(k) eenet(z, both[, k], penalty = set_box(0.5, 1.5))$beta)
  expect_near(fit$beta, alone)
})

test_that("penalty factors of any sizes give the least lambda of the null model", {
  factors <- c(1e-15, 1, 1, 1)
  pushes <- abs(crossprod(scale(z), y)) / sqrt(200 * 199)
  fit <- eenet(z, y, penalty.factor = factors, nlambda = 2)
  expect_equal(fit$lambda[1], max(pushes / (factors / mean(factors))))
})

test_that("basis pursuit satisfies a row in a tiny unit too", {
  x <- t(z[1:12, ])
  response <- c(1, -2, 0.5, 3)
  rows <- c(1e-10, 1, 1e3, 1)
  expect_near(coef(basis_pursuit(rows * x, rows * response)), coef(basis_pursuit(x, response)))
})
