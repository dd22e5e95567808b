d <- toy_data(100, 8)
results <- function(cv) cv[c("cvm", "cvsd", "lambda.min", "lambda.1se", "fit.preval", "foldid")]

test_that("a fold is the fit without its rows, on the full grid", {
  for (name in c("gee_exchangeable", "iv", "efron")) {
    model <- toy_models(d)[[name]]
    foldid <- d$id %% 3
    cv <- cv.eenet(
      d$x, model$y, family = model$family, foldid = foldid, nlambda = 5, keep = TRUE, thresh = 1e-10
    )
    train <- lapply(
      d,
      function(value) {
        if (NROW(value) != 100) {
          value
        } else if (is.matrix(value)) {
          value[foldid != 0, ]
        } else {
          value[foldid != 0]
        }
      }
    )
    alone <- with(
      toy_models(train)[[name]], eenet(train$x, y, family, lambda = cv$lambda, thresh = 1e-10)
    )
    expect_near(cv$fit.preval[foldid == 0, ], predict(alone, d$x[foldid == 0, ]), 1e-7, name)
  }
})

test_that("\"ee\" is the squared norm of the held-out U, and a function may replace it", {
  cv <- cv.eenet(d$x, d$gaussian, type.measure = "ee", foldid = d$waves, lambda = 0.1, keep = TRUE)
  standardized <- cbind(1, scale(d$x) * sqrt(100 / 99))
  u <- rowsum(standardized * drop(cv$fit.preval - d$gaussian), d$waves) / 25
  expect_near(cv$cvm, mean(rowSums(u^2)), 1e-10)
  by_name <- cv.eenet(d$x, d$gaussian, weights = 1:100, type.measure = "mae", foldid = d$waves)
  for (loss in list(
    function(y, eta, weights) weighted.mean(abs(y - eta), weights),
    function(y, eta, weights) abs(y - eta)
  )) {
    expect_equal(
      results(cv.eenet(d$x, d$gaussian, weights = 1:100, type.measure = loss, foldid = d$waves)),
      results(by_name)
    )
  }
  expect_warning(
    cv.eenet(d$x, d$gaussian, type.measure = "auc", nlambda = 3), "does not apply",
    class = "eenet_measure_warning"
  )
})

test_that("several alpha are tuned on the same folds", {
  cv <- cv.eenet(d$x, d$gaussian, alpha = c(0, 0.5, 1))
  single <- lapply(
    c(0, 0.5, 1), function(alpha) cv.eenet(d$x, d$gaussian, alpha = alpha, foldid = cv$foldid)
  )
  expect_identical(cv$alpha.table$cvm, vapply(single, function(one) min(one$cvm), 0))
  best <- which.min(cv$alpha.table$cvm)
  expect_identical(cv$alpha.min, c(0, 0.5, 1)[best])
  expect_identical(coef(cv), coef(single[[best]]))
  expect_output(print(cv), "Best alpha")
})

test_that("set.seed() fixes the folds, and threads change no bit", {
  wide <- toy_data(100, 1500)
  run <- function(threads, seed = 1) {
    set.seed(seed)
    results(
      allow_saturation(
        cv.eenet(
          wide$x, wide$binomial, family = "binomial", keep = TRUE, nlambda = 20, threads = threads
        )
      )
    )
  }
  expect_identical(run(1), run(2))
  expect_false(identical(run(1)$foldid, run(1, 2)$foldid))
})

