# One problem in two sets of units, fixed by its seed: once well scaled, and once with its columns,
# its y and the entries of its U multiplied by powers of ten.

powers_of_ten <- function(count, chance = 0.7) {
  if (runif(1) < chance) 10^sample(-8:8, count, replace = TRUE) else rep(1, count)
}

# Each gives, for units `k`, the arguments of eenet(). `u` is how much U grows beside the columns,
# and `b` how much the slopes do. `k$entries` rescales U entry by entry, the intercept's first.
unit_models <- function(d) {
  models <- toy_models(d)
  as_is <- function(model) function(k) list(family = model$family, y = model$y, u = 1, b = 1)
  with_y <- function(name, u, b) {
    model <- models[[name]]
    function(k) list(family = model$family, y = model$y * k$y[1], u = k$y[1]^u, b = k$y[1]^b)
  }
  by_hand <- function(r, instruments = function(x) x) {
    function(k) {
      fn <- function(beta, x, y) {
        u <- drop(crossprod(instruments(x), k$y[1] * r(drop(x %*% beta) / k$y[1], y))) / nrow(x)
        u * k$all * utils::tail(k$entries, length(u))
      }
      list(family = ee_custom(fn), y = d$gaussian, u = k$y[1] * k$all, b = k$y[1], by_hand = TRUE)
    }
  }
  skewed <- function(x) x + 0.3 * x[c(2:nrow(x), 1), ]
  c(
    lapply(models[c("binomial", "probit", "cox", "efron", "aft", "gee_ar1")], as_is),
    list(
      gaussian = with_y("gaussian", 1, 1), iv = with_y("iv", 1, 1),
      gee_exchangeable = with_y("gee_exchangeable", 1, 1), quantile = with_y("quantile", 0, 1),
      poisson = with_y("poisson", 1, 0), gamma = with_y("gamma", 0, 0),
      mgaussian = function(k) {
        list(family = "mgaussian", y = d$mgaussian %*% diag(k$y), u = k$y[1], b = k$y)
      },
      score = function(k) {
        huber <- function(eta, y) k$all * pmin(pmax(eta - y, -k$y[1]), k$y[1])
        list(family = ee_score(huber), y = d$gaussian * k$y[1], u = k$y[1] * k$all, b = k$y[1])
      },
      squares = by_hand(function(eta, y) eta - y),
      huber = by_hand(function(eta, y) pmin(pmax(eta - y, -1.5), 1.5)),
      logistic = by_hand(function(eta, y) plogis(eta) - (y > 0)),
      not_gradient = by_hand(function(eta, y) eta - y, skewed)
    )
  )
}

# The penalties that mean the same in both units. The slopes grow by `b`, and the entries of U that
# the penalty sees by `u`; `seen` is how the coefficients that it sees grow.
unit_penalties <- function(group) {
  p <- length(group)
  soft <- function(z, t) sign(z) * pmax(abs(z) - t, 0)
  any_units <- list(
    none = function(u, b, seen) list(lambda = 0),
    lasso = function(u, b, seen) list(penalty.factor = u / mean(u), lambda = mean(u) / c(10, 50)),
    limits = function(u, b, seen) {
      list(penalty.factor = u / mean(u), lambda = 0.02 * mean(u), upper.limits = 0.1 * b)
    },
    box = function(u, b, seen) list(penalty = set_box(0.02 * b, 0.2 * b)),
    custom = function(u, b, seen) {
      list(penalty = pen_custom(function(z, t) soft(z, t * u)), lambda = 0.05)
    },
    custom_set = function(u, b, seen) {
      list(penalty = pen_custom(function(z, t) pmin(pmax(z, 0.02 * seen), 0.2 * seen)), lambda = 1)
    }
  )
  # U's entries must be in the units of their columns.
  gradient_units <- list(affine = function(u, b, seen) {
    list(penalty = set_affine(rbind(1 / b, c(1, -1, numeric(p - 2)) / b), c(0.5, 0)))
  })
  at <- function(penalty) function(u, b, seen) list(penalty = penalty, lambda = c(0.1, 0.02) * u[1])
  ball <- function(...) function(u, b, seen) list(penalty = set_ball(c(0.2, 0.6) * seen[1], ...))
  one_unit <- list(
    group = at(pen_group(group)), sparse_group = at(pen_sparse_group(group, 0.4)),
    fused = at(pen_fused(0.3)), l1_ball = ball("l1"), l2_ball = ball("l2"), cube = ball("linf"),
    group_ball = ball(group = group),
    # Its concavity is in the units of the Jacobian, and so small that the problem stays convex.
    mcp = function(u, b, seen) at(pen_mcp(200 * seen[1] / u[1]))(u)
  )
  list(any = any_units, gradient = gradient_units, one = one_unit)
}

