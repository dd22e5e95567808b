# ee_score(), against the built-in models that it can imitate.

d <- toy_data(120, 10)
logistic <- function(eta, y) plogis(eta) - y
# Breslow's partial likelihood, whose rows interact.
risk_sets <- function(eta, y) {
  at_risk <- outer(y[, "time"], y[, "time"], ">=")
  exp(eta) * drop(at_risk %*% (y[, "status"] / colSums(at_risk * exp(eta)))) - y[, "status"]
}

test_that("it gives the built-in path, with or without a slope, weights, offsets and sparse x", {
  arguments <- list(
    y = d$binomial, weights = 0:119 %% 3, offset = d$z[, 1] / 5, lambda = c(0.1, 0.02, 0),
    thresh = 1e-10
  )
  path <- function(x, family, ...) do.call(eenet, c(list(x, family = family, ...), arguments))
  slopes <- 0
  slope <- function(eta, y) {
    slopes <<- slopes + 1
    dlogis(eta)
  }
  for (penalty in list("lasso", "mcp", pen_group(d$group), pen_fused(0.5), set_ball(c(0.5, 2)))) {
    expected <- coef(path(d$x, "binomial", penalty = penalty))
    for (family in list(ee_score(logistic), ee_score(logistic, slope))) {
      expect_near(coef(path(d$x, family, penalty = penalty)), expected, 1e-7)
      expect_near(coef(path(Matrix(d$x, sparse = TRUE), family, penalty = penalty)), expected, 1e-7)
    }
  }
  expect_gt(slopes, 0)
})

test_that("cross-validation, summary() and debias() are the built-in ones", {
  frame <- data.frame(y = d$binomial, d$x, id = d$id)
  tuned <- function(family, ...) {
    cv.eenet(
      y ~ . - id, frame, family, foldid = id %% 3, lambda = c(0.1, 0.05), type.measure = "ee", ...
    )
  }
  own <- tuned(ee_score(logistic, id = d$id))
  built_in <- tuned("binomial", cluster = id)
  expect_equal(own$cvm, built_in$cvm, tolerance = 1e-5)
  expect_equal(vcov(own, data = frame), vcov(built_in, data = frame), tolerance = 1e-6)
  expect_equal(confint(own, data = frame), confint(built_in, data = frame), tolerance = 1e-6)
})

test_that("rows that interact give Cox's path and errors, and no intercept", {
  for (penalty in list("lasso", pen_group(d$group), pen_fused(0.5))) {
    path <- function(family) {
      eenet(d$x, d$cox, family, penalty = penalty, lambda = c(0.1, 0.02), thresh = 1e-9)
    }
    expect_near(coef(path(ee_score(risk_sets))), coef(path("cox")), 1e-7)
  }
  errors <- function(family) {
    sqrt(diag(vcov(eenet(d$x, d$cox, family, lambda = 0), x = d$x, y = d$cox)))
  }
  # Leaving a row out changes U by its influence, up to terms of the order of its leverage.
  expect_equal(errors(ee_score(risk_sets)), errors("cox"), tolerance = 0.1)
})

test_that("a Jacobian that is not symmetric keeps its orientation in the sandwich", {
  mixing <- diag(4) + 0.4 * upper.tri(diag(4))
  lagged <- ee_score(function(eta, y) c(mixing %*% matrix(eta - y, 4)), id = d$id)
  x <- cbind(1, d$x[, 1:3])
  z <- crossprod(diag(30) %x% mixing, x)
  beta <- solve(crossprod(z, x), crossprod(z, d$gaussian))
  fit <- eenet(d$x[, 1:3], d$gaussian, lagged, lambda = 0, thresh = 1e-10)
  expect_near(coef(fit), beta, 1e-8)
  r <- c(mixing %*% matrix(x %*% beta - d$gaussian, 4))
  expected <- tcrossprod(solve(crossprod(z, x), t(rowsum(x * r, d$id))))
  expect_near(vcov(fit, x = d$x[, 1:3], y = d$gaussian), expected, 1e-7)
})

test_that("a score that is flat on one side keeps its intercept", {
  y <- c(-0.9, -3, -2, -5)
  fit <- eenet(cbind(1:4), y, ee_score(function(eta, y) pmin(eta - y, 1)), lambda = 100)
  expect_near(sum(pmin(fit$a0 - y, 1)), 0)
})

test_that("the units of y change nothing", {
  huber <- function(unit) {
    family <- ee_score(function(eta, y) pmin(pmax(eta - y, -unit), unit))
    y <- unit * (d$gaussian + 50)
    fit <- eenet(d$x, y, family, lambda = unit * c(0.1, 0.01), thresh = 1e-9)
    list(coef(fit) / unit, vcov(fit, s = unit * 0.1, x = d$x, y = y) / unit^2)
  }
  for (unit in c(1e-9, 1e9)) expect_near(huber(unit), huber(1), 1e-5)
})

test_that("it sees only the rows that are present, and its conditions reach the caller", {
  sizes <- integer()
  counting <- ee_score(function(eta, y) {
    sizes <<- union(sizes, c(length(eta), length(y)))
    eta - y
  })
  eenet(d$x, d$gaussian, counting, weights = 0:119 %% 2, nlambda = 5)
  expect_equal(sizes, 60)

  path <- function(...) eenet(d$x, d$gaussian, ee_score(...), nlambda = 5)
  late <- function(eta, y) {
    if (sd(eta) > 0.6) stop(errorCondition("no", class = "mine"))
    eta - y
  }
  expect_error(path(late), class = "mine")
  expect_error(path(logistic, function(eta, y) stop("no slope")), "no slope")
  expect_refused(path(function(eta, y) 1:3), "`fn` returned", "callback")
  expect_refused(path(function(eta, y) eta - y, function(eta, y) 1:3), "`slope`", "callback")
  expect_error(path(function(eta, y) eta / 0), "not finite", class = "eenet_error")
  expect_warning(
    eenet(d$x, d$gaussian, ee_score(function(eta, y) y - eta), lambda = 10), "negate it"
  )
  expect_refused(ee_score("logistic"), "`fn`")
})
