d <- toy_data()
unit <- diag(6)
plain <- function(penalty, ...) {
  coef(eenet(d$x, d$gaussian, penalty = penalty, standardize = FALSE, thresh = 1e-10, ...))
}

test_that("group fits agree with a conic solution", {
  for (lambda in c(0.2, 0.02)) {
    for (ratio in c(0, 0.4)) {
      norms <- c(
        row_norms(unit, d$group, lambda * (1 - ratio) * sqrt(2)),
        if (ratio > 0) row_norms(unit, 1:6, lambda * ratio)
      )
      expect_near(
        plain(pen_sparse_group(d$group, ratio), lambda = lambda), conic_fit(d$x, d$gaussian, norms)
      )
      limited <- conic_fit(
        d$x, d$gaussian, norms, below = list(rbind(unit, -unit), rep(c(0.2, 0), each = 6))
      )
      expect_near(
        plain(
          pen_sparse_group(d$group, ratio), lambda = lambda, lower.limits = 0, upper.limits = 0.2
        ), limited
      )
    }
  }
  weighted <- conic_fit(d$x, d$gaussian, row_norms(unit, d$group, 0.1 * c(3, 1, 0.5)))
  expect_near(plain(pen_group(d$group, c("3" = 0.5, "1" = 3, "2" = 1)), lambda = 0.1), weighted)
})

test_that("fused, box, affine and ball solutions agree with a conic solution", {
  for (ratio in c(0, 0.3)) {
    norms <- c(
      row_norms(diff(unit), 1:5, 0.15 * (1 - ratio)),
      if (ratio > 0) row_norms(unit, 1:6, 0.15 * ratio)
    )
    expect_near(plain(pen_fused(ratio), lambda = 0.15), conic_fit(d$x, d$gaussian, norms))
    expect_near(
      plain(pen_fused(ratio), lambda = 0.15, upper.limits = 1:6 / 10),
      conic_fit(d$x, d$gaussian, norms, below = list(unit, 1:6 / 10))
    )
  }
  standardized <- function(penalty) coef(eenet(d$x, d$gaussian, penalty = penalty, thresh = 1e-10))
  expect_near(
    standardized(set_box(0.02, 0.3)),
    conic_fit(d$x, d$gaussian, below = list(rbind(unit, -unit), rep(c(0.3, -0.02), each = 6)))
  )
  a <- rbind(1, c(1, -1, 0, 0, 0, 0))
  expect_near(
    standardized(set_affine(rbind(a, 2), c(1, 0.2, 2))),
    conic_fit(d$x, d$gaussian, equal = list(a, c(1, 0.2)))
  )
  scales <- diag(judge_moments(d$x, d$w)$scale)
  balls <- list(
    list(set_ball(0.5, "l2"), rep(1, 6)), list(set_ball(0.5), 1:6),
    list(set_ball(0.5, group = d$group), d$group)
  )
  for (ball in balls) {
    expect_near(
      standardized(ball[[1]]),
      conic_fit(d$x, d$gaussian, row_norms(scales, ball[[2]], 1), radius = 0.5)
    )
  }
  expect_near(
    standardized(set_ball(0.2, "linf")),
    conic_fit(d$x, d$gaussian, below = list(rbind(scales, -scales), rep(0.2, 12)))
  )
})

test_that("a fused path starts with equal coefficients, and its residual is that of the prox", {
  fit <- eenet(d$x, d$gaussian, penalty = "fused", standardize = FALSE, nlambda = 20)
  expect_near(fit$beta[, 1], rep(coef(lm(d$gaussian ~ rowSums(d$x)))[2], 6), 1e-9)
  expect_gt(diff(range(fit$beta[, 2])), 1e-3)
  soft <- function(z, t) sign(z) * pmax(abs(z) - t, 0)
  custom <- eenet(
    d$x, d$gaussian, penalty = pen_custom(soft), nlambda = 10, lambda.min.ratio = 0.01
  )
  lasso <- eenet(d$x, d$gaussian, nlambda = 10, lambda.min.ratio = 0.01)
  expect_near(custom[c("lambda", "beta")], lasso[c("lambda", "beta")])
  step <- custom$prox.step
  by_prox <- function(u, b, lambda, ...) max(abs(b - soft(b - step * u, step * lambda))) / step
  expect_certified(custom, d$x, glm_r(d$gaussian, gaussian(), d$w), distance = by_prox)
})

