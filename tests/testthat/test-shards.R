# Sharded rows must give the fit of all rows together.

workers <- local_workers(4, environment())
d <- toy_data(160, 6)
# Of unequal sizes, and whole clusters.
rows <- split(1:160, rep(1:5, c(8, 52, 20, 44, 36)))
shared <- list(
  x = d$x, weights = rexp(160) * (1:160 != 30), offset = rnorm(160, sd = 0.1), id = d$id,
  waves = d$waves + (d$id > 25), times = d$waves^2 * 10 + (d$id > 30) * d$waves,
  site = rep(seq_along(rows), lengths(rows)) + (d$id %% 2) / 2, foldid = letters[d$id %% 3 + 1]
)

# `family(field)` makes the equation from a function that gives a per-row value, or its name.
expect_same_analysis <- function(y, family, ..., values = shared, label = "") {
  values$y <- y
  x <- shard_rows(workers[1:2], values, rows)
  more <- list(..., thresh = 1e-11, nlambda = 6, lambda.min.ratio = 0.05)
  sharded <- do.call(cv.eenet, c(list(x, family = family(identity)), more))
  whole <- do.call(cv.eenet, c(
    values[intersect(names(values), c("x", "y", "weights", "offset", "foldid"))],
    list(family = family(function(name) values[[name]])), more
  ))
  results <- function(cv, ...) {
    fit <- cv$eenet.fit
    found <- numbers(list(
      fit[c("lambda", "a0", "beta", "dev.ratio", "nulldev")],
      fit[c("correlation", "bandwidth", "saturated")],
      cv[c("cvm", "cvsd")], fit$relaxed$beta, nobs(fit),
      summary(fit, fit$lambda[5], ...)[c("vcov", "clusters")]
    ))
    replace(found, is.na(found), 0)
  }
  expect_near(results(sharded, x), results(whole, values$x, y), 1e-8, label)
  expect_true(all(sharded$converged, sharded$eenet.fit$converged), label = label)
  invisible(sharded)
}

always <- function(family) function(field) family

test_that("generalized linear models, quantiles and scores are those of all rows", {
  for (name in c("gaussian", "binomial", "poisson")) {
    expect_same_analysis(d[[name]], always(name), alpha = 0.7, label = name)
  }
  expect_same_analysis(d$gaussian + 1e6, always("gaussian"), relax = TRUE, type.measure = "mae")
  expect_same_analysis(d$Gamma, always(Gamma("log")), penalty = "scad", intercept = FALSE)
  expect_same_analysis(d$poisson, always(poisson(power(0.1))), type.measure = "ee")
  expect_same_analysis(cbind(d$poisson, 2), always("binomial"), penalty = pen_group(d$group))
  expect_same_analysis(d$gaussian, always(ee_quantile(0.3)))
  huber <- function(eta, y) pmin(pmax(eta - y, -2), 2)
  slope <- function(eta, y) abs(eta - y) < 2
  expect_same_analysis(d$gaussian, function(field) ee_score(huber, slope, field("id")))
  sparse <- replace(shared, "x", list(Matrix::Matrix(d$x * (abs(d$x) > 1), sparse = TRUE)))
  expect_same_analysis(d$binomial, always("binomial"), values = sparse, standardize = FALSE)
})

test_that("a part need not show every class", {
  plain <- shared[c("x", "foldid")]
  classes <- replace(as.character(d$multinomial), 1:8, "c")
  expect_same_analysis(classes, always("multinomial"), values = plain, alpha = 0.9)
  expect_same_analysis(
    factor(classes, c("c", "a", "b", "unused")), always("multinomial"), values = plain,
    type.multinomial = "grouped", type.measure = "class"
  )
  for (labels in list(c("no", "yes"), c(1, 2), c(FALSE, TRUE))) {
    cv <- expect_same_analysis(labels[replace(d$binomial, 1:8, 0) + 1], always("binomial"))
    expect_identical(cv$eenet.fit$classnames, as.character(labels))
  }
})

test_that("a working correlation is estimated from all parts", {
  gee <- function(y, family, corstr, waves, R = NULL) {
    equation <- function(field) {
      ee_gee(field("id"), family, corstr, if (!is.null(waves)) field(waves), R)
    }
    expect_same_analysis(y, equation, values = shared[names(shared) != "weights"], label = corstr)
  }
  gee(d$poisson, poisson(), "independence", NULL)
  gee(d$binomial, binomial(), "ar1", "times")
  gee(d$gaussian, gaussian(), "ar1", NULL)
  gee(d$gaussian, gaussian(), "unstructured", "waves")
  gee(d$gaussian, gaussian(), "fixed", "waves", 0.4^abs(outer(1:5, 1:5, "-")))
  expect_same_analysis(d$gaussian, function(field) ee_gee(field("id"), corstr = "exchangeable"))
})

