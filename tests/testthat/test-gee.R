expect_geeglm <- function(formula, data, family, corstr) {
  theirs <- do.call(geepack::geeglm, list(
    formula, family, data, id = data$cluster, waves = data$wave, weights = data$w, corstr = corstr,
    control = geepack::geese.control(epsilon = 1e-12, maxit = 500)
  ))
  ours <- eenet(
    formula, data, ee_gee("cluster", family, corstr, "wave"), data$w, lambda = 0, thresh = 1e-12
  )
  label <- paste(family$family, corstr)
  expect_near(coef(ours), coef(theirs), label = label)
  expect_near(coef(summary(ours, data = data))[, 2], sqrt(diag(vcov(theirs))), label = label)
  working <- ours$correlation[[1]]
  if (corstr != "independence") {
    expect_near(
      working[lower.tri(working)][seq_along(theirs$geese$alpha)], theirs$geese$alpha, label = label
    )
  }
}

ohio <- transform(peer_data("ohio", "geepack"), cluster = id, wave = age + 3)
dietox <- transform(peer_data("dietox", "geepack"), cluster = Pig, wave = Time)
respiratory <- transform(
  peer_data("respiratory", "geepack"), cluster = center * 100 + id, wave = visit
)

test_that("lambda = 0 gives geeglm()'s coefficients, correlation and robust standard errors", {
  for (corstr in c("independence", "exchangeable", "ar1", "unstructured")) {
    expect_geeglm(resp ~ age * smoke, ohio, binomial(), corstr)
    expect_geeglm(outcome ~ treat + sex + age + baseline, respiratory, binomial(), corstr)
  }
  for (corstr in c("independence", "exchangeable", "ar1")) {
    for (family in list(gaussian(), Gamma("log"), Gamma())) {
      expect_geeglm(Weight ~ Time + Cu, dietox, family, corstr)
    }
    expect_geeglm(round(Weight) ~ Time + Cu, dietox, poisson(), corstr)
  }
})

test_that("weights are geeglm()'s too", {
  weighted <- transform(respiratory, w = 1 + (seq_along(age) %% 5) / 2)
  for (corstr in c("exchangeable", "ar1", "unstructured")) {
    expect_geeglm(outcome ~ treat + age, weighted, gaussian(), corstr)
  }
})

test_that("unequal clusters, clusters of one and gaps in the waves", {
  set.seed(4)
  gappy <- ohio[runif(nrow(ohio)) < 0.6, ]
  expect_identical(range(table(gappy$id)), c(1L, 4L))
  for (corstr in c("exchangeable", "ar1")) {
    expect_geeglm(resp ~ age + smoke, gappy, binomial(), corstr)
  }
  x <- as.matrix(gappy[c("age", "smoke")])
  fit <- eenet(x, gappy$resp, ee_gee(gappy$id, binomial(), "unstructured", gappy$wave), nlambda = 4)
  expect_certified(
    fit, x,
    gee_r(gappy$resp, binomial(), gappy$id, gappy$wave, "unstructured", rep(1 / nrow(x), nrow(x)))
  )
})

d <- toy_data(120)

test_that("shuffling the rows or relabelling the clusters changes no fit", {
  shuffle <- sample(120)
  labels <- paste0("c", sample(30))[d$id]
  for (corstr in c("independence", "exchangeable", "ar1", "unstructured", "fixed")) {
    fixed <- if (corstr == "fixed") toeplitz(c(1, 0.5, 0.2, 0))
    plain <- eenet(
      d$x, d$binomial, ee_gee(d$id, binomial(), corstr, d$waves, fixed), thresh = 1e-11
    )
    family <- ee_gee(labels[shuffle], binomial(), corstr, d$waves[shuffle], fixed)
    shuffled <- eenet(d$x[shuffle, ], d$binomial[shuffle], family, thresh = 1e-11)
    fields <- c("lambda", "a0", "beta", "correlation")
    expect_near(shuffled[fields], plain[fields], 1e-8, corstr)
  }
})

test_that("waves count in steps of their common divisor, and default to the order of the rows", {
  fit <- function(waves) {
    eenet(d$x, d$gaussian, ee_gee(d$id, corstr = "ar1", waves = waves), nlambda = 4)$beta
  }
  for (waves in list(NULL, 2000 + 6 * d$waves, d$waves / 10, letters[d$waves], factor(d$waves))) {
    expect_identical(fit(waves), fit(d$waves))
  }
  gapped <- c(0, 1, 2, 12)[d$waves]
  expect_identical(fit(gapped / 10), fit(gapped))
  expect_false(identical(fit(gapped), fit(d$waves)))
  fixed <- ee_gee(d$id, corstr = "fixed", waves = gapped, R = 0.9^abs(outer(0:12, 0:12, "-")))
  expect_equal(eenet(d$x, d$gaussian, fixed, lambda = 1)$correlation[[1]][1, 4], 0.9^12)
})

