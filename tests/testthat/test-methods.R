d <- toy_data()
fit <- eenet(d$x, d$gaussian)

test_that("s is interpolated, and warns below the end of the path", {
  expect_equal(coef(fit, s = mean(fit$lambda[5:6]))[, 1], Matrix::rowMeans(coef(fit)[, 5:6]))
  expect_identical(coef(fit, s = 100)[, 1], coef(fit)[, 1])
  expect_warning(
    last <- coef(fit, s = 0), "below the end of the path", class = "eenet_range_warning"
  )
  expect_identical(last[, 1], coef(fit)[, length(fit$lambda)])
  expect_refused(coef(fit, gamma = 0), "relax = TRUE")
  expect_refused(predict(fit, d$x, type = "class"), "binomial or multinomial")
  expect_refused(predict(fit), "`newx` is missing")
  expect_refused(predict(fit, d$x, typ3 = "link"), "Did you mean `type`")
})

test_that("a relaxed fit is least squares on each active set", {
  relaxed <- eenet(d$x, d$gaussian, relax = TRUE)
  s <- relaxed$lambda[12]
  active <- predict(relaxed, s = s, type = "nonzero")[, 1]
  mixtures <- coef(relaxed, s = s, gamma = c(0, 1))
  expect_near(mixtures[[1]][c(1, active + 1), ], coef(lm(d$gaussian ~ d$x[, active])), 1e-9)
  expect_identical(mixtures[[2]], coef(fit, s = s))
  wide <- allow_saturation(eenet(d$x[1:6, ], d$gaussian[1:6], relax = TRUE))
  expect_identical(max(wide$relaxed$df), 3L)
})

test_that("a summary refits the selected columns, and says what it ignores", {
  result <- summary(fit, fit$lambda[12], d$x, d$gaussian)
  active <- which(fit$beta[, 12] != 0)
  theirs <- lm(d$gaussian ~ d$x[, active])
  expect_identical(rownames(coef(result)), c("(Intercept)", names(active)))
  expect_near(coef(result)[, 1:2], c(coef(theirs), sqrt(diag(sandwich::sandwich(theirs)))), 1e-9)
  expect_output(print(result), "ignore the selection")
  cv <- cv.eenet(d$x, d$gaussian)
  expect_identical(vcov(cv, x = d$x, y = d$gaussian), vcov(fit, cv$lambda.1se, d$x, d$gaussian))
  expect_identical(summary(fit, 0.1), summary(fit, 0.1, d$x, d$gaussian))
  expect_refused(summary(fit, 0.1, d$x[-1, ], d$gaussian[-1]), "the fit had 80")
  twins <- unname(d$x[, c(1, 1, 2)])
  expect_refused(
    summary(eenet(twins, d$gaussian, alpha = 0.5), 0.1, twins, d$gaussian), "collinear", "singular"
  )
})

test_that("every print fits 80 columns and says whether the fit converged", {
  gee <- ee_gee(d$id, binomial("cloglog"), "exchangeable")
  objects <- list(
    fit,
    do.call(
      eenet,
      list(d$x, d$binomial, gee, penalty = pen_sparse_group(d$group), alpha = 0.5, relax = TRUE)
    ),
    eenet(d$x, d$cox, ee_aft(), nlambda = 3),
    cv.eenet(d$x, d$binomial, family = gee, relax = TRUE, nlambda = 5),
    ee_solve(function(beta) beta - 1, 0, 0.5), basis_pursuit(diag(2), 1:2),
    summary(fit, 0.1, d$x, d$gaussian)
  )
  for (object in objects) {
    lines <- capture.output(print(object))
    expect_lte(max(nchar(lines)), 80)
    expect_match(paste(lines, collapse = " "), "(solutions?|refit) converged")
  }
  expect_output(
    print(suppressWarnings(eenet(d$x, d$gaussian, solver = "km", maxit = 1))), "did not converge"
  )
  expect_output(lapply(list(gee, pen_mcp(), solver_km()), print), "GEE.*MCP.*km")
})

test_that("plots name their axes and curves", {
  expect_true(
    all(c("L1 norm", "Coefficients", colnames(d$x)) %in% drawn_text(plot(fit, label = TRUE)))
  )
  expect_true("Mine" %in% drawn_text(plot(fit, xvar = "dev", xlab = "Mine")))
  expect_true(
    "x1" %in% drawn_text(
      plot(eenet(d$x, d$gaussian, lambda = c(0.1, 0)), xvar = "lambda", label = TRUE)
    )
  )
  expect_true(
    "Radius" %in% drawn_text(
      plot(eenet(d$x, d$gaussian, penalty = set_ball(0:2, group = d$group)), xvar = "lambda")
    )
  )
  several <- eenet(d$x, d$multinomial, "multinomial")
  expect_true("Coefficients: c" %in% drawn_text(plot(several)))
  expect_true("Norm of the coefficients" %in% drawn_text(plot(several, type.coef = "2norm")))
  cv <- drawn_text(plot(cv.eenet(d$x, d$gaussian, relax = TRUE), sign.lambda = -1))
  expect_true(all(c("Mean-Squared Error", "lambda.min", "lambda.1se", "gamma = 0.25") %in% cv))
  traced <- lapply(
    c("km", "fista"),
    function(solver) eenet(d$x, d$gaussian, lambda = 0.1, solver = solver, history = TRUE)
  )
  expect_true(
    all(
      c("Residual", "km", "fast") %in% drawn_text(
        plot(traced[[1]], "iteration", compare = list(fast = traced[[2]]))
      )
    )
  )
  expect_refused(plot(fit, xvar = "iteration"), "history = TRUE")
})

