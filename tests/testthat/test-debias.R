# Effects after selection, against glm(), coxph(), sandwich and clubSandwich.

errors_of <- function(effects) sqrt(diag(vcov(effects)))
exactly <- glm.control(1e-14, 100)

# A treatment whose confounder moves y too little to be selected.
confounded_data <- function(n = 150, p = 80, seed = 1) {
  set.seed(seed)
  x <- matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("x", seq_len(p))))
  x[, 1] <- 2 * x[, 2] + 0.5 * x[, 1]
  list(x = x, y = x[, 1] - 0.1 * x[, 2] + 2 * x[, 3] + rnorm(n))
}

test_that("with few columns the estimates are glm()'s and the variance is HC3", {
  d <- toy_data(200)
  w <- rep(c(1, 2, 0.5), length.out = 200)
  offset <- d$z[, 1] / 10
  families <- list(
    gaussian = gaussian(), binomial = quasibinomial(), poisson = poisson(), Gamma = Gamma("log"),
    binomial = quasibinomial("probit")
  )
  for (k in seq_along(families)) {
    y <- d[[names(families)[k]]]
    fit <- eenet(d$x, y, families[[k]], weights = w, offset = offset, nlambda = 5)
    effects <- debias(fit, x = d$x, y = y)
    peer <- glm(y ~ d$x, families[[k]], weights = w, offset = offset, control = exactly)
    expect_equal(unname(coef(effects)), unname(coef(peer))[-1], tolerance = 1e-6)
    expect_equal(
      unname(vcov(effects)), unname(sandwich::vcovHC(peer, "HC3"))[-1, -1], tolerance = 1e-6
    )
    expect_equal(df.residual(effects), df.residual(peer))
  }
})

test_that("clustered least squares has CR3's variance, however the clusters are given", {
  d <- toy_data(400)
  frame <- data.frame(y = d$gaussian, d$x, id = sample(80, 400, TRUE))
  peer <- lm(y ~ . - id, frame)
  expected <- as.matrix(clubSandwich::vcovCR(peer, frame$id, "CR3"))[-1, -1]
  fit <- eenet(y ~ . - id, frame, nlambda = 5)
  results <- list(
    debias(fit, cluster = id), debias(fit, cluster = ~id), debias(fit, cluster = frame$id),
    debias(eenet(y ~ ., frame, family = ee_gee(id), nlambda = 5)),
    debias(cv.eenet(y ~ ., frame, cluster = id, nlambda = 5))
  )
  for (effects in results) {
    expect_equal(vcov(effects), expected, tolerance = 1e-6)
    expect_equal(df.residual(effects), length(unique(frame$id)) - 1)
  }
})

test_that("a GEE has geeglm()'s estimates and Mancl and DeRouen's variance", {
  d <- toy_data(280)
  fit <- eenet(d$x, d$binomial, ee_gee(d$id, binomial(), "exchangeable"), nlambda = 5)
  effects <- debias(fit, x = d$x, y = d$binomial)
  peer <- geepack::geeglm(
    d$binomial ~ d$x, binomial(), id = d$id, corstr = "exchangeable",
    control = geepack::geese.control(1e-12, 100)
  )
  expect_equal(unname(coef(effects)), unname(coef(peer))[-1], tolerance = 1e-6)
  mu <- c(fitted(peer))
  parts <- lapply(split(seq_along(mu), d$id), function(rows) {
    spread <- sqrt(mu[rows] * (1 - mu[rows]))
    slopes <- cbind(1, d$x[rows, ]) * spread
    weighted <- solve(diag(1 - peer$geese$alpha, 4) + peer$geese$alpha, slopes)
    residuals <- (d$binomial[rows] - mu[rows]) / spread
    list(jacobian = crossprod(slopes, weighted), u = crossprod(weighted, residuals))
  })
  jacobian <- Reduce(`+`, lapply(parts, `[[`, "jacobian"))
  steps <- sapply(parts, function(part) solve(jacobian - part$jacobian, part$u))
  expect_equal(unname(vcov(effects)), unname(tcrossprod(steps))[-1, -1], tolerance = 1e-5)
})

