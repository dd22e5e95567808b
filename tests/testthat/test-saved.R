# Each fixture holds fits that a release saved, their data, and what that release made of them.

test_that("fits in format 1 open whole", {
  saved <- readRDS(test_path("fixtures", "format-1.rds"))
  for (name in names(saved$fits)) {
    case <- saved$fits[[name]]
    expect_identical(case$fit$format, 1L)
    expect_equal(coef(case$fit, s = 0.05), case$coefficients, label = name)
    expect_equal(predict(case$fit, case$x, s = 0.05, type = "response"), case$predictions)
    expect_output(print(case$fit), "converged")
    expect_gt(length(drawn_text(plot(case$fit))), 0)
    expect_s3_class(tidy(case$fit), "data.frame")
    exact <- coef(case$fit, s = 0.05, exact = TRUE, x = case$x, y = case$y)
    expect_near(exact, case$exact, label = name)
  }
})

for (fixture in c("format-1-more", "format-2")) {
  test_that(paste("every method makes of", fixture, "what its release did"), {
    cases <- readRDS(test_path("fixtures", paste0(fixture, ".rds")))
    for (name in names(cases)) {
      case <- cases[[name]]
      expect_identical(case$fit$format, if (fixture == "format-2") 2L else 1L)
      results <- method_results(case)
      for (method in names(results)) {
        expect_equal(
          results[[method]], case$results[[method]], tolerance = 1e-4, label = paste(name, method)
        )
      }
      expect_output(print(case$fit), "converged")
      expect_gt(length(drawn_text(plot(case$fit))), 0)
    }
  })
}

test_that("a fit in format 1 refuses other data, though it had no fingerprint", {
  cases <- readRDS(test_path("fixtures", "format-1-more.rds"))
  for (case in cases[c("dot", "probit", "gee", "iv", "strata", "relaxed_cv")]) {
    other <- transform(case$data$data, a = rev(a))
    expect_refused(summary(case$fit, s = 0.01, data = other), "not the data of the fit")
  }
  # Nothing could tell whether these are its data, so they are not taken unasked.
  predictors <- cases$aft$data$x
  y <- cases$aft$data$y
  expect_refused(summary(cases$aft$fit, s = 0.01), "give `x` and `y`")
})

test_that("a saved fit predicts in a new R process", {
  cv <- cv.eenet(Balance ~ poly(Income, 2) + Ethnicity, Credit)
  file <- tempfile(fileext = ".rds")
  saveRDS(cv, file)
  there <- callr::r(function(file) {
    loadNamespace("eenet")
    predict(readRDS(file), newdata = eenet::Credit)
  }, list(file))
  expect_identical(there, predict(cv, newdata = Credit))
})

test_that("a fit from a later release is refused, not misread", {
  fit <- eenet(credit_x, Credit$Balance)
  fit$format <- 3L
  methods <- c(coef, print, plot, summary, tidy, glance, nobs, deviance, logLik, AIC, BIC, QIC)
  for (method in methods) expect_refused(method(fit), "Update eenet", "format")
  cv <- replace(cv.eenet(credit_x, Credit$Balance), "format", 3L)
  for (method in methods[1:6]) expect_refused(method(cv), "Update eenet", "format")
})
