d <- toy_data()
tight <- glm.control(1e-14, 200)

test_that("family objects give glm() and its sandwich at lambda = 0", {
  squashed <- make.link("logit")
  squashed[c("linkinv", "linkfun", "mu.eta")] <- list(
    function(eta) plogis(eta / 2), function(mu) 2 * qlogis(mu), function(eta) dlogis(eta / 2) / 2
  )
  cases <- list(
    binomial = list(
      binomial(), binomial("probit"), binomial("cloglog"), binomial("cauchit"), quasibinomial(),
      binomial(squashed)
    ),
    poisson = list(poisson(), quasipoisson(), MASS::negative.binomial(2), quasi("log", "mu")),
    Gamma = list(
      Gamma(), Gamma("log"), Gamma("identity"), Gamma("sqrt"), inverse.gaussian("log"),
      gaussian("log"), gaussian(), quasi(power(1 / 3), "mu^2")
    )
  )
  weights <- rep_len(1:3, 80)
  for (response in names(cases)) {
    for (family in cases[[response]]) {
      y <- d[[response]]
      theirs <- glm(y ~ d$x, family, weights = weights, control = tight)
      ours <- eenet(d$x, y, family, weights, lambda = 0, thresh = 1e-12)
      label <- paste(family$family, family$link)
      expect_near(coef(ours), coef(theirs), 1e-6, label)
      expect_near(
        c(deviance(ours), ours$nulldev), theirs[c("deviance", "null.deviance")], 1e-8, label
      )
      expect_near(predict(ours, d$x, type = "response"), fitted(theirs), 1e-6, label)
      expect_near(vcov(ours, x = d$x, y = y), sandwich::sandwich(theirs), 1e-6, label)
    }
  }
})

test_that("the inverse square link stays in its domain", {
  family <- inverse.gaussian()
  theirs <- glm(mpg ~ wt + hp, family, mtcars, control = tight)
  expect_equal(
    numbers(coef(eenet(mpg ~ wt + hp, mtcars, family, lambda = 0, thresh = 1e-12))),
    unname(coef(theirs))
  )
})

test_that("a family that only R can compute cross-validates", {
  family <- quasi(power(1 / 3), "mu^2")
  cv <- cv.eenet(d$x, d$Gamma, family = family, nlambda = 5, foldid = d$waves, keep = TRUE)
  expect_near(cv$cvm[3], mean(family$dev.resids(d$Gamma, cv$fit.preval[, 3]^3, 1)), 1e-10)
})

test_that("likelihoods and criteria are those of glm() and coxph()", {
  weights <- rep_len(1:3, 80)
  counts <- cbind(d$poisson, 2)
  cases <- list(
    list(d$gaussian, gaussian()), list(d$binomial, binomial()), list(counts, binomial()),
    list(d$poisson, poisson()),
    list(d$Gamma, Gamma("log")), list(d$Gamma, inverse.gaussian("log")),
    list(d$poisson, MASS::negative.binomial(2))
  )
  for (case in cases) {
    theirs <- glm(case[[1]] ~ d$x, case[[2]], weights = weights, control = tight)
    ours <- eenet(d$x, case[[1]], case[[2]], weights, lambda = c(10, 0))
    expect_near(
      c(logLik(ours)[2], AIC(ours)[2], BIC(ours)[2]), c(logLik(theirs), AIC(theirs), BIC(theirs)),
      1e-7, case[[2]]$family
    )
  }
  for (ties in c("breslow", "efron")) {
    theirs <- survival::coxph(survival::Surv(d$cox[, 1], d$cox[, 2]) ~ d$x, ties = ties)
    ours <- eenet(d$x, d$cox, ee_cox(ties), lambda = c(10, 0))
    expect_near(c(logLik(ours), BIC(ours)[2]), c(theirs$loglik, BIC(theirs)), 1e-7)
  }
  two_classes <- eenet(d$x, d$binomial, "multinomial", type.multinomial = "grouped", lambda = 1e-9)
  expect_near(AIC(two_classes), AIC(glm(d$binomial ~ d$x, binomial)), 1e-7)
  pooled <- lm(c(d$mgaussian) ~ 0 + I(diag(2) %x% cbind(1, d$x)))
  expect_near(AIC(eenet(d$x, d$mgaussian, "mgaussian", lambda = 0)), AIC(pooled), 1e-7)
  expect_refused(AIC(eenet(d$x, d$poisson, quasipoisson())), "no likelihood")
})

test_that("multinomial standard errors are those of the logistic contrast", {
  fit <- eenet(d$x, d$binomial, "multinomial", lambda = 0)
  table <- coef(summary(fit, x = d$x, y = d$binomial))
  theirs <- glm(d$binomial ~ d$x, binomial, control = tight)
  expect_near(2 * table[8:14, 1:2], c(coef(theirs), sqrt(diag(sandwich::sandwich(theirs)))), 1e-6)
})
