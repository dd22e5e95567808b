# Data and expectations that the tests share. Peers are attached to nothing and never skipped:
# a missing one is a failure.

credit_x <- as.matrix(Credit[c("Income", "Limit", "Age")])

peer_data <- function(name, package) {
  holder <- new.env()
  data(list = name, package = package, envir = holder)
  holder[[name]]
}

glmnet_example <- function(family) {
  names <- c(
    gaussian = "QuickStart", binomial = "Binomial", poisson = "Poisson",
    multinomial = "Multinomial",
    cox = "Cox", mgaussian = "MultiGaussian"
  )
  peer_data(paste0(names[[family]], "Example"), "glmnet")
}

# Correlated columns on different scales, and a response of every kind.
toy_data <- function(n = 80, p = 6, seed = 1) {
  set.seed(seed)
  z <- matrix(rnorm(n * p), n) + 0.5 * rnorm(n)
  x <- z * rep(seq_len(p) %% 3 + 0.5, each = n) + 1
  colnames(x) <- paste0("x", seq_len(p))
  eta <- 0.8 * z[, 1] - 0.6 * z[, 2] + 0.3 * z[, 3]
  id <- (seq_len(n) + 3) %/% 4
  time <- ceiling(20 * rexp(n, exp(eta))) / 20
  list(
    x = x, id = id, waves = rep_len(1:4, n), group = (seq_len(p) + 1) %/% 2, w = rep(1 / n, n),
    gaussian = eta + 0.7 * rnorm(n)[id] + 0.7 * rnorm(n), binomial = rbinom(n, 1, plogis(eta)),
    poisson = rpois(n, exp(eta / 2)), Gamma = rgamma(n, 4, 4 / exp(eta / 4)),
    multinomial = cut(eta + rnorm(n), c(-Inf, -0.5, 0.5, Inf), c("a", "b", "c")),
    mgaussian = cbind(u = eta + rnorm(n), v = rnorm(n) - 2 * eta),
    cox = cbind(time = time, status = rbinom(n, 1, 0.75)), z = z[, 1] + matrix(rnorm(2 * n), n)
  )
}

# Every model on toy data: its family, its response, and the judge's r for a fit.
toy_models <- function(d, w = d$w) {
  model <- function(family, y, r) list(family = family, y = y, r = r)
  glm_model <- function(name, family = name, object = get(name)()) {
    model(family, d[[name]], function(fit) glm_r(d[[name]], object, w))
  }
  gee_model <- function(name, corstr, object = get(name)(), fixed = NULL) {
    r <- function(fit) gee_r(d[[name]], object, d$id, d$waves, corstr, w, fixed)
    model(ee_gee(d$id, object, corstr, d$waves, fixed), d[[name]], r)
  }
  instruments <- cbind(d$z, d$x[, -1])
  time <- d$cox[, "time"]
  status <- d$cox[, "status"]
  huber <- function(e) pmin(pmax(e, -1), 1)
  list(
    gaussian = glm_model("gaussian"), binomial = glm_model("binomial"),
    poisson = glm_model("poisson"),
    probit = glm_model("binomial", binomial("probit"), binomial("probit")),
    gamma = glm_model("Gamma", Gamma("log"), Gamma("log")),
    cox = model("cox", d$cox, function(fit) cox_r(time, status, w)),
    efron = model(
      ee_cox("efron", d$waves %% 2), d$cox,
      function(fit) cox_r(time, status, w, -Inf, d$waves %% 2, TRUE)
    ),
    gee_independence = gee_model("poisson", "independence"),
    gee_exchangeable = gee_model("gaussian", "exchangeable"),
    gee_ar1 = gee_model("binomial", "ar1"),
    gee_unstructured = gee_model("Gamma", "unstructured", Gamma("log")),
    gee_fixed = gee_model("gaussian", "fixed", fixed = 0.4^abs(outer(1:4, 1:4, "-"))),
    iv = model(
      ee_iv(d$z, 1), d$gaussian,
      function(fit) iv_r(d$gaussian, instruments, w, FALSE, fit$settings$intercept)
    ),
    iv_diagonal = model(
      ee_iv(d$z, 1, "diagonal"), d$gaussian,
      function(fit) iv_r(d$gaussian, instruments, w, TRUE, fit$settings$intercept)
    ),
    aft = model(ee_aft(), d$cox, function(fit) gehan_r(time, status, fit$bandwidth, w)),
    quantile = model(
      ee_quantile(0.3), d$gaussian, function(fit) quantile_r(d$gaussian, 0.3, fit$bandwidth, w)
    ),
    custom = model(
      ee_custom(function(beta, x, y) x * huber(as.numeric(x %*% beta) - y)), d$gaussian,
      function(fit) function(eta) w * huber(eta - d$gaussian)
    ),
    score = model(
      ee_score(function(eta, y) huber(eta - y)), d$gaussian,
      function(fit) function(eta) w * huber(eta - d$gaussian)
    )
  )
}

numbers <- function(value) {
  if (is.list(value)) {
    unlist(lapply(value, numbers), use.names = FALSE)
  } else {
    as.double(if (isS4(value)) as.matrix(value) else value)
  }
}

# Every entry agrees to `tolerance`, absolutely, or relatively where it is above 1.
expect_near <- function(actual, expected, tolerance = 1e-5, label = "") {
  actual <- numbers(actual)
  expected <- numbers(expected)
  testthat::expect_identical(length(actual), length(expected), label = paste(label, "length"))
  testthat::expect_lte(
    max(abs(actual - expected) / pmax(abs(expected), 1)), tolerance,
    label = paste(label, "largest difference")
  )
}

expect_refused <- function(code, message, kind = "input") {
  testthat::expect_error(code, message, class = paste0("eenet_", kind, "_error"))
}

# For paths that run into separation, which has tests of its own.
allow_saturation <- function(code) {
  withCallingHandlers(code, eenet_saturation_warning = function(w) invokeRestart("muffleWarning"))
}

with_blank_device <- function(code) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  force(code)
  grDevices::recordPlot()
}

# Every string that a plot draws.
drawn_text <- function(code) {
  unlist(
    lapply(with_blank_device(code)[[1]], function(item) Filter(is.character, as.list(item[[2]]))),
    use.names = FALSE
  )
}

# What print() returns.
print_silently <- function(object) {
  utils::capture.output(table <- print(object))
  table
}
