test_that("the quantile fit approaches rq() as the bandwidth shrinks", {
  engel <- peer_data("engel", "quantreg")
  for (tau in c(0.25, 0.9)) {
    exact <- coef(quantreg::rq(foodexp ~ income, tau, engel))
    error <- function(h) {
      max(
        abs(
          numbers(coef(eenet(foodexp ~ income, engel, ee_quantile(tau, h), lambda = 0))) / exact - 1
        )
      )
    }
    errors <- vapply(c(100, 1, 0.01, 1e-4), error, 0)
    expect_true(all(diff(errors) < 0))
    expect_lt(errors[4], 1e-5)
  }
})

test_that("the rank fit approaches the exact Gehan estimate", {
  data <- survival::veteran[1:70, ]
  x <- as.matrix(data[c("karno", "age")])
  # Gehan's loss is an L1 regression on pairs, with one far point for its linear part.
  pairs <- subset(expand.grid(i = which(data$status == 1), j = 1:70), i != j)
  differences <- x[pairs$i, ] - x[pairs$j, ]
  response <- c(log(data$time[pairs$i] / data$time[pairs$j]), 1e7)
  exact <- quantreg::rq.fit(rbind(differences, -colSums(differences)), response)$coefficients
  error <- function(h) {
    max(abs(numbers(eenet(x, data[c("time", "status")], ee_aft(h), lambda = 0)$beta) - exact))
  }
  errors <- vapply(c(1, 0.03, 1e-4), error, 0)
  expect_true(all(diff(errors) < 0))
  expect_lt(errors[3], 1e-5)
})

d <- toy_data(200)

test_that("the default bandwidth follows the noise, not the signal, and is kept", {
  noise <- rnorm(200)
  fit <- eenet(d$x, 50 * d$x[, 1] + noise, ee_quantile())
  expect_lt(fit$bandwidth, 3 * 200^(-1 / 3))
  expect_gt(fit$bandwidth, 0.7 * 200^(-1 / 3))
  expect_equal(
    eenet(d$x, 10 * noise, ee_quantile())$bandwidth, 10 * eenet(d$x, noise, ee_quantile())$bandwidth
  )
})

test_that("a fold chooses its bandwidth from its training rows, unless one is given", {
  held <- d$waves == 1
  cases <- list(
    list(ee_aft(), d$cox), list(ee_quantile(), cbind(d$gaussian)), list(ee_aft(0.4), d$cox)
  )
  for (case in cases) {
    settings <- list(family = case[[1]], lambda = c(0.05, 0.01), thresh = 1e-10)
    cv <- do.call(cv.eenet, c(list(d$x, case[[2]], foldid = d$waves, keep = TRUE), settings))
    alone <- do.call(eenet, c(list(d$x[!held, ], case[[2]][!held, ]), settings))
    expect_near(cv$fit.preval[held, ], predict(alone, d$x[held, ]), 1e-7)
  }
})

test_that("the rank sandwich is that of the U-statistic", {
  fit <- eenet(d$x, d$cox, ee_aft(0.3), lambda = 0, thresh = 1e-12)
  e <- drop(log(d$cox[, 1]) - d$x %*% numbers(fit$beta))
  gaps <- outer(e, e, function(i, j) j - i) / 0.3
  ranks <- d$cox[, 2] * pnorm(gaps) - t(d$cox[, 2] * pnorm(gaps))
  influence <- (rowSums(ranks) * d$x - ranks %*% d$x) / 200^2
  near <- outer(d$cox[, 2], d$cox[, 2], "+") * dnorm(gaps) / 0.3
  inverse <- solve(crossprod(d$x, (diag(rowSums(near)) - near) %*% d$x) / 200^2)
  expect_near(vcov(fit, x = d$x, y = d$cox), inverse %*% crossprod(influence) %*% inverse, 1e-9)
  expect_equal(predict(fit, d$x, type = "response"), exp(predict(fit, d$x)))
})

test_that("quantiles cross-validate by the check loss, and ranks also by concordance", {
  cv <- cv.eenet(d$x, d$gaussian, family = ee_quantile(0.8), nlambda = 5, keep = TRUE)
  e <- d$gaussian - cv$fit.preval
  expect_near(cv$cvm, 2 * colMeans(e * (0.8 - (e < 0))), 1e-12)
  expect_gt(max(cv.eenet(d$x, d$cox, family = ee_aft(), nlambda = 5, type.measure = "C")$cvm), 0.65)
})
