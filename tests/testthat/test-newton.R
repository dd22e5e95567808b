# Newton's method for a black box and for the joint penalties. Cost is counted in calls and steps.

wide <- toy_data(60, 150)
counted <- function(fn) {
  calls <- 0
  function(...) {
    calls <<- calls + 1
    fn(...)
  }
}
calls_of <- function(fn) environment(fn)$calls

test_that("a black box costs a call for each column that enters, and a few for each lambda", {
  squares <- counted(function(beta, x, y) crossprod(x, x %*% beta - y) / nrow(x))
  expected <- eenet(wide$x, wide$gaussian)
  fit <- eenet(wide$x, wide$gaussian, ee_custom(squares), lambda = expected$lambda)
  expect_certified(fit, wide$x, glm_r(wide$gaussian, gaussian(), wide$w))
  expect_lt(calls_of(squares), 150 + 3 * length(fit$lambda))
})

test_that("a skew-symmetric equation is solved from its Jacobian, with any penalty", {
  set.seed(1)
  a <- matrix(rnorm(900), 30)
  a <- a - t(a)
  q <- rnorm(30)
  for (penalty in list("lasso", pen_group(rep(1:10, 3)), pen_fused(0.5), set_ball(1))) {
    u <- counted(function(beta) a %*% beta - q)
    fit <- ee_solve(u, numeric(30), 0.3, penalty, jacobian = function(beta) a)
    expect_true(fit$converged)
    expect_lt(calls_of(u), 200)
  }
  b <- numbers(coef(ee_solve(u, numeric(30), 0.3, jacobian = function(beta) a)))
  expect_lt(subgradient_distance(drop(a %*% b - q), b, 0.3), 1e-6 * max(abs(q)))
})

test_that("a Jacobian that is wrong or not finite costs time, and not the answer", {
  u <- function(beta) c(2, 1, 3) * beta + tanh(beta) - 1:3
  expected <- coef(ee_solve(u, numeric(3), c(0.5, 0), thresh = 1e-9))
  for (wrong in list(-diag(3), matrix(0, 3, 3), matrix(NaN, 3, 3), 1e6 * diag(3)[3:1, ])) {
    fit <- ee_solve(u, numeric(3), c(0.5, 0), jacobian = function(beta) wrong, thresh = 1e-9)
    expect_near(coef(fit), expected, 1e-8)
  }
})

test_that("a dense solution does not pay for a whole Jacobian where the prox map is quick", {
  u <- counted(function(beta) beta + 0.1 * tanh(rev(beta)) - 1)
  expect_true(ee_solve(u, numeric(3000), 0.1)$converged)
  expect_lt(calls_of(u), 150)
})

test_that("the l1 and group balls are the penalized paths, at a few steps each", {
  scales <- judge_moments(wide$x, wide$w)$scale
  for (group in list(NULL, rep(1:30, 5))) {
    for (family in c("gaussian", "binomial")) {
      path <- function(...) eenet(wide$x, wide[[family]], family, ..., thresh = 1e-10)
      penalty <- if (is.null(group)) "lasso" else pen_group(group)
      expected <- path(penalty = penalty, nlambda = 20, lambda.min.ratio = 0.05)
      squares <- as.matrix(expected$beta * scales)^2
      radii <- colSums(sqrt(rowsum(squares, group %||% 1:150)))
      fit <- path(penalty = set_ball(radii, group = group))
      expect_near(coef(fit), coef(expected), 1e-6)
      expect_lt(mean(fit$iterations), 15)
    }
  }
})

test_that("the fused path converges on spectra, where the judge confirms it", {
  meats <- peer_data("meats", "modeldata")
  gasoline <- peer_data("gasoline", "pls")
  spectra <- list(
    list(x = as.matrix(meats[1:100]), y = meats$fat),
    list(x = unclass(gasoline$NIR), y = gasoline$octane)
  )
  for (data in spectra) {
    fit <- eenet(data$x, data$y, penalty = pen_fused(0.5), nlambda = 20)
    w <- rep(1 / nrow(data$x), nrow(data$x))
    expect_true(all(fit$converged))
    r <- glm_r(data$y, gaussian(), w)
    expect_lt(max(judge(fit, data$x, r, distance = fused_distance(0.5))), 1e-6)
    expect_lt(mean(fit$iterations), 10)
  }
})

test_that("with limits, the joint penalties take a few steps to what a first-order method finds", {
  d <- toy_data(80, 12)
  penalties <- list(
    pen_fused(0.5), pen_fused(0), set_ball(c(0.3, 1)), set_ball(c(0.3, 1), "l2"),
    set_ball(c(0.1, 0.3), "linf"), set_ball(c(0.3, 1), group = rep(1:4, 3)),
    set_affine(rbind(1, 1:12), c(0.3, 1))
  )
  for (penalty in penalties) {
    for (limits in list(c(0, Inf), c(-0.1, 0.15))) {
      path <- function(solver) {
        eenet(
          d$x, d$binomial, "binomial", penalty = penalty, lambda = c(0.05, 0.01), solver = solver,
          lower.limits = limits[1], upper.limits = limits[2], thresh = 1e-9
        )
      }
      fit <- path("auto")
      expect_near(coef(fit), coef(path("fista")), 1e-6, label = penalty$label)
      expect_lt(max(fit$iterations), 25, label = penalty$label)
    }
  }
})

test_that("every fold of an extreme quantile with many interactions converges", {
  barro <- peer_data("barro", "quantreg")
  for (tau in c(0.1, 0.9)) {
    set.seed(1)
    expect_true(all(cv.eenet(y.net ~ .^2, barro, ee_quantile(tau))$converged))
  }
})