test_that("Cox has coxph()'s estimates, and errors near its jackknife", {
  d <- toy_data(200)
  y <- survival::Surv(d$cox[, 1], d$cox[, 2])
  effects <- debias(eenet(d$x, y, "cox", nlambda = 5), x = d$x, y = y)
  peer <- function(rows) unname(coef(survival::coxph(y[rows] ~ d$x[rows, ], ties = "breslow")))
  expect_equal(unname(coef(effects)), peer(1:200), tolerance = 1e-6)
  jackknife <- sqrt(rowSums((sapply(-(1:200), peer) - peer(1:200))^2))
  expect_equal(unname(errors_of(effects)), jackknife, tolerance = 0.05)
  expect_equal(df.residual(effects), sum(d$cox[, 2]) - 6)
})

test_that("double selection adds the confounder that the lasso dropped", {
  d <- confounded_data()
  fit <- eenet(d$x, d$y, lambda = 0.6)
  expect_equal(predict(fit, type = "nonzero")[[1]], c(1, 3))
  effects <- debias(fit, "x1", x = d$x, y = d$y)
  peer <- lm(d$y ~ d$x[, 1:3])
  expect_equal(unname(coef(effects)), unname(coef(peer))[2], tolerance = 1e-8)
  expect_equal(c(vcov(effects)), sandwich::vcovHC(peer, "HC3")[2, 2], tolerance = 1e-8)

  excluded <- debias(eenet(d$x, d$y, lambda = 0.6, exclude = 2), 1, x = d$x, y = d$y)
  expect_equal(unname(coef(excluded)), unname(coef(lm(d$y ~ d$x[, c(1, 3)])))[2], tolerance = 1e-8)
  freed <- eenet(d$x, d$y, lambda = 0.6, penalty.factor = c(x9 = 0))
  expect_equal(
    unname(coef(debias(freed, 1, x = d$x, y = d$y))), unname(coef(lm(d$y ~ d$x[, c(1:3, 9)])))[2],
    tolerance = 1e-8
  )
})

test_that("a target's controls are the support of its scaled lasso", {
  set.seed(3)
  x <- matrix(rnorm(100 * 150), 100)
  for (j in 2:150) x[, j] <- 0.8 * x[, j - 1] + 0.6 * x[, j]
  y <- rnorm(100)
  targets <- c(1, 40, 77, 150)
  effects <- debias(eenet(x, y, lambda = 100), targets, x = x, y = y)
  for (k in seq_along(targets)) {
    target <- x[, targets[k]]
    others <- x[, -targets[k]]
    spread <- sd(target)
    for (round in 1:30) {
      lasso <- glmnet::glmnet(others, target, lambda = sqrt(2 * log(150) / 100) * spread)
      spread <- sqrt(mean((target - predict(lasso, others))^2))
    }
    peer <- lm(y ~ target + others[, as.double(lasso$beta) != 0])
    expect_equal(coef(effects)[[k]], coef(peer)[[2]], tolerance = 1e-8)
  }
})

test_that("an equation of your own gets what the built-in one gets", {
  d <- confounded_data(80, 20)
  squares <- ee_custom(function(beta, x, y) x * drop(x %*% beta - y))
  id <- rep(1:20, each = 4)
  for (intercept in c(TRUE, FALSE)) {
    effects <- function(family) {
      fit <- eenet(d$x, d$y, family, lambda = 0.6, intercept = intercept, weights = 0:79 %% 3)
      debias(fit, c(1, 3, 7), x = d$x, y = d$y, cluster = if (intercept) id)
    }
    expect_equal(coef(effects(squares)), coef(effects("gaussian")), tolerance = 1e-6)
    expect_equal(vcov(effects(squares)), vcov(effects("gaussian")), tolerance = 1e-6)
  }
  averaged <- ee_custom(function(beta, x, y) crossprod(x, x %*% beta - y) / nrow(x))
  expect_refused(
    debias(eenet(d$x, d$y, averaged, lambda = 0.6), 1, x = d$x, y = d$y),
    "one row per observation", "callback"
  )
})

