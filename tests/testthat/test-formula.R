test_that("a formula is its model matrix, with subset, weights and offsets", {
  data <- transform(Credit, w = Age / 50)
  data$Income[3] <- NA
  data$w[5] <- NA
  formula <- Cards ~ splines::ns(Limit, 3) + Income * Student + Ethnicity + offset(log(Education))
  theirs <- glm(
    formula, poisson, data, weights = w, subset = Age > 30, offset = Rating / 1000, epsilon = 1e-14
  )
  ours <- eenet(
    formula, data, "poisson", weights = w, subset = Age > 30, offset = Rating / 1000, lambda = 0,
    thresh = 1e-12
  )
  expect_near(coef(ours), coef(theirs), 1e-7)
  expect_identical(rownames(coef(ours)), names(coef(theirs)))
  expect_identical(ours$nobs, nobs(theirs))
  new <- droplevels(data[c(1, 6), ])
  expect_near(
    predict(ours, newdata = new, newoffset = new$Rating / 1000), predict(theirs, new), 1e-7
  )
  expect_near(predict(ours, newdata = new), predict(theirs, new), 1e-7)
  expect_refused(predict(ours, newdata = new[names(new) != "Rating"]), "`newoffset` is needed")
  expect_near(vcov(ours, data = data), sandwich::sandwich(theirs), 1e-7)
})

test_that("na.action applies to every per-row input alike", {
  d <- toy_data()
  data <- data.frame(
    y = d$gaussian, d$x, subject = d$id, visit = d$waves, w = 1:80, fold = d$id %% 4
  )
  holes <- data
  holes[cbind(1:6 * 3, match(c("y", "x2", "subject", "visit", "w", "fold"), names(data)))] <- NA
  run <- function(data, ...) {
    cv.eenet(
      y ~ ., data, ee_gee(subject, corstr = "ar1", waves = visit), weights = w, foldid = fold,
      nlambda = 5, ...
    )
  }
  expect_identical(run(holes)$cvm, run(data[-(1:6 * 3), ])$cvm)
  expect_identical(rownames(run(data)$eenet.fit$beta), c(colnames(d$x), "visit"))
  expect_refused(run(holes, na.action = na.fail), "missing values in `y`, `x2`")
  named <- cv.eenet(
    y ~ ., data, ee_gee("subject", corstr = "ar1", waves = "visit"), weights = "w", foldid = "fold",
    nlambda = 5
  )
  expect_identical(named$cvm, run(data)$cvm)
})

test_that("arguments are found through a wrapper, and a formula may be named or have no data", {
  wrapper <- function(...) eenet(mpg ~ wt + hp, mtcars, ...)
  local_weights <- 1:32
  reference <- coef(eenet(mtcars[c("wt", "hp")], mtcars$mpg, weights = 1:32))
  expect_identical(coef((function(w) wrapper(weights = w))(local_weights)), reference)
  expect_identical(
    coef(eenet(data = mtcars, formula = mpg ~ wt + hp, weights = local_weights)), reference
  )
  expect_identical(coef(with(mtcars, eenet(mpg ~ wt + hp, weights = 1:32))), reference)
  expect_near(
    coef(eenet(mpg ~ 0 + factor(cyl), mtcars, lambda = 0)),
    c(0, tapply(mtcars$mpg, mtcars$cyl, mean)), 1e-9
  )
  fit <- eenet(mpg ~ wt + hp, mtcars)
  expect_identical(coef(update(fit, weights = 1:32)), reference)
})

test_that("the columns of a factor form one group", {
  for (penalty in c("group", "sparse_group")) {
    x <- model.matrix(Balance ~ Ethnicity + Limit + Student, Credit)[, -1]
    by_hand <- eenet(x, Credit$Balance, penalty = get(paste0("pen_", penalty))(c(1, 1, 2, 3)))
    expect_identical(
      coef(eenet(Balance ~ Ethnicity + Limit + Student, Credit, penalty = penalty)), coef(by_hand)
    )
    expect_identical(
      coef(eenet(Credit[c("Ethnicity", "Limit", "Student")], Credit$Balance, penalty = penalty)),
      coef(by_hand)
    )
  }
  expect_refused(eenet(credit_x, Credit$Balance, penalty = "group"), "needs groups")
})

