expect_models_certified <- function(d, weights, offset, ratio, except = NULL) {
  models <- toy_models(d, weights / sum(weights))
  penalties <- list(
    list("lasso"), list(pen_group(d$group), group = d$group),
    list(pen_sparse_group(d$group, 0.3), group = d$group, l1.ratio = 0.3)
  )
  for (name in setdiff(names(models), except)) {
    for (penalty in penalties) {
      own_offset <- if (name != "custom") offset
      fit <- suppressWarnings(classes = "eenet_correlation_warning", eenet(
        d$x, models[[name]]$y, models[[name]]$family, weights, own_offset,
        nlambda = 12, lambda.min.ratio = ratio, penalty = penalty[[1]]
      ))
      expect_gt(max(fit$df), 0)
      judged <- list(w = weights, offset = offset * (name != "custom"), label = name)
      do.call(expect_certified, c(list(fit, d$x, models[[name]]$r(fit)), judged, penalty[-1]))
    }
  }
}

test_that("the judge confirms every model with the lasso, the group and the sparse group lasso", {
  d <- toy_data()
  expect_models_certified(d, rexp(80), rnorm(80) / 5, 1e-3)
  # Two-stage least squares needs more rows than columns.
  expect_models_certified(toy_data(160, 200), rep(1, 160), numeric(160), 0.45, except = "iv")
})

test_that("the judge confirms wide paths, whose columns are screened from a coarse copy", {
  d <- toy_data(60, 2000)
  x <- d$x
  x[, 10:500] <- exp(x[, 10:500])
  x[, 501:900] <- x[, 501:900] > 3
  for (name in c("gaussian", "binomial", "cox")) {
    model <- toy_models(d)[[name]]
    fit <- allow_saturation(eenet(x, model$y, model$family, nlambda = 20))
    expect_certified(fit, x, model$r(fit), label = name)
  }
  ridge <- eenet(x, d$gaussian, gaussian(), alpha = 0, nlambda = 5)
  expect_certified(
    ridge, x, glm_r(d$gaussian, gaussian(), d$w), alpha = 0,
    null = eenet(x, d$gaussian, nlambda = 1)
  )
  groups <- rep(1:100, each = 20)
  grouped <- allow_saturation(eenet(x, d$gaussian, penalty = pen_group(groups), nlambda = 20))
  expect_certified(grouped, x, glm_r(d$gaussian, gaussian(), d$w), group = groups)
})

test_that("a face too large to factor at once is solved in batches", {
  set.seed(9)
  x <- matrix(rnorm(1300 * 1100), 1300) %*% chol(0.99^abs(outer(1:1100, 1:1100, "-")))
  y <- x[, 1] + rnorm(1300)
  expect_near(coef(eenet(x, y, lambda = 0, thresh = 1e-12)), qr.solve(cbind(1, x), y), 1e-7)
  group <- (1:1100) %/% 7
  fit <- eenet(x, y, penalty = pen_group(group), nlambda = 2, lambda.min.ratio = 1e-5)
  expect_certified(fit, x, glm_r(y, gaussian(), rep(1 / 1300, 1300)), group = group)
})

test_that("several responses take group penalties", {
  d <- toy_data()
  fit <- eenet(d$x, d$multinomial, "multinomial", penalty = pen_group(d$group), nlambda = 10)
  expect_certified(
    fit, d$x, multinomial_r(d$multinomial, d$w), group = paste(d$group, rep(1:3, each = 6))
  )
  fit <- eenet(d$x, d$mgaussian, "mgaussian", penalty = pen_group(d$group), nlambda = 10)
  expect_certified(
    fit, d$x, glm_r(d$mgaussian, gaussian(), d$w), group = rep(d$group, 2), weight = sqrt(2)
  )
  fit <- eenet(d$x, d$mgaussian, "mgaussian", upper.limits = 0.1, nlambda = 10)
  upper <- 0.1 * judge_moments(d$x, d$w)$scale
  expect_certified(
    fit, d$x, glm_r(d$mgaussian, gaussian(), d$w), group = rep(1:6, 2), weight = 1, upper = upper
  )
})

test_that("sparse and dense x give the same fit for every model", {
  d <- toy_data(120, 10)
  d$x[abs(d$x - 1) < 1.5 * rep(1:10 %% 3 + 0.5, each = 120)] <- 0
  models <- c(
    toy_models(d),
    lapply(
      setNames(nm = c("multinomial", "mgaussian")),
      function(name) list(family = name, y = d[[name]])
    )
  )
  for (name in names(models)) {
    fit <- function(x) {
      eenet(
        x, models[[name]]$y, models[[name]]$family, rep_len(c(1, 2, 0), 120), nlambda = 8,
        lambda.min.ratio = 0.1, thresh = 1e-11
      )
    }
    expect_near(coef(fit(as(d$x, "CsparseMatrix"))), coef(fit(d$x)), 1e-8, name)
  }
})

test_that("every sparse class is read", {
  d <- toy_data()
  pattern <- d$x > 2
  reference <- eenet(pattern, d$gaussian)
  for (class in c("TsparseMatrix", "RsparseMatrix", "nsparseMatrix", "denseMatrix")) {
    x <- as(Matrix(pattern, sparse = TRUE), class)
    expect_near(predict(eenet(x, d$gaussian), x), predict(reference, pattern), 1e-8, class)
  }
  expect_near(
    coef(eenet(Diagonal(5), 1:5, nlambda = 5)), coef(eenet(diag(5), 1:5, nlambda = 5)), 1e-8
  )
})

test_that("a zero weight equals a dropped row in every model", {
  d <- toy_data()
  kept <- seq_len(80) %% 7 != 0
  subset <- lapply(
    d,
    function(value) {
      if (NROW(value) != 80) value else if (is.matrix(value)) value[kept, ] else value[kept]
    }
  )
  for (name in names(toy_models(d))) {
    fit <- function(data, ...) {
      with(toy_models(data)[[name]], eenet(data$x, y, family, ..., nlambda = 8, thresh = 1e-11))
    }
    expect_near(coef(fit(d, weights = kept)), coef(fit(subset)), 1e-8, name)
  }
})