test_that("a Cox model has its strata within parts, of which one may have no event", {
  y <- replace(d$cox, cbind(1:8, 2), 0)
  expect_same_analysis(y, function(field) ee_cox("efron", field("site")))
})

test_that("a fold may hold whole parts, and a wide x is screened", {
  by_part <- replace(shared, "foldid", list(shared$site %/% 2))
  expect_same_analysis(d$binomial, always("binomial"), values = by_part)
  wide <- replace(
    shared, "x", list(cbind(d$x, matrix(rnorm(160 * 600), 160, dimnames = list(NULL, 1:600))))
  )
  values <- c(wide, list(y = d$gaussian))
  fit <- eenet(
    shard_rows(workers, values, rows), thresh = 1e-11, lambda.min.ratio = 0.2, nlambda = 20
  )
  whole <- eenet(
    wide$x, d$gaussian, weights = wide$weights, offset = wide$offset, lambda = fit$lambda,
    thresh = 1e-11
  )
  expect_near(coef(fit), coef(whole), 1e-8)
})

test_that("one, two and four workers give the same bits, in few rounds", {
  values <- c(shared[c("x", "id")], list(y = d$binomial))
  results <- lapply(c(1, 2, 4), function(count) {
    x <- shard_rows(workers[seq_len(count)], values, rows)
    fit <- eenet(x, family = "binomial")
    expect_lte(x$link$rounds, 6 * length(fit$lambda))
    set.seed(1)
    cv <- cv.eenet(x, family = ee_gee("id", binomial(), "exchangeable"), nlambda = 4, nfolds = 3)
    list(fit[c("a0", "beta", "residual")], cv$cvm, vcov(fit, 0.05, cluster = "id"), AIC(fit))
  })
  expect_identical(results[[2]], results[[1]])
  expect_identical(results[[3]], results[[1]])
  whole <- eenet(d$x, d$binomial, "binomial")
  expect_near(results[[1]][3:4], list(vcov(whole, 0.05, cluster = d$id), AIC(whole)), 1e-5)
})

test_that("what needs the rows together is refused by name", {
  x <- shard_rows(workers, c(shared, list(y = d$binomial, straddling = (1:160) %/% 7)), rows)
  expect_output(print(x), "160 rows and 6 columns, in 5 parts on 4 workers")
  for (family in list(ee_aft(), ee_iv("x", 1), ee_custom(identity), "mgaussian")) {
    expect_refused(eenet(x, family = family), "The equation .* cannot take `shard_data")
  }
  expect_refused(eenet(x, family = "cox"), "each stratum must lie in one part")
  expect_refused(eenet(x, family = ee_gee("straddling")), "\"1\" stands in part 1 and in part 2")
  expect_refused(eenet(x, family = ee_gee(d$id)), "`id` must be the name")
  expect_refused(eenet(x, family = ee_score(function(eta, y) eta - y + mean(eta))), "interact")
  expect_refused(eenet(x, d$binomial), "`load` returns `y`")
  expect_refused(eenet(x, exclude = function(...) 1), "`exclude` function")
  expect_refused(cv.eenet(x, keep = TRUE), "`keep = TRUE`")
  expect_refused(cv.eenet(x, family = "binomial", type.measure = "auc"), "\"auc\"")
  expect_refused(cv.eenet(x, cluster = "site"), "splits a cluster")
  fit <- eenet(x, lambda = 0.05)
  expect_refused(debias(fit), "`debias\\(\\)` needs all rows")
  expect_refused(predict(fit, x), "A prediction needs all rows")
  expect_refused(predict(fit, d$x), "`newoffset` is needed")
  other <- shard_rows(workers, c(shared, list(y = rev(d$binomial))), rows)
  expect_refused(summary(fit, x = other), "the response differs")
})

test_that("faults in the parts are reported with their part, and leave the cluster usable", {
  load <- function(fault) {
    function(name) {
      part <- list(x = cbind(a = 1:4, b = c(2, 1, 5, 3)), y = c(1, 3, 2, 4))
      if (name == "south") fault(part) else part
    }
  }
  make <- function(fault) shard_data(workers, c("north", "south"), load(fault))
  failure <- expect_refused(
    make(function(part) stop("no such file")), "part 2 \\(south\\): no such", "shard"
  )
  expect_identical(failure$part, "south")
  expect_refused(make(function(part) part$x), "list with `x` and `y`", "shard")
  expect_refused(make(function(part) replace(part, "x", list(part$x[, 2:1]))), "another order")
  expect_refused(
    make(function(part) replace(part, "x", list(part$x[, 1, drop = FALSE]))), "only one has `b`"
  )
  expect_refused(make(function(part) c(part, list(offset = 1:4))), "only one has `offset`")
  expect_refused(
    make(function(part) replace(part, "x", list(part$x / 0))), "south.*row 1, column 1"
  )
  expect_refused(
    eenet(make(function(part) replace(part, "y", list(c(1, NA, 2, 3))))),
    "south.*`y` is NA in row 2"
  )
  expect_warning(make(function(part) replace(part, "y", list(as.double("one")))), "NAs introduced")
  expect_identical(parallel::clusterCall(workers, identity, 7), rep(list(7), 4))
})

