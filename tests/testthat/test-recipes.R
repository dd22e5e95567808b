# The equations of vignette("equations"), without a penalty, against their peers.

source(system.file("examples", "recipes.R", package = "eenet"), local = TRUE)

trial <- na.omit(survival::pbc)
trial_x <- as.matrix(trial[c("age", "bili", "albumin", "edema")])
# The peers break ties in their own ways.
trial_y <- data.frame(
  time = trial$time / 365.25 + 1e-6 * seq_len(nrow(trial)), status = trial$status == 2
)
unpenalized <- function(x, y, family, ...) eenet(x, y, family, lambda = 0, thresh = 1e-10, ...)

test_that("inverse-probability weights give glm()'s estimates and HC3", {
  seen <- !is.na(airquality$Ozone)
  chance <- fitted(glm(seen ~ factor(Month) + Temp + Wind, binomial, airquality))
  y <- data.frame(outcome = seen & airquality$Ozone > 40, weight = seen / chance)
  x <- as.matrix(airquality[c("Temp", "Wind")])
  fit <- unpenalized(x, y, ee_score(weighted_logistic))
  peer <- glm(
    y$outcome ~ x, quasibinomial, weights = y$weight, subset = seen, control = glm.control(1e-14)
  )
  expect_near(coef(fit), coef(peer), 1e-7)
  expect_near(vcov(debias(fit, x = x, y = y)), sandwich::vcovHC(peer, "HC3")[-1, -1], 1e-7)
})

test_that("matched sets give clogit()'s estimates and its errors by set, with no intercept", {
  y <- data.frame(case = infert$case, set = infert$stratum)
  x <- as.matrix(infert[c("spontaneous", "induced")])
  fit <- unpenalized(x, y, ee_score(conditional_logistic, id = y$set))
  peer <- with(new.env(parent = asNamespace("survival")), {
    formula <- case ~ spontaneous + induced + strata(stratum)
    clogit(formula, infert, cluster = stratum, method = "breslow")
  })
  expect_near(coef(fit), coef(peer), 1e-7)
  expect_near(vcov(fit, x = x, y = y), vcov(peer), 1e-6)
})

test_that("additive hazards give aalen()'s estimates, and errors near its robust ones", {
  fit <- unpenalized(trial_x, trial_y, ee_score(additive_hazards))
  formula <- Surv(time, status) ~ const(age) + const(bili) + const(albumin) + const(edema)
  environment(formula) <- list2env(list(Surv = survival::Surv, const = timereg::const))
  peer <- timereg::aalen(formula, cbind(trial_y, trial_x), n.sim = 0)
  expect_equal(numbers(coef(fit)), c(peer$gamma), tolerance = 1e-6)
  errors <- sqrt(diag(vcov(fit, x = trial_x, y = trial_y)))
  expect_lt(max(abs(errors / sqrt(diag(peer$robvar.gamma)) - 1)), 0.02)
})

test_that("Buckley-James gives bj()'s estimates, as closely as its jumps allow", {
  fit <- eenet(trial_x, trial_y, ee_score(buckley_james), lambda = 0, thresh = 1e-3)
  peer <- rms::bj(
    survival::Surv(time, status) ~ age + bili + albumin + edema, cbind(trial_y, trial_x),
    control = list(iter.max = 200, eps = 1e-6)
  )
  expect_true(fit$converged)
  expect_lt(max(abs(numbers(coef(fit)) - coef(peer)) / sqrt(diag(vcov(peer)))), 0.05)
})

test_that("an equation without a root is seen to jump within a few dozen steps", {
  x <- as.matrix(trial[c("age", "bili", "albumin", "edema", "copper", "protime", "chol")])
  equations <- list(
    ee_score(buckley_james), ee_score(function(eta, y) sign(eta - log(y$time))),
    ee_custom(function(beta, x, y) x * sign(drop(x %*% beta) - log(y$time)))
  )
  for (equation in equations) {
    expect_warning(
      fit <- eenet(x, trial_y, equation, lambda = 0.1 * 0.7^(0:9)), "U jumps",
      class = "eenet_convergence_warning"
    )
    expect_lt(mean(fit$iterations[!fit$converged]), 60)
  }
})

test_that("the instrumented demand has the root and the sandwich that plain R finds", {
  states <- peer_data("CigarettesSW", "AER")
  x <- with(states, cbind(log_price = log(price / cpi), income = log(income / population / cpi)))
  y <- with(states, data.frame(quantity = packs, instrument = log(taxs / cpi)))
  z <- cbind(1, y$instrument, x[, 2])
  beta <- coef(AER::ivreg(log(y$quantity) ~ x | z - 1))
  for (step in 1:20) {
    ratio <- y$quantity * exp(-drop(cbind(1, x) %*% beta))
    jacobian <- crossprod(z * ratio, cbind(1, x))
    beta <- beta - drop(solve(jacobian, crossprod(z, 1 - ratio)))
  }
  fit <- unpenalized(x, y, ee_custom(instrumented_demand))
  expect_near(coef(fit), beta, 1e-7)
  expect_near(vcov(fit, x = x, y = y), tcrossprod(solve(jacobian, t(z * (1 - ratio)))), 1e-6)
})
