# Groups that overlap, against the fit on repeated columns and against a conic solver.

d <- toy_data(80, 9)
groups <- list(a = 1:3, b = 3:6, c = c(1, 6, 7), d = 7:9, e = 2)
copies <- unlist(groups)
labels <- rep(names(groups), lengths(groups))
summed <- function(beta) rowsum(as.matrix(beta), copies)

test_that("every equation gives the fit on repeated columns, and says which groups are active", {
  models <- toy_models(d)
  # Instruments name columns of x, so they are left to the judge of the table of solvers.
  for (name in setdiff(names(models), c("iv", "iv_diagonal"))) {
    family <- models[[name]]$family
    if (inherits(family, "ee_smoothed")) family$bandwidth <- 0.3
    path <- function(x, group) {
      suppressWarnings(classes = "eenet_correlation_warning", eenet(
        x, models[[name]]$y, family, penalty = pen_group(group), nlambda = 6,
        lambda.min.ratio = 0.1, thresh = 1e-10
      ))
    }
    fit <- path(d$x, groups)
    repeated <- path(unname(d$x[, copies]), labels)
    expect_equal(fit$lambda, repeated$lambda, label = name)
    expect_near(fit$beta, summed(repeated$beta), 1e-7, label = name)
    expect_equal(fit$active.groups, rowsum(abs(as.matrix(repeated$beta)), labels) > 0, label = name)
  }
})

test_that("instruments with overlapping groups solve the equation of the repeated columns", {
  model <- toy_models(d)$iv
  path <- function(family, x, group, ...) {
    eenet(x, d$gaussian, family, penalty = pen_group(group), lambda = c(0.2, 0.02), thresh = 1e-10)
  }
  r <- iv_r(d$gaussian, cbind(d$z, d$x[, -1]), d$w)
  repeated <- path(ee_score(function(eta, y) 80 * r(eta)), unname(d$x[, copies]), labels)
  expect_near(path(model$family, d$x, groups)$beta, summed(repeated$beta), 1e-7)
})

test_that("least squares agrees with ECOS", {
  fit <- eenet(d$x, d$gaussian, penalty = pen_group(groups), lambda = 0.1, standardize = FALSE)
  norms <- row_norms(diag(length(copies)), labels, 0.1 * sqrt(lengths(groups)))
  conic <- conic_fit(d$x[, copies], d$gaussian, norms)
  expect_near(coef(fit), c(conic[1], summed(conic[-1])))
})

test_that("wide and sparse x, several responses and the other group penalties do the same", {
  wide <- toy_data(60, 2000)
  windows <- lapply(0:199, function(k) (10 * k + 0:24) %% 2000 + 1)
  compare <- function(x, y, penalty, group = groups, ...) {
    path <- function(x, group) {
      eenet(
        x, y, penalty = penalty(group = group), nlambda = 8, lambda.min.ratio = 0.2,
        thresh = 1e-10, ...
      )
    }
    stacked <- function(fit) lapply(c(fit$beta), as.matrix)
    repeated <- path(x[, unlist(group)], rep(seq_along(group), lengths(group)))
    expect_near(stacked(path(x, group)), lapply(stacked(repeated), rowsum, unlist(group)), 1e-7)
  }
  compare(unname(wide$x), wide$gaussian, pen_group, windows)
  compare(Matrix(unname(wide$x) * (wide$x > 3), sparse = TRUE), wide$gaussian, pen_group, windows)
  compare(unname(d$x), d$mgaussian, pen_group, family = "mgaussian")
  compare(unname(d$x), d$multinomial, pen_group, family = "multinomial")
  compare(unname(d$x), d$gaussian, pen_sparse_group, lower.limits = 0, alpha = 0.7)
  compare(unname(d$x), d$gaussian, pen_mcp)
})

test_that("groups take names and terms, and go through the methods", {
  pathways <- list(money = c("Income", "Limit"), person = c("Ethnicity", "Age", "Income"))
  penalty <- pen_group(pathways, weights = c(person = 3, money = 1))
  formula <- Balance ~ Income + Limit + Age + Ethnicity
  cv <- cv.eenet(formula, Credit, penalty = penalty, relax = TRUE, nlambda = 20)
  fit <- cv$eenet.fit
  expect_equal(fit$active.groups[, 2], c(money = TRUE, person = FALSE))
  expect_equal(print_silently(fit)$Groups, unname(colSums(fit$active.groups)))
  penalty <- pen_group(list(1:2, c(1, 3:5)), c(1, 3))
  by_position <- eenet(formula, Credit, penalty = penalty, lambda = 3)
  expect_near(coef(fit, s = 3, exact = TRUE), coef(by_position))
  expect_gt(length(drawn_text(plot(fit))), 0)
  chain <- pen_group(list(1:2, 2:3), c(1, 1))
  bare <- ee_solve(function(beta) beta - c(3, 4, 0), numeric(3), 1, chain)
  expect_near(coef(bare), c(2.4, 3.2, 0))
})

test_that("a column in no group, an unknown column and an empty group are named", {
  path <- function(group, ...) eenet(d$x, d$gaussian, penalty = pen_group(group), ...)
  expect_refused(path(list(1:4, 4:7)), "`x8`, `x9` is in no group")
  expect_refused(path(list(1:9, "x99")), "x99")
  expect_refused(path(list(1:9, 10)), "10")
  expect_refused(path(list(all = 1:9, none = NULL)), "\"none\" has no column")
  expect_refused(path(groups, upper.limits = 1), "0 or infinite")
})
