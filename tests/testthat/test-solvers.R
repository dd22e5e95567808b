d <- toy_data()
models <- toy_models(d)

solvers <- list(
  auto = "auto", picard = "picard", km = "km", gra = "gra", agra = "agra", hunter_li = "lqa",
  fan_li = solver_lqa(epsilon = 0), fista = "fista", cd = "cd", admm = "admm", bregman = "bregman",
  alternating = solver_alternating(c(1, 1, 2, 2, 1, 1))
)

# The arguments of eenet(), and those of the judge.
penalties <- list(
  lasso = list(list(), list()),
  elastic_net = list(list(alpha = 0.5), list(alpha = 0.5)),
  group = list(list(penalty = pen_group(d$group)), list(group = d$group)),
  sparse_group = list(
    list(penalty = pen_sparse_group(d$group, 0.3)), list(group = d$group, l1.ratio = 0.3)
  ),
  scad = list(list(penalty = "scad"), list(shape = "scad")),
  group_mcp = list(
    list(penalty = pen_mcp(group = d$group), alpha = 0.8),
    list(shape = "mcp", group = d$group, alpha = 0.8)
  )
)

test_that("every solver, penalty and family is confirmed by the judge", {
  cases <- expand.grid(
    solver = names(solvers), penalty = names(penalties),
    family = c("gaussian", "binomial", "poisson"), stringsAsFactors = FALSE
  )
  for (case in split(cases, seq_len(nrow(cases)))) {
    model <- models[[case$family]]
    penalty <- penalties[[case$penalty]]
    arguments <- c(
      list(
        d$x, model$y, model$family, solver = solvers[[case$solver]], nlambda = 6,
        lambda.min.ratio = 0.02
      ), penalty[[1]]
    )
    if (case$solver == "admm" && case$family != "gaussian") {
      expect_refused(
        do.call(eenet, arguments), "linear in the coefficients. Use `solver = \"auto\"`", "solver"
      )
      next
    }
    fit <- do.call(eenet, arguments)
    ridge <- if (case$family == "gaussian") 1 / sqrt(mean((model$y - mean(model$y))^2)) else 1
    do.call(
      expect_certified,
      c(
        list(fit, d$x, model$r(fit), ridge = ridge, label = paste(case, collapse = " ")),
        penalty[[2]]
      )
    )
  }
})

refusing_solvers <- function(model, penalty) {
  joint <- c("fused", "custom", "ball", "affine", "nuclear")
  not_gradient <- c("gee_exchangeable", "gee_ar1", "gee_unstructured")
  c(
    if (penalty %in% c(joint, "limits", "box")) "lqa", if (penalty %in% joint) "cd",
    if (model %in% not_gradient) c("fista", "cd", "bregman"),
    if (!model %in% c("gaussian", "gee_fixed", "iv", "iv_diagonal")) "admm"
  )
}

test_that("every solver agrees with \"auto\" on every convex problem, or refuses it at once", {
  convex <- c(lapply(penalties[1:4], `[[`, 1), list(
    limits = list(lower.limits = -0.1, upper.limits = 0.2), fused = list(penalty = pen_fused(0.2)),
    custom = list(penalty = pen_custom(function(z, t) pmax(z - t, 0))),
    ball = list(penalty = set_ball(c(0.2, 0.6))),
    nuclear = list(penalty = pen_nuclear(2)), overlap = list(penalty = pen_group(list(1:4, 3:6))),
    box = list(penalty = set_box(0.01, 0.2)), affine = list(penalty = set_affine(rep(1, 6), 0.1))
  ))
  for (name in names(models)) {
    for (kind in names(convex)) {
      arguments <- c(
        list(d$x, models[[name]]$y, models[[name]]$family, lambda = c(0.1, 0.03), thresh = 1e-8),
        convex[[kind]]
      )
      reference <- do.call(eenet, arguments)
      for (solver in c("picard", "km", "gra", "agra", "lqa", "fista", "cd", "admm", "bregman")) {
        if (solver %in% refusing_solvers(name, kind)) {
          expect_refused(
            do.call(eenet, c(arguments, solver = solver)), "Use `solver = \"auto\"`", "solver"
          )
        } else {
          expect_near(
            coef(do.call(eenet, c(arguments, solver = solver))), coef(reference),
            label = paste(name, kind, solver)
          )
        }
      }
    }
  }
})

test_that("the knots agree with every solver, for every linear equation", {
  for (model in models[c("gaussian", "gee_fixed", "iv", "iv_diagonal")]) {
    path <- function(...) eenet(d$x, model$y, model$family, ...)
    expected <- coef(path(lambda = "knots"), s = c(0.1, 0.03))
    for (solver in solvers) {
      expect_near(coef(path(lambda = c(0.1, 0.03), solver = solver, thresh = 1e-8)), expected)
    }
  }
})

test_that("\"auto\" needs few iterations", {
  for (name in setdiff(names(models), "custom")) {
    expect_lte(max(eenet(d$x, models[[name]]$y, models[[name]]$family)$iterations), 8, label = name)
  }
})

test_that("a history holds the residual of every iteration", {
  fit <- eenet(d$x, d$gaussian, nlambda = 4, solver = "km", history = TRUE)
  expect_identical(lengths(fit$history), fit$iterations)
  expect_identical(fit$history[[4]][fit$iterations[4]], fit$residual[4])
  expect_gt(attr(fit$history[[4]], "start"), 1e-3)
  expect_null(eenet(d$x, d$gaussian)$history)
})

test_that("a thresh below rounding means as far as doubles go", {
  for (solver in c("auto", "fista", "cd")) {
    expect_silent(
      fit <- eenet(d$x, d$binomial, "binomial", nlambda = 10, thresh = 1e-30, solver = solver)
    )
    expect_lt(max(fit$residual), 1e-13)
  }
})

test_that("a start is on the original scale, and a solution needs no step", {
  for (family in c("binomial", "mgaussian")) {
    fit <- eenet(d$x, d[[family]], family, lambda = 0.02, thresh = 1e-12)
    again <- eenet(d$x, d[[family]], family, lambda = 0.02, start = coef(fit), solver = "picard")
    expect_identical(again$iterations, 0L)
    expect_near(eenet(d$x, d[[family]], family, lambda = 0.02, start = fit$beta)$beta, fit$beta)
  }
})
