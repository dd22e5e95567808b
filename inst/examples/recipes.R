# The equations of vignette("equations"), which explains them. source() this file to use them.

## ---- weighted ----
weighted_logistic <- function(eta, y) y$weight * (plogis(eta) - y$outcome)

## ---- matched ----
conditional_logistic <- function(eta, y) {
  set <- match(y$set, unique(y$set))
  exp(eta) / rowsum(exp(eta), set)[set] - y$case
}

## ---- additive ----
additive_hazards <- function(eta, y) {
  sorted <- order(y$time)
  at_risk <- rev(seq_along(eta))
  mean_eta <- rev(cumsum(rev(eta[sorted]))) / at_risk
  baseline <- cumsum(y$status[sorted] / at_risk - mean_eta * diff(c(0, y$time[sorted])))
  baseline[order(sorted)] + eta * y$time - y$status
}

## ---- buckley-james ----
buckley_james <- function(eta, y) {
  sorted <- order(log(y$time) - eta, -y$status)
  errors <- (log(y$time) - eta)[sorted]
  seen <- replace(y$status[sorted], length(eta), 1)
  surviving <- cumprod(1 - seen / rev(seq_along(eta)))
  mean_beyond <- rev(cumsum(rev(errors * -diff(c(1, surviving))))) / surviving
  -ifelse(seen == 1, errors, mean_beyond)[order(sorted)]
}

## ---- instrumented ----
instrumented_demand <- function(beta, x, y) {
  z <- x
  z[, "log_price"] <- y$instrument
  z * (1 - y$quantity * exp(-drop(x %*% beta)))
}