test_that("new data are checked against the fit", {
  fit <- eenet(Balance ~ poly(Income, 2) + Ethnicity, Credit)
  expect_equal(predict(fit, newdata = Credit[7, ]), predict(fit, Credit)[7, , drop = FALSE])
  expect_refused(
    predict(fit, newdata = transform(Credit, Ethnicity = "Other")),
    "`Ethnicity` has the level \"Other\""
  )
  expect_refused(predict(fit, newdata = Credit["Income"]), "lacks the column `Ethnicity`")
  holes <- Credit[1:3, ]
  holes$Ethnicity[2] <- NA
  expect_identical(c(is.na(predict(fit, newdata = holes, s = 1))), c(FALSE, TRUE, FALSE))
  plain <- eenet(Balance ~ Income + Age, Credit)
  expect_true(is.na(predict(plain, newdata = data.frame(Income = NA, Age = 3), s = 5)))
  expect_refused(
    predict(plain, newdata = data.frame(Income = "3", Age = 3)), "`Income` must be numeric"
  )
})

test_that("a formula that cannot be fitted is refused", {
  expect_refused(eenet(~Income, Credit), "needs a response")
  expect_refused(eenet(Balance ~ 1, Credit), "no predictors")
  expect_refused(eenet(Balance ~ Incom, Credit), "Incom")
  expect_refused(eenet(Balance ~ Income, Credit, subset = Age > 200), "No rows")
  expect_refused(eenet(Balance ~ Income, Credit, weights = 1:3), "`weights` has 3 rows")
  expect_refused(
    eenet(Balance ~ Income + survival::strata(Gender), Credit), "belongs in the family"
  )
})

test_that("terms that would be misread are refused", {
  expect_refused(eenet(mpg ~ wt + hp:mpg, mtcars), "also on the right")
  expect_refused(eenet(mpg ~ wt + (1 | cyl), mtcars), "belongs in the family")
  expect_refused(eenet(mpg ~ wt, mtcars, ee_gee("nope")), "`nope`, which is not in `data`")
  dated <- data.frame(y = 1:9, day = as.Date("2020-01-01") + (1:9)^2)
  expect_refused(predict(eenet(y ~ day, dated), data.frame(day = Sys.time())), "must be a Date")
})

test_that("a dot leaves out the columns that describe the rows, however they are given", {
  predictors <- function(...) rownames(eenet(mpg ~ ., mtcars[1:6], ..., lambda = 1)$beta)
  other <- data.frame(wt = 1:32)
  expect_identical(predictors(weights = other$wt), names(mtcars)[2:6])
  expect_identical(predictors(family = ee_gee(factor(mtcars$cyl))), names(mtcars)[3:6])
  expect_identical(predictors(family = ee_iv(mtcars[2:3], "wt")), names(mtcars)[4:6])
})

test_that("rows are counted as in the data, and a result's folds can be used again", {
  holes <- replace(mtcars, cbind(1:3, 2), NA)
  expect_refused(eenet(mpg ~ ., replace(holes, cbind(10, 1), Inf)), "`y` is Inf in row 10")
  cv <- cv.eenet(mpg ~ ., holes)
  expect_identical(cv.eenet(mpg ~ ., holes, foldid = cv$foldid)$cvm, cv$cvm)
})

test_that("a fit made inside a function keeps its helpers, but not its data", {
  make <- function() {
    data <- data.frame(y = rnorm(2e4), u = rnorm(2e4))
    degree <- 2
    list(eenet(y ~ poly(u, degree), data), do.call(eenet, list(data["u"], data$y)))
  }
  fits <- make()
  expect_lt(length(serialize(fits, NULL)), 1e5)
  expect_false(anyNA(predict(fits[[1]], data.frame(u = 1))))
})
