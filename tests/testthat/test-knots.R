# The exact lasso path, against exact solves between its knots.

# Between every two knots, interpolation is the solution.
expect_exact_between <- function(fit, ..., label = "") {
  between <- fit$lambda[-1] + 0.37 * -diff(fit$lambda)
  exact <- suppressWarnings(eenet(..., lambda = between, thresh = 0))
  size <- max(abs(coef(exact)))
  testthat::expect_true(all(fit$converged), label = label)
  testthat::expect_lt(max(abs(coef(fit, s = between) - coef(exact))) / size, 1e-9, label = label)
}

test_that("on real data a coefficient leaves the model, and each knot changes the active set", {
  boston <- peer_data("Boston", "MASS")
  x <- as.matrix(boston[-14])
  fit <- eenet(x, boston$medv, lambda = "knots")
  expect_exact_between(fit, x, boston$medv)
  expect_certified(fit, x, glm_r(boston$medv, gaussian(), 1 / 506), thresh = 1e-12)
  active <- as.matrix(coef(fit, s = fit$lambda[-1] - diff(fit$lambda) / 2) != 0)
  changes <- active[, -1] - active[, -ncol(active)]
  expect_true(any(changes < 0))
  expect_equal(unname(colSums(abs(changes))), rep(1, ncol(changes)))
  expect_equal(fit$lambda[1], eenet(x, boston$medv)$lambda[1])
  expect_near(coef(fit, s = 0), coef(lm(medv ~ ., boston)), 1e-10)
})

test_that("with more columns than rows the path ends at an exact fit", {
  gasoline <- peer_data("gasoline", "pls")
  wide <- toy_data(40, 3000)
  cases <- list(list(unclass(gasoline$NIR), gasoline$octane), list(wide$x, wide$gaussian))
  for (case in cases) {
    fit <- eenet(case[[1]], case[[2]], lambda = "knots")
    expect_exact_between(fit, case[[1]], case[[2]])
    expect_equal(max(fit$df), length(case[[2]]) - 1)
    expect_near(predict(fit, case[[1]], s = 0), case[[2]], 1e-8)
  }
})

test_that("knots serve instruments and a fixed GEE, with weights, factors and sparse x", {
  d <- toy_data(80, 12)
  models <- toy_models(d)
  for (name in c("gaussian", "iv", "iv_diagonal", "gee_fixed")) {
    for (x in list(d$x, Matrix(d$x * (d$x > 1), sparse = TRUE))) {
      arguments <- list(
        x, models[[name]]$y, models[[name]]$family, weights = 1:80 %% 4, offset = d$z[, 1],
        penalty.factor = c(x2 = 0, x3 = 5, x4 = Inf), intercept = name != "iv"
      )
      fit <- do.call(eenet, c(arguments, lambda = "knots"))
      do.call(expect_exact_between, c(list(fit), arguments, label = name))
    }
  }
})

test_that("ties, duplicates and sums of columns do not break the path", {
  balanced <- as.matrix(expand.grid(rep(list(c(-1, 1)), 5)))
  d <- toy_data(30, 8)
  cases <- list(
    list(balanced, drop(balanced %*% c(1, 1, -1, 0.5, 0.5))),
    list(cbind(balanced, balanced, -balanced), drop(balanced %*% c(1, 1, 1, 1, 0))),
    list(cbind(d$x, d$x[, 1:3], d$x[, 1] + d$x[, 2], 1), d$gaussian),
    list(cbind(diag(2)[warpbreaks$wool, ], diag(3)[warpbreaks$tension, ]), warpbreaks$breaks),
    list(diag(10), rep(1:2, 5))
  )
  for (case in cases) {
    fit <- eenet(case[[1]], case[[2]], lambda = "knots")
    r <- glm_r(case[[2]], gaussian(), 1 / length(case[[2]]))
    expect_certified(fit, case[[1]], r, thresh = 1e-10)
    expect_true(all(diff(fit$lambda) < 0) && min(fit$lambda) == 0)
    between <- fit$lambda[-1] - diff(fit$lambda) / 3
    interpolated <- coef(fit, s = between)
    halfway <- list(a0 = interpolated[1, ], beta = interpolated[-1, , drop = FALSE])
    expect_lt(max(judge(c(halfway, list(lambda = between)), case[[1]], r, null = fit)), 1e-10)
  }
  expect_length(eenet(cases[[1]][[1]], cases[[1]][[2]], lambda = "knots")$lambda, 3)
})

test_that("knots that lie many orders of magnitude apart are all found", {
  d <- toy_data(80, 12)
  units <- 10^seq(-7, 7, length.out = 12)
  least <- coef(lm(d$gaussian ~ d$x))[-1]
  fit <- eenet(d$x * rep(units, each = 80), d$gaussian, lambda = "knots", standardize = FALSE)
  expect_true(all(fit$converged))
  expect_near(coef(fit, s = 0)[-1] * units, least, 1e-7)
  fit <- eenet(d$x, d$gaussian, lambda = "knots", penalty.factor = rep(c(1e-9, 1e9), 6))
  expect_true(all(fit$converged))
  expect_near(coef(fit, s = 0)[-1], least, 1e-7)
})

test_that("knots work with cross-validation, relaxing, dfmax and the plots", {
  foldid <- rep(1:4, 8)
  cv <- cv.eenet(mpg ~ ., mtcars, lambda = "knots", foldid = foldid, relax = TRUE)
  fit <- eenet(mpg ~ ., mtcars, lambda = "knots")
  expect_equal(cv$lambda, fit$lambda)
  expect_equal(cv$cvm, cv.eenet(mpg ~ ., mtcars, lambda = fit$lambda, foldid = foldid)$cvm)
  expect_near(coef(fit, s = 0.3, exact = TRUE), coef(fit, s = 0.3), 1e-9)
  expect_equal(eenet(mpg ~ ., mtcars, lambda = "knots", dfmax = 5)$ending, "dfmax")
  expect_gt(length(drawn_text(plot(cv))), 0)
  for (xvar in c("norm", "lambda")) expect_gt(length(drawn_text(plot(fit, xvar))), 0)
})

test_that("a path that bends has no knots, and the refusal says why", {
  d <- toy_data()
  knots <- function(y = d$gaussian, ...) eenet(d$x, y, ..., lambda = "knots")
  expect_refused(knots(d$binomial, "binomial"), "linear and symmetric", "solver")
  expect_refused(knots(family = ee_gee(d$id, corstr = "ar1")), "fixed correlation", "solver")
  for (penalty in list("mcp", pen_group(d$group), pen_fused())) {
    expect_refused(knots(penalty = penalty), "plain lasso", "solver")
  }
  expect_refused(knots(alpha = 0.5), "plain lasso", "solver")
  expect_refused(knots(d$mgaussian, "mgaussian"), "one response", "solver")
  expect_refused(knots(lower.limits = 0), "limits", "solver")
  expect_refused(knots(penalty = set_ball(1)), "no knots")
  expect_refused(knots(solver = "cd"), "`solver`")
  expect_refused(ee_solve(identity, 1, "knots"), "linear", "solver")
})
