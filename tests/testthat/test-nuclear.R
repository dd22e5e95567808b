# The nuclear norm, against its closed form and the judge.

test_that("on an orthonormal design the singular values of least squares are soft-thresholded", {
  set.seed(1)
  for (size in list(c(8, 3), c(3, 8))) {
    x <- sqrt(50) * qr.Q(qr(cbind(1, matrix(rnorm(50 * size[1]), 50))))[, -1]
    y <- matrix(rnorm(50 * size[2]), 50) + x[, 1]
    least <- crossprod(x, y) / 50
    fit <- eenet(x, y, "mgaussian", penalty = "nuclear", nlambda = 10, thresh = 1e-11)
    expect_equal(fit$lambda[1], svd(least)$d[1])
    for (k in seq_along(fit$lambda)) {
      expected <- singular_value_prox(least, fit$lambda[k], size[1])
      expect_near(lapply(fit$beta, function(b) b[, k]), expected, 1e-9)
    }
    expect_equal(fit$rank[-1], rowSums(outer(fit$lambda[-1], svd(least)$d, "<")))
    expect_equal(fit$rank[1], 0)
  }
})

test_that("the judge confirms it for several responses, for classes, and for one matrix", {
  d <- toy_data(80, 12)
  confirm <- function(y, family, r, penalty = pen_nuclear(), rows = 12) {
    fit <- eenet(d$x, y, family, penalty = penalty, nlambda = 10, lambda.min.ratio = 0.01)
    expect_true(all(fit$converged))
    expect_lt(max(judge(fit, d$x, r, distance = nuclear_distance(rows))), 2e-6)
    expect_gt(max(fit$rank), 1)
  }
  confirm(d$mgaussian, "mgaussian", glm_r(d$mgaussian, gaussian(), d$w))
  confirm(d$multinomial, "multinomial", multinomial_r(d$multinomial, d$w))
  confirm(d$binomial, "binomial", glm_r(d$binomial, binomial(), d$w), pen_nuclear(3), 3)

  target <- matrix(rnorm(20), 4)
  bare <- ee_solve(function(beta) beta - target, numeric(20), 1.5, pen_nuclear(4), thresh = 1e-10)
  expect_near(coef(bare), singular_value_prox(target, 1.5, 4), 1e-9)
})

test_that("with responses of rank 2 it predicts better than the group lasso", {
  set.seed(1)
  x <- matrix(rnorm(1100 * 30), 1100)
  mean <- x %*% matrix(rnorm(60), 30) %*% matrix(rnorm(40), 2) / 8
  y <- mean[1:100, ] + rnorm(2000)
  tuned <- function(penalty) {
    cv.eenet(
      x[1:100, ], y, family = "mgaussian", penalty = penalty, foldid = rep(1:4, 25), nlambda = 25
    )
  }
  error <- function(cv) mean((predict(cv, x[-(1:100), ], "lambda.min")[, , 1] - mean[-(1:100), ])^2)
  nuclear <- tuned("nuclear")
  expect_lt(error(nuclear), 0.6 * error(tuned("lasso")))
  expect_output(print(nuclear), "Rank")
  expect_equal(print_silently(nuclear$eenet.fit)$Rank, nuclear$eenet.fit$rank)
})

test_that("a free column stays out of the matrix, and a shape that does not fit is refused", {
  d <- toy_data()
  fit <- eenet(d$x, d$mgaussian, "mgaussian", penalty = "nuclear", penalty.factor = c(x1 = 0))
  expect_near(lapply(coef(fit), function(b) b[1:2, 1]), coef(lm(d$mgaussian ~ d$x[, 1])))
  expect_refused(eenet(d$x, d$gaussian, penalty = "nuclear"), "several responses, or `nrow`")
  expect_refused(eenet(d$x, d$gaussian, penalty = pen_nuclear(4)), "must fill a matrix")
  expect_refused(eenet(d$x, d$mgaussian, "mgaussian", penalty = pen_nuclear(3)), "Leave `nrow` out")
})
