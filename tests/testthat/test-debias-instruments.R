# Effects with instruments, against ivreg() and closed forms.

instrumented_data <- function(n = 300, p = 4, instruments = 3, strength = 1, seed = 1) {
  set.seed(seed)
  controls <- matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("w", seq_len(p))))
  z <- matrix(rnorm(n * instruments), n)
  hidden <- rnorm(n)
  d <- strength * z[, 1] + 2 * controls[, 1] + hidden
  y <- 0.5 * d + 0.05 * controls[, 1] + controls[, 2] + hidden + rnorm(n) * (1 + abs(z[, 1])) / 2
  list(x = cbind(d, controls), d = d, controls = controls, z = z, y = y)
}

iv_effects <- function(data, parm = "d", ...) {
  fit <- eenet(data$x, data$y, ee_iv(data$z, "d"), lambda = 0.3)
  debias(fit, parm, x = data$x, y = data$y, ...)
}

# The HC3 Wald test that the instruments do not move `response`.
instrument_test <- function(response, data) {
  full <- lm(response ~ data$controls + data$z)
  lmtest::waldtest(lm(response ~ data$controls), full, vcov = sandwich::vcovHC(full, "HC3"))[2, ]
}

test_that("with few columns the estimates are ivreg()'s, with its F and Hansen's J", {
  data <- instrumented_data()
  effects <- iv_effects(data, NULL)
  peer <- AER::ivreg(data$y ~ data$x | data$controls + data$z)
  expect_equal(unname(coef(effects)), unname(coef(peer))[-1], tolerance = 1e-8)
  fitted <- model.matrix(peer, "projected")
  steps <- solve(crossprod(fitted), t(fitted * residuals(peer) / (1 - hat(fitted, FALSE))))
  expect_equal(unname(vcov(effects)), unname(tcrossprod(steps))[-1, -1], tolerance = 1e-8)

  report <- summary(effects)$instruments
  expect_equal(report$first.stage[["d"]], instrument_test(data$d, data)$F, tolerance = 1e-8)
  all <- cbind(1, data$controls, data$z)
  root <- chol(crossprod(all * residuals(peer)))
  whitened <- function(v) backsolve(root, crossprod(all, v), transpose = TRUE)
  criterion <- sum(lm.fit(whitened(cbind(1, data$x)), whitened(data$y))$residuals^2)
  expect_equal(report$hansen[c("J", "df")], c(J = criterion, df = 2), tolerance = 1e-8)
  expect_output(print(effects), "First stage for d: F = .*Hansen's J")
})

test_that("a weak first stage warns, and gives the values that Anderson and Rubin accept", {
  data <- instrumented_data(instruments = 2, strength = 0.22)
  expect_warning(effects <- iv_effects(data), "weak for `d`", class = "eenet_instrument_warning")
  p_value <- function(b) instrument_test(data$y - b * data$d, data)[["Pr(>F)"]]
  expect_equal(vapply(c(confint(effects, level = 0.9)), p_value, 0), c(0.1, 0.1), tolerance = 1e-6)
  expect_equal(summary(effects)$coefficients[1, 4], p_value(0), tolerance = 1e-6)

  expect_warning(noise <- iv_effects(instrumented_data(instruments = 1, strength = 0)), "weak")
  expect_equal(c(confint(noise)), c(-Inf, Inf))
})

test_that("a column that is left out is never an instrument", {
  data <- instrumented_data(p = 100, instruments = 40)
  effects <- iv_effects(data)
  report <- summary(effects)$instruments
  expect_true("z1" %in% report$used && length(report$used) < 4)
  expect_true(all(c("w1", "w2") %in% report$controls) && length(report$controls) < 6)
  controls <- data$controls[, report$controls]
  used <- data$z[, match(report$used, paste0("z", 1:40))]
  peer <- AER::ivreg(data$y ~ data$d + controls | controls + used)
  expect_equal(coef(effects)[["d"]], coef(peer)[[2]], tolerance = 1e-8)
})

test_that("summary() keeps the endogenous column, and only its own columns as instruments", {
  data <- instrumented_data()
  fit <- eenet(data$x, data$y, ee_iv(data$z, "d"), lambda = 50, penalty.factor = c(w2 = 0))
  result <- summary(fit, x = data$x, y = data$y)
  peer <- AER::ivreg(data$y ~ data$d + data$controls[, 2] | data$controls[, 2] + data$z)
  expect_equal(unname(result$coefficients[, 1]), unname(coef(peer)), tolerance = 1e-7)
  expect_equal(unname(result$vcov), unname(sandwich::sandwich(peer)), tolerance = 1e-6)
  expect_output(print(fit), "still an instrument")
})

test_that("two endogenous columns that share one strong instrument are weak", {
  data <- instrumented_data(instruments = 2)
  x <- cbind(data$x, twin = data$z[, 1] + rnorm(300))
  fit <- eenet(x, data$y, ee_iv(data$z, c("d", "twin")), lambda = 0.3)
  expect_warning(debias(fit, "d", x = x, y = data$y), "weak for `d`, `twin`")
})

test_that("the return to education in CollegeDistance is ivreg()'s", {
  college <- peer_data("CollegeDistance", "AER")
  set.seed(1)
  cv <- cv.eenet(log(wage) ~ ., college, family = ee_iv(distance, "education"))
  peer <- AER::ivreg(log(wage) ~ . - distance | . - education, data = college)
  expect_equal(coef(debias(cv, "education")), coef(peer)["education"], tolerance = 1e-6)
})