test_that("progress bars show the parts and the path", {
  load <- function(rows) list(x = d$x[rows, ], y = d$gaussian[rows])
  shown <- cli::cli_fmt(
    eenet(shard_data(workers[1], list(1:9, 10:160), load, trace.it = 1), trace.it = 1)
  )
  expect_match(paste(shown, collapse = " "), "Parts.*Path")
})

test_that("factors that each part made for itself have the levels of all rows together", {
  own_factors <- function(values, rows, fields) {
    parts <- lapply(rows, function(own) {
      part <- lapply(values, take_rows, own)
      replace(part, fields, lapply(part[fields], factor))
    })
    shard_data(workers[1:2], parts, identity)
  }
  path <- function(...) coef(eenet(..., lambda = c(0.1, 0.02), thresh = 1e-11))
  for (y in list(d$binomial, d$binomial + 9, c("ill", "well")[d$binomial + 1])) {
    x <- own_factors(list(x = d$x, y = y), rev(split(1:160, y)), "y")
    expect_near(path(x, family = "binomial"), path(d$x, factor(y), "binomial"), 1e-8)
  }
  seen <- which(d$id > 20 | d$waves != 2)
  values <- list(x = d$x, y = d$gaussian, id = d$id, v = d$waves)
  x <- own_factors(values, split(seen, d$id[seen] > 20), "v")
  whole <- ee_gee(d$id[seen], corstr = "ar1", waves = factor(d$waves[seen]))
  expect_near(
    path(x, family = ee_gee("id", corstr = "ar1", waves = "v")),
    path(d$x[seen, ], d$gaussian[seen], whole), 1e-8
  )

  two_parts <- function(first, second) {
    shard_data(workers[1], list(list(x = d$x, y = first), list(x = d$x, y = second)), identity)
  }
  chosen <- factor(d$binomial, 1:0)
  x <- two_parts(factor(rep(0, 160)), chosen)
  expect_identical(eenet(x, family = "binomial", nlambda = 3)$classnames, c("1", "0"))
  x <- two_parts(factor(d$binomial), chosen)
  expect_refused(eenet(x, family = "binomial"), "order of the levels of `y`")
  expect_refused(eenet(two_parts(d$binomial > 0, chosen), family = "multinomial"), "types of `y`")
})

test_that("a part may have no weight, and strata may come with the response", {
  values <- replace(shared, "weights", list(replace(shared$weights, rows[[1]], 0)))
  for (name in c("gaussian", "binomial", "poisson")) {
    expect_same_analysis(d[[name]], always(name), values = values, label = name)
  }
  expect_same_analysis(d$gaussian, always(ee_quantile()), values = values)
  expect_same_analysis(d$poisson, always(quasipoisson()), values = values)
  expect_same_analysis(
    d$multinomial, always("multinomial"), values = values[c("x", "weights", "foldid")], alpha = 0.9
  )
  expect_same_analysis(d$gaussian, function(field) ee_gee(field("id")), values = values)
  expect_same_analysis(d$cox, function(field) ee_cox(strata = field("site")), values = values)
  none <- shard_rows(workers[1:2], list(x = d$x, y = d$gaussian, weights = numeric(160)), rows)
  expect_refused(eenet(none), "all zero")

  y <- stratifySurv(survival::Surv(d$cox[, 1], d$cox[, 2]), shared$site)
  parts <- lapply(rows, function(own) list(x = d$x[own, ], y = y[own, ]))
  expect_near(
    coef(eenet(shard_data(workers[1:2], parts, identity), family = "cox", lambda = 0.02)),
    coef(eenet(d$x, y, "cox", lambda = 0.02)), 1e-5
  )
  twice <- shard_data(workers[1:2], parts[c(2, 2)], identity)
  expect_refused(eenet(twice, family = "cox"), "stands in part 1")
})

test_that("a misspelt value is pointed out, and the rows cannot be taken", {
  values <- list(x = d$x, y = d$gaussian, weight = shared$weights)
  expect_warning(x <- shard_rows(workers[1], values, rows), "`weights`", class = "eenet_warning")
  expect_refused(x[1:2, ], "all rows in one place")
  expect_refused(eenet(y ~ ., data = x), "all rows in one place")
})
