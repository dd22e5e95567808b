# Models in which time passes: start-stop Cox, and an AR(1) correlation.

test_that("start-stop Cox keeps its digits when a covariate drifts with time", {
  set.seed(2)
  d <- data.frame(id = rep(1:150, each = 8), start = 0:7, u = rnorm(1200), v = rnorm(1200))
  d$event <- runif(1200) < 0.1 * exp(0.7 * d$u + 0.3 * d$v)
  d$stop <- d$start + ifelse(d$event, ceiling(4 * runif(1200)) / 4, 1)
  formula <- survival::Surv(start, stop, event) ~ u + v
  for (ties in c("breslow", "efron")) {
    # All rows of a risk set share the drift, so it changes nothing.
    theirs <- survival::coxph(formula, d, ties = ties, robust = TRUE, id = seq_len(1200))
    for (drift in c(5, -40, 500)) {
      drifting <- transform(d, u = u + drift * start)
      fit <- eenet(formula, drifting, ee_cox(ties), lambda = 0)
      expect_near(coef(fit), coef(theirs), 1e-4, paste(ties, drift))
      expect_near(logLik(fit), logLik(theirs), 1e-8)
      expect_near(vcov(fit, data = drifting), vcov(theirs), 1e-7)
    }
  }
})

test_that("an offset that spans thousands does not overflow a Cox fit", {
  d <- toy_data()
  period <- (d$cox[, "time"] > median(d$cox[, "time"])) + 0
  # The later rows are at risk, but count for nothing until the earlier have left.
  fit <- eenet(d$x, d$cox, "cox", offset = -5000 * period, lambda = 0)
  expect_near(coef(fit), coef(eenet(d$x, d$cox, ee_cox(strata = period), lambda = 0)))
})

test_that("AR(1) gives one fit in any unit of time", {
  visits <- survival::pbcseq
  x <- as.matrix(visits[c("day", "albumin")])
  fit <- function(waves) {
    # Bilirubin rises within patients, but the sickest leave early, so the marginal fit is poor.
    family <- ee_gee(visits$id, corstr = "ar1", waves = waves)
    expect_warning(
      fit <- eenet(x, log(visits$bili), family, lambda = 0), class = "eenet_deviance_warning"
    )
    fit
  }
  expect_silent(days <- fit(visits$day))
  jitter <- 1e-5 * sin(seq_len(nrow(visits)))
  for (waves in list(visits$day / 365.25, 1.6e9 + visits$day * 86400, visits$day + jitter)) {
    expect_near(fit(waves)[c("a0", "beta", "correlation")], days[c("a0", "beta", "correlation")])
  }
  # The least-squares estimate over all pairs of visits.
  e <- log(visits$bili) - drop(predict(days, x))
  pairs <- which(outer(visits$id, visits$id, "==") & upper.tri(diag(length(e))), arr.ind = TRUE)
  products <- e[pairs[, 1]] * e[pairs[, 2]] / mean(e^2)
  years <- (visits$day[pairs[, 2]] - visits$day[pairs[, 1]]) / 365
  yearly <- optimize(function(a) sum((products - a^years)^2), 0:1, tol = 1e-10)$minimum
  longest <- visits$day[visits$id == which.max(table(visits$id))]
  expect_near(days$correlation[[1]][1, ], yearly^(longest / 365))
})

test_that("AR(1) takes one very long series, with a correlation of either sign", {
  set.seed(3)
  x <- rnorm(2e5)
  for (rho in c(0.6, -0.6)) {
    y <- 2 * x + c(stats::filter(rnorm(2e5), rho, "recursive"))
    fit <- eenet(x, y, ee_gee(rep(1, 2e5), corstr = "ar1"), lambda = 0)
    estimate <- fit$correlation[[1]][1, 2]
    expect_near(estimate, rho, 0.01)
    whiten <- function(v) c(sqrt(1 - estimate^2) * v[1], v[-1] - estimate * v[-2e5])
    expect_near(coef(fit), coef(lm(whiten(y) ~ 0 + whiten(rep(1, 2e5)) + whiten(x))))
  }
})
