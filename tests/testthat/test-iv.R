cigarettes <- transform(
  peer_data("CigarettesSW", "AER"), price = log(price / cpi),
  income = log(income / population / cpi), sales_tax = (taxs - tax) / cpi, tax = tax / cpi
)

test_that("lambda = 0 is ivreg(), with its sandwich", {
  for (weights in list(NULL, sqrt(cigarettes$population))) {
    theirs <- AER::ivreg(
      log(packs) ~ price + income | income + sales_tax + tax, data = cigarettes, weights = weights
    )
    ours <- eenet(
      log(packs) ~ price + income, cigarettes, ee_iv(cbind(sales_tax, tax), "price"), weights,
      lambda = 0
    )
    expect_near(coef(ours), coef(theirs), 1e-8)
    expect_near(vcov(ours, data = cigarettes), sandwich::sandwich(theirs), 1e-8)
  }
})

test_that("several endogenous columns, and a redundant instrument", {
  returns <- peer_data("CollegeDistance", "AER")
  theirs <- AER::ivreg(
    wage ~ education + score + unemp | unemp + distance + tuition + I(distance^2), data = returns
  )
  z <- with(returns, cbind(distance, tuition, distance^2, 2 * tuition + 1))
  ours <- eenet(
    returns[c("education", "score", "unemp")], returns$wage, ee_iv(z, c(TRUE, TRUE, FALSE)),
    lambda = 0, thresh = 1e-12
  )
  expect_near(coef(ours), coef(theirs), 1e-6)
})

test_that("cross-validation prefers the causal coefficient to the predictive one", {
  set.seed(5)
  z <- matrix(rnorm(2000), 1000)
  hidden <- rnorm(1000)
  x <- cbind(rowSums(z) + hidden, matrix(rnorm(5000), 1000))
  y <- x[, 1] + 3 * hidden
  cv <- cv.eenet(x, y, family = ee_iv(z, 1))
  expect_named(cv$name, "ee")
  expect_lt(abs(coef(cv, s = "lambda.min")[2] - 1), 0.25)
  expect_gt(coef(cv.eenet(x, y), s = "lambda.min")[2], 1.7)
})

test_that("a column that is left out is no instrument", {
  set.seed(1)
  hidden <- rnorm(500)
  d <- data.frame(z = rnorm(500), w = rnorm(500), bad = hidden + rnorm(500))
  d$p <- d$z + hidden
  d$y <- d$p + d$w + 2 * hidden
  expected <- c(coef(AER::ivreg(y ~ p + w | z + w, data = d)), 0)
  ways <- list(
    list(exclude = "bad"), list(penalty.factor = c(bad = Inf)), list(exclude = function(...) 3)
  )
  for (way in ways) {
    fit <- do.call(eenet, c(list(y ~ p + w + bad, d, ee_iv(d$z, "p"), lambda = 0), way))
    expect_near(coef(fit), expected)
    expect_near(coef(summary(fit, data = d))[, 1], expected[1:3])
  }
  folds <- function(formula, ...) {
    cv.eenet(formula, d, ee_iv(z, "p"), lambda = c(0.1, 0), foldid = rep(1:4, 125), ...)$cvm
  }
  expect_near(folds(y ~ p + w + bad, exclude = "bad"), folds(y ~ p + w), 1e-8)
})