test_that("a two-worker cluster gives the same result, and finds a custom equation's globals", {
  cluster <- parallel::makePSOCKcluster(2)
  previous <- future::plan(future::cluster, workers = cluster)
  on.exit({
    future::plan(previous)
    parallel::stopCluster(cluster)
    rm(list = c("eenet_test_bound", "eenet_test_clip"), envir = globalenv())
  })
  huber <- evalq({
    eenet_test_bound <- 1.2
    eenet_test_clip <- function(e) pmin(pmax(e, -eenet_test_bound), eenet_test_bound)
    function(beta, x, y) x * eenet_test_clip(drop(x %*% beta) - y)
  }, globalenv())
  for (family in list("gaussian", ee_gee(d$id, corstr = "ar1"), ee_custom(huber))) {
    run <- function(...) {
      results(
        cv.eenet(
          d$x, d$gaussian, family = family, foldid = d$id %% 4, nlambda = 8, keep = TRUE, ...
        )
      )
    }
    expect_identical(run(parallel = TRUE), run(threads = 1))
    expect_identical(run(threads = 2), run(threads = 1))
  }
  expect_true(all(unlist(parallel::clusterEvalQ(cluster, isNamespaceLoaded("eenet")))))
})

test_that("folds are stratified, and too few cases are said before any fitting", {
  rare <- rep(c("yes", "no"), c(5, 95))
  cv <- allow_saturation(cv.eenet(d$x, rare, family = "binomial", nfolds = 5, nlambda = 5))
  expect_setequal(cv$foldid[1:5], 1:5)
  events <- cbind(time = d$cox[, 1], status = rep(1:0, c(10, 90)))
  expect_setequal(
    cv.eenet(d$x, events, family = "cox", nlambda = 3, lambda.min.ratio = 0.5)$foldid[1:10], 1:10
  )
  never <- function(...) stop("a fit was started")
  expect_refused(
    cv.eenet(d$x, rep(1:0, c(1, 99)), family = "binomial", exclude = never),
    "Too few cases: \"1\" occurs in 1"
  )
  expect_refused(
    cv.eenet(d$x, rare, family = "binomial", type.measure = "auc", exclude = never),
    "by AUC needs 10"
  )
})

test_that("a fold whose response is constant gets the null model", {
  y <- replace(numeric(100), d$waves == 1, rep_len(0:1, 25))
  for (family in c("gaussian", "binomial", "poisson")) {
    expect_silent(
      cv <- cv.eenet(d$x, y, family = family, foldid = d$waves, nlambda = 5, keep = TRUE)
    )
    expect_true(all(is.finite(cv$cvm)))
    held <- cv$fit.preval[d$waves == 1, ]
    expect_lt(max(abs(get(family)()$linkinv(held))), 1e-8)
  }
})

test_that("a lambda that does not converge in a fold is reported", {
  warnings <- capture_warnings(
    cv <- cv.eenet(d$x, d$gaussian, solver = "picard", maxit = 2, nlambda = 4, foldid = d$waves)
  )
  expect_match(warnings[1], "The fit did not converge at lambda = ")
  expect_match(warnings[2], "Fold 1, 2, 3, 4 did not converge at lambda = ")
  expect_length(warnings, 2)
  expect_false(all(cv$converged))
  expect_output(print(cv), "did not converge")
})

test_that("leaving one row out takes the standard error over rows", {
  cv <- cv.eenet(d$x, d$gaussian, nfolds = 100, lambda = 0)
  model <- lm(d$gaussian ~ d$x)
  errors <- (residuals(model) / (1 - hatvalues(model)))^2
  expect_near(cv[c("cvm", "cvsd")], c(mean(errors), sd(errors) / 10), 1e-9)
})

test_that("trace.it shows a bar over lambda and over folds", {
  shown <- paste(capture_messages(cv.eenet(d$x, d$gaussian, trace.it = 1)), collapse = "")
  expect_match(shown, "Path.*100%")
  expect_match(shown, "Folds.*100%")
})

test_that("a held-out mean outside the family's range is reported", {
  expect_warning(
    cv <- cv.eenet(d$x, exp(d$gaussian), family = Gamma(), foldid = d$waves),
    "outside the family's range"
  )
  expect_true(is.finite(cv$cvm[cv$index[1]]))
})

test_that("sparse and dense x give the same held-out equation", {
  x <- cbind(d$x * (d$x > 1), 1e7 + d$x[, 1])
  loss <- function(x) cv.eenet(x, d$gaussian, type.measure = "ee", foldid = d$waves)$cvm
  expect_near(loss(as(x, "CsparseMatrix")), loss(x))
})