test_that("every model's effects ignore units, storage, threads and the other targets", {
  d <- toy_data(120, 20)
  units <- 10^rep_len(c(-5, 0, 6), 20)
  rescaled <- d$x * rep(units, each = 120)
  for (model in Filter(function(model) !is.factor(model$y), toy_models(d))) {
    if (identical(model$family, "mgaussian")) next
    s <- eenet(d$x, model$y, model$family, nlambda = 2)$lambda[1] / 3
    effects <- function(x, parm = 1:4, ...) {
      debias(eenet(x, model$y, model$family, lambda = s), parm, x = x, y = model$y, ...)
    }
    expected <- effects(d$x, threads = 1)
    expect_true(all(is.finite(confint(expected))))
    expect_identical(effects(d$x, threads = 2), expected)
    expect_equal(confint(effects(rescaled)) * units[1:4], confint(expected), tolerance = 1e-5)
    expect_equal(confint(effects(Matrix(d$x, sparse = TRUE))), confint(expected), tolerance = 1e-5)
    expect_equal(confint(effects(d$x, 3)), confint(expected, 3), tolerance = 1e-5)
  }
})

test_that("targets that are not identified get NA and one warning, and the others go on", {
  d <- toy_data(200, 3)
  rare <- as.numeric(d$binomial == 1 & seq_len(200) <= 10)
  x <- cbind(d$x, constant = 2, copy = 3 * d$x[, 3], separating = rare)
  fit <- eenet(x, d$binomial, "binomial", lambda = 0.02)
  said <- capture_warnings(effects <- debias(fit, x = x, y = d$binomial))
  expect_length(said, 1)
  for (name in c("constant", "copy", "x3", "separating")) expect_match(said, name)
  expect_equal(names(coef(effects, complete = FALSE)), c("x1", "x2"))
  peer <- glm(d$binomial ~ d$x, binomial(), subset = rare == 0, control = exactly)
  expect_equal(unname(coef(effects)[1:2]), unname(coef(peer)[2:3]), tolerance = 1e-6)
  expect_true(all(is.na(confint(effects)[-(1:2), ])))

  x <- cbind(d$x, single = seq_len(200) == 5)
  expect_warning(
    effects <- debias(eenet(x, d$gaussian), x = x, y = d$gaussian), "`single` \\(rests on a single",
    class = "eenet_identification_warning"
  )
  peer <- lm(d$gaussian[-5] ~ d$x[-5, ])
  expect_equal(
    unname(vcov(effects, FALSE)), unname(sandwich::vcovHC(peer, "HC3"))[-1, -1], tolerance = 1e-6
  )

  wide <- confounded_data(30, 80)
  ridge <- eenet(wide$x, wide$y, alpha = 0, lambda = 1)
  expect_warning(debias(ridge, 1, x = wide$x, y = wide$y), "too many columns")
})

test_that("the methods agree with each other, and with lmtest and multcomp", {
  formula <- Balance ~ Income + Limit + Student + Ethnicity
  fit <- eenet(formula, Credit)
  effects <- debias(fit)
  peer <- lm(formula, Credit)
  variance <- sandwich::vcovHC(peer, "HC3")
  table <- lmtest::coeftest(peer, variance)[-1, ]
  expect_equal(lmtest::coeftest(effects)[, ], table, tolerance = 1e-6)
  expect_equal(summary(effects)$coefficients, table, tolerance = 1e-6)
  expect_equal(summary(effects, adjust = "BH")$coefficients[, 4], p.adjust(table[, 4], "BH"))
  bounds <- lmtest::coefci(peer, level = 0.9, vcov. = variance)[-1, ]
  expect_equal(confint(effects, level = 0.9), bounds, tolerance = 1e-6)
  expect_equal(confint(fit, "Ethnicity", 0.9), bounds[4:5, ], tolerance = 1e-6)
  expect_equal(tidy(effects, conf.level = 0.9)$conf.high, unname(bounds[, 2]), tolerance = 1e-6)
  expect_equal(nobs(effects), 400)

  contrast <- function(...) summary(multcomp::glht(..., "EthnicityAsian - EthnicityCaucasian = 0"))
  expect_equal(
    c(contrast(effects)$test$pvalues), c(contrast(model = peer, vcov. = variance)$test$pvalues),
    tolerance = 1e-6
  )
  expect_output(print(effects, most = 2), "2 of 5 with the least p-values")
  pdf(NULL)
  on.exit(dev.off())
  margins <- par("mai")
  expect_identical(plot(effects, main = "Effects", col = "red"), effects)
  expect_equal(par("mai"), margins)
})

