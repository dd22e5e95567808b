# What a cross-validation chooses and says, clusters, and the warnings of unsound fits.

test_that("`cluster` gives the sandwich of coxph() and of vcovCL()", {
  cgd <- survival::cgd
  formula <- survival::Surv(tstart, tstop, status) ~ treat + age
  fit <- eenet(formula, cgd, "cox", lambda = 0)
  peer <- survival::coxph(formula, cgd, cluster = id, ties = "breslow")
  expect_equal(vcov(fit, cluster = id), vcov(peer), tolerance = 1e-6)
  expect_equal(summary(fit, data = cgd, cluster = "id")$clusters, 128)

  fit <- eenet(Ozone ~ Wind + Temp, airquality, lambda = 0)
  peer <- sandwich::vcovCL(lm(Ozone ~ Wind + Temp, airquality), ~Month, "HC0", cadjust = FALSE)
  expect_equal(vcov(fit, cluster = Month), peer, tolerance = 1e-6)
  expect_equal(vcov(fit, cluster = airquality$Month), peer, tolerance = 1e-6)
  cv <- cv.eenet(Ozone ~ Wind + Temp, airquality, cluster = Month, nfolds = 5)
  expect_equal(vcov(cv, "lambda.min"), peer, tolerance = 1e-6)
})

test_that("`cluster` keeps folds whole, and may merge an equation's clusters but not split them", {
  d <- toy_data()
  school <- (d$id + 1) %/% 2
  cv <- cv.eenet(d$x, d$gaussian, family = ee_gee(d$id), cluster = school, nfolds = 5, nlambda = 5)
  expect_true(all(tapply(cv$foldid, school, var) == 0))
  expect_equal(summary(cv, x = d$x, y = d$gaussian)$clusters, 10)
  expect_refused(vcov(cv, x = d$x, y = d$gaussian, cluster = 1:80), "splits an `id`")
  expect_refused(cv.eenet(d$x, d$gaussian, cluster = school, foldid = d$waves), "splits a cluster")
})

test_that("a point at which a fold failed is not chosen, unless all are", {
  d <- toy_data()
  limited <- function(...) {
    suppressWarnings(cv.eenet(
      d$x, d$gaussian, foldid = d$waves, solver = "picard", nlambda = 20, ...
    ))
  }
  for (cv in list(limited(maxit = 25), limited(maxit = 25, alpha = c(0.9, 1)))) {
    expect_false(cv$converged[which.min(cv$cvm)])
    sound <- cv$converged & cv$eenet.fit$converged
    expect_equal(cv$cvm[cv$index[1]], min(cv$cvm[sound]))
    expect_true(sound[cv$index[2]])
    expect_output(print(cv), "not\\s+chosen")
  }
  hopeless <- limited(maxit = 1, lambda = c(0.1, 0.01))
  expect_false(any(hopeless$converged))
  expect_equal(hopeless$index[1], which.min(hopeless$cvm))
})

test_that("print() says when the minimum is at an edge of the grid", {
  d <- toy_data()
  printed <- function(lambda) {
    cv <- cv.eenet(d$x, d$gaussian, lambda = lambda, foldid = d$waves)
    paste(capture.output(print(cv)), collapse = " ")
  }
  expect_match(printed(c(0.5, 0.3)), "at the end of the grid")
  expect_match(printed(c(0.01, 0)), "at the start of the grid")
  expect_no_match(printed(c(0.5, 0.03, 0)), "of the grid")
})

test_that("ee_aft() cross-validates Gehan's loss over the pairs within each fold", {
  d <- toy_data()
  w <- rep(1:2, 40)
  gehan <- function(e, first, second) {
    gaps <- pmax(outer(-e[first], e[second], "+"), 0)
    sum(outer(w[first] * d$cox[first, 2], w[second]) * gaps) / sum(w[first]) / sum(w[second])
  }
  held_out <- function(foldid) {
    cv.eenet(
      d$x, d$cox, family = ee_aft(0.3), weights = w, foldid = foldid, lambda = c(0.1, 0.01),
      keep = TRUE
    )
  }
  cv <- held_out(d$waves)
  expect_equal(unname(cv$name), "Gehan's Loss")
  e <- log(d$cox[, 1]) - cv$fit.preval[, 2]
  losses <- tapply(1:80, d$waves, function(rows) gehan(e, rows, rows))
  expect_equal(cv$cvm[2], weighted.mean(losses, tapply(w, d$waves, sum)))
  expect_true(all(held_out(1:80)$cvm > 0))
})

test_that("ee_aft() predicts the Kaplan-Meier median of its residuals", {
  d <- toy_data()
  for (w in list(rep(1, 80), 0:79 %% 3)) {
    offset <- d$z[, 1] / 5
    fit <- eenet(
      d$x, d$cox, ee_aft(), weights = w, offset = offset, lambda = c(5, 0.05), relax = TRUE
    )
    for (point in list(c(5, 1), c(0.05, 1), c(0.05, 0))) {
      predicted <- function(type) {
        c(predict(fit, d$x, point[1], type, newoffset = offset, gamma = point[2]))
      }
      e <- survival::Surv(d$cox[, 1] / predicted("response"), d$cox[, 2])
      logged <- survival::Surv(log(e[, 1]), e[, 2])
      curve <- survival::survfit(logged ~ 1, weights = w, subset = w > 0)
      expect_equal(predicted("median"), exp(predicted("link") + c(quantile(curve, 0.5, FALSE))))
    }
  }
  early <- cbind(time = d$cox[, 1], status = rank(d$cox[, 1]) <= 15)
  expect_warning(
    medians <- predict(eenet(d$x, early, ee_aft(), lambda = 5), d$x, type = "median"),
    "never falls", class = "eenet_identification_warning"
  )
  expect_true(all(is.na(medians)))
  expect_refused(predict(eenet(d$x, d$cox, "cox"), d$x, type = "median"), "ee_aft")
})

test_that("a GEE that fits worse than its null model says so", {
  wages <- cbind(peer_data("Wages", "plm"), id = rep(1:595, each = 7))
  path <- function(corstr) eenet(lwage ~ .^2, wages, ee_gee(id, corstr = corstr), nlambda = 10)
  expect_warning(fit <- path("exchangeable"), "worse than", class = "eenet_deviance_warning")
  expect_output(print(fit), "worse\\s+than\\s+the\\s+null")
  expect_no_warning(path("independence"))
})

test_that("a quantile among heavy ties warns, and one away from them does not", {
  set.seed(1)
  x <- matrix(rnorm(900), 300)
  spending <- pmax(x[, 1] + rnorm(300), 0)
  path <- function(y, tau) eenet(x, y, ee_quantile(tau), lambda = 0.01)
  expect_warning(fit <- path(spending, 0.4), "rows have the value 0", class = "eenet_ties_warning")
  expect_warning(summary(fit, x = x, y = spending), class = "eenet_ties_warning")
  expect_warning(debias(fit, x = x, y = spending), class = "eenet_ties_warning")
  expect_warning(path(sample(5, 300, TRUE), 0.75), class = "eenet_ties_warning")
  expect_no_warning(path(spending, 0.9))
  expect_no_warning(path(round(10 * rnorm(300)), 0.5))
})

test_that("the refit of an upper quantile with many interactions converges", {
  houses <- peer_data("HousePrices", "AER")
  set.seed(1)
  cv <- cv.eenet(price ~ .^2, houses, family = ee_quantile(0.9))
  expect_true(summary(cv, s = "lambda.min")$converged)
})
