# What every method makes of a saved case: a `fit`, its own `data` as a list of arguments, and `new`
# rows as such a list. tools/dev/fixture.R records this, and the tests repeat it.
method_results <- function(case) {
  object <- case$fit
  fit <- object$eenet.fit %||% object
  s <- mean(fit$lambda[length(fit$lambda) - c(0, min(1, length(fit$lambda) - 1))])
  with_data <- function(method, ...) do.call(method, c(list(object, ...), case$data))
  with_new <- function(method, ...) do.call(method, c(list(object, s = s, ...), case$new))
  results <- list(
    coef = function() coef(object, s = s),
    nonzero = function() predict(object, s = s, type = "nonzero"),
    tidy = function() tidy(object)$estimate,
    glance = function() glance(object)$nobs,
    nobs = function() nobs(fit),
    deviance = function() deviance(fit),
    correlation = function() lapply(fit$correlation, identity),
    predict = function() with_new(predict, type = "response"),
    exact = function() with_data(coef, s = s, exact = TRUE),
    summary = function() with_data(summary, s = s)$coefficients[, 1:2],
    vcov = function() with_data(vcov, s = s),
    confint = function() with_data(confint, s = s),
    median = function() with_new(predict, type = "median"),
    assess = function() with_new(assess.eenet, newy = case$newy),
    criteria = function() list(logLik(fit), AIC(fit), BIC(fit)),
    QIC = function() list(QIC(fit), with_data(QIC)),
    survfit = function() with_data(survival::survfit, s = s)$surv
  )
  lapply(results[c(names(results)[1:7], case$methods)], function(result) result())
}
