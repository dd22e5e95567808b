# The first iterates of each named solver, against its formula.

a <- matrix(c(2, 0.5, 0.2, 0.5, 1, -0.3, 0.2, -0.3, 1.5), 3)
field <- function(beta) drop(a %*% beta) - c(1, -2, 0.1)
origin <- c(1, 1, -1)
lambda <- 0.4
shrink <- function(z, t) sign(z) * pmax(abs(z) - t * lambda, 0)

# `advance` takes a state, whose `beta` is the iterate that is reported, to the next.
expect_iterates <- function(solver, advance, state = list(), tolerance = 1e-12, ...) {
  state$beta <- origin
  for (k in 1:4) {
    state <- advance(state)
    expect_warning(
      fit <- ee_solve(field, origin, lambda, solver = solver, maxit = k, thresh = 0, ...),
      class = "eenet_convergence_warning"
    )
    expect_near(coef(fit), state$beta, tolerance, paste("iterate", k))
  }
}

forward <- function(from, at, t) shrink(from - t * field(at), t)

test_that("Picard", {
  expect_iterates(solver_picard(0.3), function(s) list(beta = forward(s$beta, s$beta, 0.3)))
})

test_that("Krasnosel'skii-Mann", {
  advance <- function(s) {
    image <- forward(s$mean, s$mean, 0.3)
    list(beta = image, mean = 0.6 * s$mean + 0.4 * image)
  }
  expect_iterates(solver_km(0.4, 0.3), advance, list(mean = origin))
})

test_that("the golden ratio algorithm", {
  phi <- (1 + sqrt(5)) / 2
  advance <- function(s) {
    mean <- ((phi - 1) * s$beta + s$mean) / phi
    list(beta = forward(mean, s$beta, 0.3), mean = mean)
  }
  expect_iterates(solver_gra(0.3), advance, list(mean = origin))
})

test_that("the adaptive golden ratio algorithm", {
  flatness <- function(p, q) sqrt(sum((p - q)^2) / sum((field(p) - field(q))^2))
  advance <- function(s) {
    t <- min(
      (1 / 1.5 + 1 / 1.5^2) * s$t, 1.5 * s$theta * flatness(s$beta, s$last)^2 / (4 * s$t), 0.3
    )
    mean <- (0.5 * s$beta + s$mean) / 1.5
    list(beta = forward(mean, s$beta, t), last = s$beta, mean = mean, t = t, theta = 1.5 * t / s$t)
  }
  last <- origin + field(origin)
  expect_iterates(
    solver_agra(1.5, 0.3), advance,
    list(mean = origin, last = last, t = flatness(origin, last), theta = 1), 1e-8
  )
})

test_that("both forms of the local quadratic approximation", {
  for (epsilon in c(0, 0.05)) {
    advance <- function(s) {
      weights <- lambda / (abs(s$beta) + epsilon)
      list(beta = s$beta - solve(a + diag(weights), field(s$beta) + weights * s$beta))
    }
    expect_iterates(solver_lqa(epsilon), advance, tolerance = 1e-10, jacobian = function(beta) a)
    expect_iterates(solver_lqa(epsilon), advance, tolerance = 1e-6)
  }
})

test_that("Fan and Li's form drops a column for good, and Hunter and Li's does not", {
  solve_with <- function(epsilon) {
    ee_solve(function(b) b - 2, 1e-4, 1, solver = solver_lqa(epsilon, cutoff = 1e-3))
  }
  expect_warning(dropped <- solve_with(0), "could get no further")
  expect_false(dropped$converged)
  expect_near(coef(solve_with(1e-9)), 1)
})

test_that("FISTA", {
  # Its step is found, not given: the first iterate shows it.
  first <- suppressWarnings(ee_solve(field, origin, lambda, solver = "fista", maxit = 1))
  step <- (origin[3] - coef(first)[3]) / (field(origin)[3] - lambda)
  expect_equal(step, 1 / norm(a, "2"), tolerance = 0.1)
  advance <- function(s) {
    beta <- forward(s$ahead, s$ahead, step)
    t <- (1 + sqrt(1 + 4 * s$t^2)) / 2
    list(beta = beta, ahead = beta + (s$t - 1) / t * (beta - s$beta), t = t)
  }
  expect_iterates("fista", advance, list(ahead = origin, t = 1))
})

test_that("coordinate descent", {
  x <- chol(a) * sqrt(3)
  y <- solve(t(x), 3 * c(1, -2, 0.1))
  beta <- origin
  for (k in 1:3) {
    for (j in 1:3) beta[j] <- forward(beta, beta, 1 / a[j, j])[j]
    fit <- suppressWarnings(
      eenet(
        x, y, lambda = lambda, solver = "cd", start = origin, maxit = k, standardize = FALSE,
        intercept = FALSE
      )
    )
    expect_near(fit$beta, beta, 1e-12)
  }
})

test_that("ADMM", {
  advance <- function(s) {
    split <- solve(a + 2 * diag(3), 2 * (s$beta - s$w) - field(numeric(3)))
    beta <- shrink(split + s$w, 1 / 2)
    list(beta = beta, w = s$w + split - beta)
  }
  expect_iterates(
    solver_admm(2), advance, list(w = -field(origin) / 2), jacobian = function(beta) a
  )
})

test_that("Bregman majorize-minimize", {
  metric <- diag(3) + 0.2
  advance <- function(s) {
    beta <- s$beta
    for (k in 1:3000) {
      beta <- shrink(
        beta - 0.1 * (field(beta) + lambda * 3 * 2 * drop(metric %*% (beta - s$beta))), 0.1
      )
    }
    list(beta = beta)
  }
  expect_iterates(solver_bregman(metric, gamma = 3), advance, tolerance = 1e-4)
})