test_that("labels keep their distance and stay in the plot", {
  heights <- spread_labels(c(0, 0.01, 0.02, 0.98, 0.99), 0.1, c(0, 1))
  expect_gte(min(diff(heights)), 0.1 - 1e-12)
  expect_true(all(heights >= 0 & heights <= 1))
})

test_that("held-out predictions can be assessed, even where a class is absent", {
  cv <- cv.eenet(d$x, d$binomial, family = "binomial", keep = TRUE, nlambda = 5)
  expect_near(
    assess.eenet(cv$fit.preval, newy = d$binomial, family = "binomial")$deviance, cv$cvm, 1e-12
  )
  ones <- d$binomial == 1
  expect_near(
    assess.eenet(cv, d$x[ones, ], d$binomial[ones])$class, mean(predict(cv, d$x[ones, ]) <= 0),
    1e-12
  )
  gee <- eenet(d$x, d$gaussian, ee_gee(d$id), lambda = 0.1)
  expect_near(
    assess.eenet(gee, d$x[1:9, ], d$gaussian[1:9])$mse,
    mean((predict(gee, d$x[1:9, ]) - d$gaussian[1:9])^2), 1e-12
  )
})

test_that("a refit without a finite estimate warns", {
  x <- cbind(d$x, only = d$binomial * (d$x[, 4] > 2))
  fit <- eenet(x, d$binomial, "binomial")
  expect_warning(summary(fit, 0.01, x, d$binomial), "no finite estimate")
})

test_that("criteria are for one path at a time, and responses are assessed by name", {
  expect_refused(AIC(fit, fit), "one fit at a time")
  expect_output(print(logLik(fit)), "logLik +df")
  several <- eenet(d$x, d$mgaussian, "mgaussian", lambda = 0.1)
  assess <- function(y) assess.eenet(several, d$x, y)
  expect_identical(assess(d$mgaussian[, 2:1]), assess(d$mgaussian))
})

test_that("criteria take an s that is on the path", {
  gee <- eenet(d$x, d$gaussian, ee_gee(d$id), lambda = c(fit$lambda[c(9, 3)], 0))
  for (method in c(logLik, AIC, BIC, deviance)) {
    expect_identical(c(method(fit, s = fit$lambda[c(9, 3)])), c(method(fit))[c(9, 3)])
    expect_refused(method(fit, s = 0.123), "not on the path")
  }
  expect_identical(QIC(gee, s = 0), QIC(gee)[3])
})

test_that("no method swallows an argument", {
  cv <- cv.eenet(d$x, d$gaussian, nlambda = 5)
  shared <- c(coef, predict, summary, vcov)
  for (method in c(shared, AIC, BIC, survival::survfit)) {
    expect_refused(method(fit, nonsense = 1), "no argument `nonsense`")
  }
  for (method in shared) expect_refused(method(cv, nonsense = 1), "no argument `nonsense`")
  for (method in c(coef, summary)) expect_refused(method(fit, lambda = 1), "call it `s`")
  # These have always taken any argument, so a program that passes one still runs.
  expect_ignored <- function(code, message) {
    expect_warning(capture.output(code), message, class = "eenet_argument_warning")
  }
  for (method in c(tidy, glance, print, nobs, logLik, deviance)) {
    expect_ignored(method(fit, nonsense = 1), "no argument `nonsense`.*ignored")
  }
  for (method in c(tidy, glance, print)) expect_ignored(method(cv, nonsense = 1), "`nonsense`")
  expect_ignored(logLik(fit, lambda = 1), "call it `s`")
  expect_refused(coef(fit, s = "lambda.min"), "needs the result of `cv.eenet")
  expect_refused(coef(cv, gamma = list(1)), "`gamma` must be")
  expect_refused(summary(fit, c(0.1, 0.2)), "one number")
  expect_output(print(list(fit), quote = FALSE), "converged")
  expect_identical(nobs(fit, use.fallback = TRUE), 80L)
})

test_that("plots obey col, lty and lwd", {
  traced <- eenet(d$x, d$gaussian, history = TRUE)
  cv <- cv.eenet(d$x, d$gaussian, relax = TRUE, nlambda = 5)
  plots <- list(
    function(...) plot(fit, label = TRUE, ...), function(...) plot(traced, "iteration", ...),
    function(...) plot(cv, ...)
  )
  for (draw in plots) {
    file <- tempfile()
    grDevices::pdf(file, compress = FALSE)
    draw(col = "red", lty = "1234", lwd = 8)
    grDevices::dev.off()
    page <- readLines(file, warn = FALSE)
    expect_true(all(c("1.000 0.000 0.000 SCN", "6.00 w") %in% page))
    expect_match(page, "^\\[( [0-9.]+){4}\\] 0 d$", all = FALSE, useBytes = TRUE)
    expect_false("0.000 0.447 0.698 SCN" %in% page)
  }
})