# A penalty that means the same in these `units`, in which its concavity grows by `growth`.
draw_unit_penalty <- function(group, units, standardize, bare, growth) {
  even <- function(values) all(values == values[1])
  gradient <- even(units$entries)
  kinds <- c("any", "gradient", "one")[c(TRUE, gradient, gradient & (standardize | even(units$x)))]
  penalties <- do.call(c, unname(unit_penalties(group)[kinds]))
  name <- sample(names(penalties), 1)
  if (any(bare & name == "limits", name == "mcp" & growth < 1)) name <- "lasso"
  list(name = name, arguments = penalties[[name]])
}

# `fit(units, ...)` gives the slopes in the well-scaled units, and which fits converged.
units_case <- function(seed) {
  d <- toy_data(80, 6, seed)
  name <- sample(names(unit_models(d)), 1)
  model <- unit_models(d)[[name]]
  plain <- list(x = rep(1, 6), y = c(1, 1), all = 1, entries = rep(1, 7))
  by_hand <- isTRUE(model(plain)$by_hand)
  bare <- by_hand & runif(1) < 0.5
  standardize <- !bare & runif(1) < 0.4
  intercept <- !bare & (runif(1) < 0.8 | name %in% c("poisson", "gamma"))
  units <- list(
    x = powers_of_ten(6), y = powers_of_ten(2), all = powers_of_ten(1),
    entries = powers_of_ten(7, 0.5 * by_hand)
  )
  growth <- model(units)$b[1] / model(units)$u / units$x[1]^(2 * !standardize)
  penalty <- draw_unit_penalty(d$group, units, standardize, bare, growth)
  # A penalty spans all responses, so only without one may their units differ.
  if (penalty$name != "none") units$y[2] <- units$y[1]
  fit <- function(k, ...) {
    m <- model(k)
    x <- d$x * rep(k$x, each = 80)
    seen <- k$x^!standardize
    u <- m$u * seen * k$entries[-1]
    arguments <- c(penalty$arguments(u, m$b[1] / k$x, m$b[1] / seen), list(...))
    fit <- if (bare) {
      do.call(ee_solve, c(list(function(b) m$family$fn(b, x, m$y), numeric(6)), arguments))
    } else {
      do.call(eenet, c(
        list(x, m$y, m$family, standardize = standardize, intercept = intercept), arguments
      ))
    }
    beta <- if (is.list(fit$beta)) fit$beta else list(fit$beta)
    slopes <- Map(function(slopes, b) as.matrix(slopes) * k$x / b, beta, m$b)
    list(slopes = do.call(rbind, slopes), converged = fit$converged)
  }
  named <- c("picard", "km", "gra", "agra", "lqa", "fista", "cd", "admm", "bregman")
  traits <- c("bare", "standardized", "intercept")[c(bare, standardize, intercept)]
  list(
    fit = fit, plain = plain, units = units, solver = sometimes(0.4, sample(named, 1), "auto"),
    label = paste(c(name, penalty$name, traits), collapse = " ")
  )
}

# "refused", "unconverged" or "agrees"; anything else describes a failure.
units_outcome <- function(case) {
  quietly <- function(code) {
    withCallingHandlers(code, eenet_warning = function(w) invokeRestart("muffleWarning"))
  }
  reference <- quietly(case$fit(case$plain, thresh = 1e-10, maxit = 3000))
  rescaled <- tryCatch(
    quietly(case$fit(case$units, solver = case$solver, maxit = 3000)),
    eenet_solver_error = function(condition) NULL, eenet_start_error = function(condition) NULL
  )
  if (is.null(rescaled)) {
    return("refused")
  }
  both <- rescaled$converged & reference$converged
  error <- max(abs(rescaled$slopes - reference$slopes)[, both], 0)
  if (error > 5e-4) {
    return(paste(case$label, case$solver, "is off by", signif(error, 2)))
  }
  if (all(both)) "agrees" else "unconverged"
}
