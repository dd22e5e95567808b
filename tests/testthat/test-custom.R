d <- toy_data()
squares <- function(beta, x, y) x * drop(x %*% beta - y)

test_that("least squares by hand gives the gaussian path, whatever it returns", {
  averaged <- function(beta, x, y) crossprod(x, x %*% beta - y) / nrow(x)
  for (flags in list(list(), list(intercept = FALSE), list(standardize = FALSE))) {
    fit <- function(family, ...) {
      do.call(
        eenet,
        c(
          list(d$x, d$gaussian, family, nlambda = 6, lambda.min.ratio = 0.01, thresh = 1e-10, ...),
          flags
        )
      )
    }
    reference <- fit("gaussian")[c("lambda", "a0", "beta")]
    expect_near(fit(ee_custom(squares))[names(reference)], reference, 1e-7)
    with_jacobian <- ee_custom(averaged, jacobian = function(beta, x, y) crossprod(x) / nrow(x))
    expect_near(fit(with_jacobian, solver = "admm")[names(reference)], reference, 1e-7)
  }
  expect_refused(
    eenet(d$x, d$gaussian, ee_custom(averaged), 1:80), "one row per observation", "callback"
  )
})

test_that("a data frame in y follows its rows into folds", {
  carried <- function(beta, x, y) x * drop(x %*% beta - y$response)
  folds <- list(lambda = c(0.3, 0.05), foldid = d$waves, thresh = 1e-10, relax = TRUE)
  ours <- do.call(
    cv.eenet,
    c(list(d$x, data.frame(response = d$gaussian, other = "a"), family = ee_custom(carried)), folds)
  )
  built_in <- do.call(cv.eenet, c(list(d$x, d$gaussian, type.measure = "ee"), folds))
  expect_near(ours$relaxed$statlist, built_in$relaxed$statlist, 1e-7)
})

test_that("the sandwich sums over clusters", {
  theirs <- sandwich::vcovCL(lm(d$gaussian ~ d$x), d$id, type = "HC0", cadjust = FALSE)
  for (jacobian in list(NULL, function(beta, x, y) crossprod(x) / nrow(x))) {
    fit <- eenet(d$x, d$gaussian, ee_custom(squares, d$id, jacobian), lambda = 0)
    expect_near(vcov(fit, x = d$x, y = d$gaussian), theirs, 1e-7)
  }
})

test_that("the user's own conditions reach them", {
  calls <- 0
  failing <- function(beta, x, y) {
    calls <<- calls + 1
    if (calls > 20) stop(errorCondition("100% mine: %s %n", class = "my_error", data = 42))
    squares(beta, x, y)
  }
  condition <- expect_error(
    eenet(d$x, d$gaussian, ee_custom(failing)), "100% mine: %s %n", class = "my_error"
  )
  expect_identical(condition$data, 42)
  expect_error(
    eenet(d$x, d$gaussian, penalty = pen_custom(function(z, t) stop("no prox"))), "no prox"
  )
  noisy <- function(beta, x, y) {
    warning("take care")
    squares(beta, x, y)
  }
  expect_identical(
    capture_warnings(eenet(d$x, d$gaussian, ee_custom(noisy), nlambda = 3)), "take care"
  )
})

test_that("a wrong result is named as such", {
  fit <- function(fn) eenet(d$x, d$gaussian, ee_custom(fn))
  expect_refused(
    fit(function(beta, x, y) beta[-1]), "length 6, which is the wrong length.*length 7", "callback"
  )
  expect_refused(fit(function(beta, x, y) t(squares(beta, x, y))), "7 by 80", "callback")
  expect_refused(fit(function(beta, x, y) letters[1:7]), "character", "callback")
  expect_refused(fit(function(beta, x, y) beta / 0), "not finite at the start", "start")
  expect_refused(
    ee_solve(identity, 1:2, solver = "admm", jacobian = function(beta) 1), "2 by 2", "callback"
  )
  expect_refused(
    eenet(d$x, d$gaussian, penalty = pen_custom(function(z, t) z / 0)), "not finite", "callback"
  )
})

test_that("a result that is not finite at a trial step shortens the step", {
  strayed <- 0
  fenced <- function(beta) {
    strayed <<- strayed + any(beta > 1)
    1 / sqrt(1 - beta) - c(30, 5)
  }
  for (solver in c("auto", "agra", "picard", "lqa")) {
    strayed <- 0
    expect_silent(fit <- ee_solve(fenced, c(0, 0), 1, solver = solver))
    expect_near(coef(fit), 1 - 1 / c(29, 4)^2, label = solver)
    expect_gt(strayed, 0)
  }
})

test_that("the wrong sign is named, and a U with jumps ends its path soon", {
  flipped <- ee_custom(function(beta, x, y) -squares(beta, x, y))
  expect_warning(eenet(d$x, d$gaussian, flipped, lambda = 0), class = "eenet_sign_warning")
  jumping <- ee_custom(function(beta, x, y) x * (drop(x %*% beta > y) - 0.5))
  expect_warning(fit <- eenet(d$x, d$gaussian, jumping), "U jumps")
  expect_identical(fit$ending, "stalled")
})
