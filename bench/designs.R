# The simulations on which intervals are judged. Each draws `x`, `y` and a `family`, and gives the
# true coefficients, the columns `parm` to report, and any `cluster`. `width` is the median width of
# the 95% intervals in a plain-R trial of double selection, where there was one.

# Neighbouring columns have the correlation `rho`.
chained_columns <- function(rows, columns, rho) {
  x <- matrix(rnorm(rows * columns), rows, dimnames = list(NULL, paste0("x", seq_len(columns))))
  for (j in seq_len(columns)[-1]) x[, j] <- rho * x[, j - 1] + sqrt(1 - rho^2) * x[, j]
  x
}

# Five signals, from `size` down to 0.15 of it. Of the four nulls that are reported too, three are
# neighbours of a signal.
five_signals <- function(x, size, respond, family, width = NA) {
  signals <- c(1, 4, 7, 20, 40)
  truth <- numeric(ncol(x))
  truth[signals] <- size * c(1, -1, 0.5, 0.3, -0.15)
  list(
    x = x, y = respond(drop(x %*% truth)), family = family, truth = truth,
    parm = c(signals, 2, 5, 21, 60), width = width
  )
}

one_treatment <- function(d, controls, y, family, width = NA) {
  list(x = cbind(d, controls), y = y, family = family, truth = 0.5, parm = 1, width = width)
}

# Half of the variance of each column, and of the noise, belongs to the subject.
four_visits <- function(subjects, family, width) {
  id <- rep(seq_len(subjects), each = 4)
  by_visit <- chained_columns(4 * subjects, 200, 0.5)
  x <- sqrt(0.5) * (by_visit + chained_columns(subjects, 200, 0.5)[id, ])
  noise <- sqrt(0.5) * (rnorm(subjects)[id] + rnorm(4 * subjects))
  respond <- switch(family$family,
    gaussian = function(eta) eta + noise,
    binomial = function(eta) as.numeric(pnorm(noise) < plogis(eta))
  )
  five_signals(x, 0.8, respond, ee_gee(id, family, "exchangeable"), width)
}

# Only the first instrument is real. Five controls move the treatment much and y little.
with_instruments <- function(count) {
  controls <- chained_columns(500, 150, 0.5)
  z <- matrix(rnorm(500 * count), 500)
  hidden <- rnorm(500)
  z[, 1] <- z[, 1] + 0.5 * (controls[, 1] + controls[, 6])
  drivers <- rowSums(controls[, 1:5])
  d <- 0.8 * z[, 1] + drivers + hidden
  y <- 0.5 * d + 0.1 * drivers + 0.3 * controls[, 6] + 0.7 * hidden + 0.7 * rnorm(500)
  one_treatment(d, controls, y, ee_iv(z, "d"), 0.22)
}

censored <- function(event, limit) {
  force(event)
  survival::Surv(pmin(event, limit), event <= limit)
}

designs <- list(
  linear = function() {
    respond <- function(eta) eta + rnorm(100)
    five_signals(chained_columns(100, 200, 0.8), 1, respond, "gaussian", 0.92)
  },
  confounded = function() {
    controls <- chained_columns(300, 199, 0.5)
    confounder <- drop(controls %*% (1 / seq_len(199)^2))
    d <- 1.5 * confounder + 0.7 * rnorm(300)
    y <- 0.5 * d + 0.25 * confounder + rnorm(300) * sqrt(0.5 + 0.5 * controls[, 1]^2)
    one_treatment(d, controls, y, "gaussian", 0.33)
  },
  logistic = function() {
    respond <- function(eta) rbinom(400, 1, plogis(eta))
    five_signals(chained_columns(400, 300, 0.5), 1, respond, "binomial", 0.66)
  },
  overdispersed = function() {
    respond <- function(eta) rpois(200, exp(0.5 + eta) * rgamma(200, 4, 4))
    five_signals(chained_columns(200, 300, 0.5), 0.4, respond, "poisson", 0.34)
  },
  cox = function() {
    respond <- function(eta) censored(rexp(300, exp(eta)), rexp(300, 0.4))
    five_signals(chained_columns(300, 200, 0.5), 0.7, respond, "cox", 0.37)
  },
  gee = function() four_visits(60, gaussian(), 0.33),
  gee_logit = function() four_visits(120, binomial(), 0.60),
  one_instrument = function() with_instruments(1),
  many_instruments = function() with_instruments(100),
  quantile = function() {
    respond <- function(eta) eta + rt(300, 3)
    five_signals(chained_columns(300, 200, 0.5), 1, respond, ee_quantile(0.75))
  },
  ranks = function() {
    respond <- function(eta) censored(exp(eta + rlogis(200, scale = 0.5)), rexp(200, 0.2))
    five_signals(chained_columns(200, 100, 0.5), 0.7, respond, ee_aft())
  },
  custom = function() {
    huber <- function(beta, x, y) x * pmin(pmax(drop(x %*% beta) - y, -1.5), 1.5)
    five_signals(chained_columns(120, 60, 0.5), 1, function(eta) eta + rt(120, 3), ee_custom(huber))
  },
  # Half of the clusters are treated, and a third of the noise's variance belongs to the cluster.
  ten_clusters = function() {
    id <- rep(1:10, each = 20)
    d <- as.numeric(id <= 5)
    controls <- chained_columns(200, 50, 0.5)
    y <- 0.5 * d + controls[, 1] - 0.5 * controls[, 4] + sqrt(0.5) * rnorm(10)[id] + rnorm(200)
    c(one_treatment(d, controls, y, "gaussian"), list(cluster = id))
  }
)