test_that("the l1 ball is l1ce(), and the lasso at the matching lambda", {
  prostate <- peer_data("Prostate", "lasso2")
  x <- as.matrix(prostate[1:8])
  theirs <- lasso2::l1ce(lpsa ~ ., prostate, sweep.out = ~1, bound = 0.8, absolute.t = TRUE)
  # l1ce() scales with n - 1.
  ours <- eenet(x, prostate$lpsa, penalty = set_ball(0.8 * sqrt(96 / 97)), thresh = 1e-10)
  expect_near(coef(ours), coef(theirs), 1e-7)
  lasso <- eenet(x, prostate$lpsa, lambda = c(0.3, 0.1, 0.01))
  radius <- Matrix::colSums(abs(lasso$beta) * judge_moments(x, rep(1 / 97, 97))$scale)
  ball <- eenet(x, prostate$lpsa, penalty = set_ball(rev(radius)), thresh = 1e-10)
  expect_near(coef(ball), coef(lasso), 1e-7)
  expect_identical(ball$df, lasso$df)
})

test_that("a path of radii is cross-validated and read by radius", {
  cv <- cv.eenet(d$x, d$gaussian, penalty = set_ball(seq(0, 3, 0.25)), foldid = d$waves)
  expect_lt(cv$lambda.1se, cv$lambda.min)
  expect_identical(cv$lambda.min, cv$eenet.fit$radius[which.min(cv$cvm)])
  expect_near(
    coef(cv, s = 0.6, exact = TRUE, x = d$x, y = d$gaussian),
    coef(eenet(d$x, d$gaussian, penalty = set_ball(0.6)))
  )
  expect_warning(coef(cv, s = 4), "beyond the end")
  expect_output(print(cv), "Radius")
})

test_that("basis pursuit agrees with a linear program", {
  set.seed(6)
  x <- matrix(rnorm(25 * 70), 25)
  for (y in list(drop(x[, 1:3] %*% c(2, -1, 0.5)), rnorm(25))) {
    program <- ECOSolveR::ECOS_csolve(
      rep(1, 140), -diag(140), numeric(140), list(l = 140L), cbind(x, -x), y,
      control = ECOSolveR::ecos.control(feastol = 1e-11, abstol = 1e-11, reltol = 1e-11)
    )
    fit <- basis_pursuit(x, y)
    expect_true(fit$converged)
    expect_near(coef(fit), program$x[1:70] - program$x[71:140])
    expect_near(predict(fit, x), y, 1e-8)
  }
  expect_warning(
    fit <- basis_pursuit(x[, 1:3], y), "no solution", class = "eenet_convergence_warning"
  )
  expect_false(fit$converged)
})

test_that("the judge confirms SCAD and MCP paths", {
  wide <- toy_data(120, 30)
  for (name in c("gaussian", "binomial", "cox", "gee_exchangeable", "gee_ar1")) {
    model <- toy_models(wide)[[name]]
    for (shape in c("scad", "mcp")) {
      for (group in list(NULL, wide$group)) {
        fit <- eenet(
          wide$x, model$y, model$family, penalty = get(paste0("pen_", shape))(group = group),
          nlambda = 20, lambda.min.ratio = 0.05
        )
        expect_certified(
          fit, wide$x, model$r(fit), shape = shape, group = group, label = paste(name, shape)
        )
      }
    }
  }
})

test_that("on a well-separated problem SCAD and MCP give the unpenalized fit on the true support", {
  set.seed(7)
  x <- matrix(rnorm(1000 * 20), 1000)
  eta <- drop(x[, 1:3] %*% c(1.5, -1.5, 1))
  id <- rep(1:250, each = 4)
  cases <- list(
    list("gaussian", eta + rnorm(1000), 0.15), list("binomial", rbinom(1000, 1, plogis(eta)), 0.05),
    list("cox", cbind(time = rexp(1000, exp(eta)), status = 1), 0.12),
    list(ee_gee(id, corstr = "exchangeable"), eta + rnorm(250)[id] + rnorm(1000), 0.25)
  )
  for (case in cases) {
    oracle <- eenet(x, case[[2]], case[[1]], lambda = 0, exclude = 4:20, thresh = 1e-10)
    for (penalty in c("scad", "mcp")) {
      for (solver in c("auto", "lqa")) {
        grid <- case[[3]] * 1.1^(20:0)
        fit <- eenet(
          x, case[[2]], case[[1]], lambda = if (solver == "auto") case[[3]] else grid,
          penalty = penalty, solver = solver, thresh = 1e-8
        )
        expect_near(coef(fit, s = case[[3]]), coef(oracle), 1e-6, paste(penalty, solver))
      }
    }
  }
})

test_that("with several responses a joint penalty acts on each by itself", {
  for (penalty in list("fused", set_affine(rep(1, 6), 0), pen_custom(function(z, t) z / (1 + t)))) {
    fit <- function(y, ...) coef(eenet(d$x, y, ..., penalty = penalty, lambda = 0.1, thresh = 1e-9))
    expect_near(fit(d$mgaussian, "mgaussian"), list(fit(d$mgaussian[, 1]), fit(d$mgaussian[, 2])))
  }
  expect_refused(eenet(d$x, d$gaussian, penalty = set_box(0), relax = TRUE), "drop the constraint")
})