test_that("no fold splits a cluster", {
  id <- sample(d$id)
  for (family in list(
    ee_gee(id, binomial(), "exchangeable"),
    ee_custom(function(beta, x, y) x * drop(x %*% beta - y), id)
  )) {
    cv <- cv.eenet(d$x, d$binomial, family = family, nlambda = 4, nfolds = 5)
    expect_true(all(tapply(cv$foldid, id, function(folds) length(unique(folds))) == 1))
    expect_identical(as.vector(table(cv$foldid)), rep(24L, 5))
    expect_refused(
      cv.eenet(d$x, d$binomial, family = family, foldid = rep_len(1:5, 120)), "splits a cluster"
    )
  }
})

test_that("the held-out equation keeps its scale along the path", {
  set.seed(8)
  y <- 2 * d$x[, 1] + 3 * rnorm(30)[d$id] + rnorm(120, sd = 0.3)
  cv <- cv.eenet(d$x, y, family = ee_gee(d$id, corstr = "exchangeable"), type.measure = "ee")
  expect_near(coef(cv, s = "lambda.min")[2], 2, 0.2)
})

test_that("a GEE written by hand gives the path and the held-out equation of ee_gee()", {
  working <- toeplitz(c(1, 0.4, 0.3, 0.1))
  by_hand <- function(beta, x, y) {
    mu <- plogis(drop(x %*% beta))
    spread <- sqrt(mu * (1 - mu))
    x * spread * c(solve(working, matrix((mu - y) / spread, 4)))
  }
  fits <- lapply(list(
    ee_custom(by_hand, d$id), ee_gee(d$id, binomial(), "fixed", R = working)
  ), function(family) {
    fit <- eenet(d$x, d$binomial, family, nlambda = 20, thresh = 1e-10)
    list(
      fit$lambda, coef(fit),
      cv.eenet(
        d$x, d$binomial, family = family, lambda = c(0.1, 0.01), foldid = d$id %% 3,
        type.measure = "ee"
      )$cvm
    )
  })
  expect_near(fits[[1]], fits[[2]], 1e-6)
})

test_that("an estimate that is not positive definite is pulled back, and the fit says so", {
  y <- rep(c(5, -5, 0.1, -0.1, 0.2, -0.2), c(6, 6, 1, 1, 1, 1))
  id <- rep(1:6, c(6, 6, 1, 1, 1, 1))
  for (corstr in c("exchangeable", "ar1", "unstructured")) {
    expect_warning(
      fit <- eenet(d$x[1:16, ], y, ee_gee(id, corstr = corstr), lambda = 1e3),
      class = "eenet_correlation_warning"
    )
    expect_true(fit$pulled.back)
    expect_gt(min(eigen(fit$correlation[[1]])$values), 0)
    expect_output(print(fit), "pulled back")
  }
})

test_that("QIC is geepack's", {
  theirs <- geepack::QIC(
    geepack::geeglm(
      resp ~ age + smoke, binomial, ohio, id = id, corstr = "exchangeable", scale.fix = TRUE
    ), env = environment()
  )
  ours <- eenet(resp ~ age + smoke, ohio, ee_gee(id, binomial(), "exchangeable"), lambda = c(1, 0))
  expect_near(QIC(ours)[2], theirs[["QICu"]], 1e-6)
  expect_near(QIC(ours, data = ohio)[2], theirs[["QIC"]], 1e-5)
  expect_identical(geepack::QIC(ours), QIC(ours))
  expect_refused(QIC(eenet(d$x, d$gaussian)), "Use `AIC\\(\\)`")
  expect_refused(AIC(ours), "QIC")
  expect_refused(QIC(lm(resp ~ age, ohio)), "needs a fit from")
  expect_refused(summary(ours, 0, data = ohio[order(ohio$age), ]), "not in its order")
})

test_that("the QIC of a gaussian GEE does not depend on the units of y", {
  qic <- function(y) QIC(eenet(d$x, y, ee_gee(d$id, corstr = "ar1"), nlambda = 5), d$x, y)
  expect_near(qic(100 * d$gaussian), qic(d$gaussian))
})

test_that("QIC compares different fits to one response", {
  for (family in list(gaussian(), Gamma("log"), quasipoisson())) {
    y <- exp(d$x[, 1] / 2) * d$Gamma
    qic <- function(x, ...) min(QIC(eenet(x, y, ee_gee(d$id, family), lambda = c(0.1, 0)), ...))
    expect_lt(qic(d$x[, 1:2]), qic(d$x[, 5]) - 20)
    expect_lt(qic(d$x[, 1:2], d$x[, 1:2], y), qic(d$x[, 5], d$x[, 5], y) - 20)
  }
})

test_that("QIC() hands geepack's own fits to geepack, in the caller's frame", {
  compare <- function(local_data) {
    theirs <- geepack::geeglm(Weight ~ Time, id = Pig, data = local_data, corstr = "ar1")
    expect_identical(QIC(theirs), geepack::QIC(theirs))
  }
  compare(dietox[1:120, ])
})
