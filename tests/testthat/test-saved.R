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
  fit$format <- 2L
  expect_refused(coef(fit), "Update eenet", "format")
})
