Surv <- survival::Surv # nolint: object_name_linter.
strata <- survival::strata

test_that("lambda = 0 is coxph() under both tie rules, with its robust variance", {
  veteran <- transform(
    survival::veteran, w = 1 + prior / 4, shift = age / 100, time = ceiling(time / 10)
  )
  heart <- transform(survival::heart, w = 1 + id %% 3, shift = year / 10)
  cases <- list(
    list(Surv(time, status) ~ karno + trt + celltype, veteran, NULL),
    list(Surv(time, status) ~ karno + trt + offset(shift), veteran, "celltype"),
    list(Surv(start, stop, event) ~ age + transplant + offset(shift), heart, NULL),
    list(Surv(start, stop, event) ~ age + transplant, heart, "surgery")
  )
  for (case in cases) {
    for (ties in c("breslow", "efron")) {
      data <- transform(case[[2]], row = seq_along(w))
      formula <- if (is.null(case[[3]])) {
        case[[1]]
      } else {
        update(case[[1]], paste("~ . + strata(", case[[3]], ")"))
      }
      theirs <- survival::coxph(formula, data, weights = w, ties = ties, cluster = row)
      ours <- eenet(
        case[[1]], data, ee_cox(ties, case[[3]]), weights = w, lambda = 0, thresh = 1e-12
      )
      expect_near(coef(ours), coef(theirs), 1e-7)
      expect_near(vcov(ours, data = data), vcov(theirs), 1e-7)
      expect_near(ours$nulldev * ours$dev.ratio, 2 * diff(theirs$loglik), 1e-7)
    }
  }
})

test_that("start-stop paths with strata are confirmed by the judge, and are glmnet's", {
  heart <- survival::heart
  x <- data.matrix(heart[c("age", "year", "transplant")])
  y <- glmnet::stratifySurv(Surv(heart$start, heart$stop, heart$event), heart$surgery)
  fit <- eenet(x, y, "cox", nlambda = 6, lambda.min.ratio = 0.05, thresh = 1e-10)
  expect_certified(
    fit, x, cox_r(heart$stop, heart$event, rep(1 / 172, 172), heart$start, heart$surgery)
  )
  glmnet::glmnet.control(epsnr = 1e-14, mxitnr = 1000)
  on.exit(glmnet::glmnet.control(factory = TRUE))
  expect_near(coef(fit), coef(glmnet::glmnet(x, y, "cox", lambda = fit$lambda, thresh = 1e-20)))
})

test_that("a weighted fold deviance is what the fold adds to the partial likelihood", {
  d <- toy_data()
  weights <- rexp(80)
  cv <- cv.eenet(
    d$x, d$cox, weights, family = "cox", foldid = d$waves, lambda = 0.1, thresh = 1e-12
  )
  added <- function(fold) {
    train <- d$waves != fold
    eta <- drop(
      predict(eenet(d$x[train, ], d$cox[train, ], "cox", weights[train], lambda = 0.1), d$x)
    )
    deviance <- function(rows) {
      glmnet::coxnet.deviance(
        eta[rows], d$cox[rows, ], weights = weights[rows], std.weights = FALSE
      )
    }
    deviance(TRUE) - deviance(train)
  }
  expect_near(cv$cvm, sum(vapply(1:4, added, 0)) / sum(weights * d$cox[, "status"]))
})

test_that("stratified survival curves are those of coxph()", {
  veteran <- survival::veteran
  theirs <- survival::coxph(Surv(time, status) ~ karno + age + strata(celltype), veteran)
  ours <- eenet(
    Surv(time, status) ~ karno + age, veteran, ee_cox("efron", celltype), lambda = 0, thresh = 1e-12
  )
  new <- veteran[c(1, 20, 50), ]
  curves <- survival::survfit(ours, data = veteran, newx = new, newstrata = new$celltype)
  expect_near(curves$surv, survival::survfit(theirs, newdata = new)$surv, 1e-7)
  expect_refused(survival::survfit(ours, data = veteran, newx = new), "`newstrata`")
})

test_that("a cross-validation gives curves at its choice", {
  d <- toy_data()
  cv <- cv.eenet(d$x, d$cox, family = "cox", nlambda = 10)
  expect_identical(
    survival::survfit(cv, x = d$x, y = d$cox)$surv,
    survival::survfit(cv$eenet.fit, s = cv$lambda.1se, x = d$x, y = d$cox)$surv
  )
})