test_that("bad requests are refused by name", {
  d <- confounded_data(60, 20)
  x <- d$x
  y <- d$y
  fit <- eenet(x, y, nlambda = 5)
  expect_refused(debias(fit, 1), "`s` is missing")
  expect_refused(debias(fit, "x99", 0.5), "x99")
  expect_refused(debias(fit, 1, 0.5, x, rev(y)), "not the data of the fit")
  expect_refused(debias(fit, 1, 0.5, methd = "split"), "methd")
  expect_refused(debias(fit, 1, 0.5, cluster = 1:5), "`cluster` has 5 rows")
  expect_refused(debias(fit, 1, 0.5, cluster = rep(1, 60)), "more than one cluster")
  expect_refused(confint(fit, 1, 95, s = 0.5), "`level`")
  expect_refused(debias(lm(y ~ x)), "must be a fit")
  expect_refused(debias(eenet(x, cbind(y, -y), "mgaussian", lambda = 1)), "one response")
})

test_that("splitting follows the seed, and its intervals invert its tests", {
  d <- confounded_data()
  fit <- eenet(d$x, d$y, lambda = 0.2)
  split <- function(...) {
    set.seed(5)
    debias(fit, x = d$x, y = d$y, method = "split", splits = 20, ...)
  }
  effects <- split(threads = 1)
  expect_identical(split(threads = 2), effects)
  p <- summary(effects)$coefficients[, 4]
  expect_equal(names(which(p < 0.05)), c("x1", "x3"))
  for (level in c(0.5, 0.95)) {
    bounds <- confint(effects, level = level)
    expect_equal(bounds[, 1] > 0 | bounds[, 2] < 0, p < 1 - level)
  }
  expect_true(confint(effects)[3, 1] < 2 && 2 < confint(effects)[3, 2])
  expect_equal(confint(split(parm = "x3")), confint(effects, "x3"))
  expect_refused(vcov(effects), "no joint variance")
})

test_that("each split is tested on the half that did not select", {
  d <- confounded_data(100, 4)
  fit <- eenet(d$x, d$y, lambda = 1e-6)
  set.seed(2)
  effects <- debias(fit, 3, x = d$x, y = d$y, method = "split", splits = 4)
  set.seed(2)
  p <- replicate(4, {
    peer <- lm(d$y ~ d$x, subset = sample(rep_len(1:2, 100)) == 2)
    4 * lmtest::coeftest(peer, sandwich::vcovHC(peer, "HC3"))[4, 4]
  })
  expected <- (1 - log(0.05)) * min(sort(p) * 4 / 1:4)
  expect_equal(log(summary(effects)$coefficients[1, 4]), log(expected), tolerance = 1e-6)
})

test_that("splitting serves every equation with one response", {
  d <- toy_data(240, 10)
  for (model in Filter(function(model) !is.factor(model$y), toy_models(d))) {
    if (identical(model$family, "mgaussian")) next
    s <- eenet(d$x, model$y, model$family, nlambda = 2)$lambda[1] / 10
    fit <- eenet(d$x, model$y, model$family, lambda = s)
    effects <- debias(fit, 1, x = d$x, y = model$y, method = "split", splits = 4)
    bounds <- confint(effects)
    estimate <- coef(debias(fit, 1, x = d$x, y = model$y))
    expect_true(all(is.finite(bounds)) && bounds[1] < estimate && estimate < bounds[2])
  }
})

test_that("splits that contradict each other give NA, and never an inverted interval", {
  wages <- cbind(peer_data("Wages", "plm"), id = rep(1:595, each = 7), year = gl(7, 1, 4165))
  effects <- function(...) {
    fit <- eenet(lwage ~ year + ed + exp, wages, ee_gee(id), lambda = 0.0115, ...)
    set.seed(1)
    debias(fit, "year", method = "split")
  }
  expect_warning(dropped <- effects(), "contradict", class = "eenet_identification_warning")
  expect_true(anyNA(coef(dropped)))
  kept <- effects(penalty.factor = c(year = 0))
  for (level in c(0.01, 0.95)) {
    bounds <- confint(kept, level = level)
    expect_true(all(bounds[, 1] <= coef(kept) & coef(kept) <= bounds[, 2]))
  }
})

test_that("thousands of targets get what each gets alone", {
  d <- confounded_data(30, 2100)
  fit <- eenet(d$x, d$y, lambda = 1)
  effects <- function(parm) debias(fit, parm, x = d$x, y = d$y)
  ends <- c(1, 2048, 2049, 2100)
  expect_equal(vcov(effects(NULL))[ends, ends], vcov(effects(ends)))
})
