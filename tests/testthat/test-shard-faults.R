# Workers that die, and interrupts, in the middle of a fit.

d <- toy_data(120, 5)
rows <- split(1:120, rep(1:4, 30))
values <- list(x = d$x, y = d$binomial)

# A logistic score that does `deed` on each worker with a `doom`, at that call.
fateful <- function(deed) {
  ee_score(function(eta, y) {
    doom <- getOption("doom", Inf) - 1
    options(doom = doom)
    if (doom == 0) deed()
    plogis(eta) - y
  })
}

doom <- function(workers, call) parallel::clusterCall(workers, options, doom = call)
die <- function() tools::pskill(Sys.getpid(), tools::SIGKILL)

test_that("the parts of a dead worker go to the others, and the fit is the same", {
  workers <- local_workers(3)
  x <- shard_rows(workers, values, rows)
  fit <- function() eenet(x, family = fateful(die), nlambda = 10)[c("a0", "beta", "residual")]
  expected <- fit()
  doom(workers[1], 150)
  expect_warning(found <- fit(), "Worker 1 has died", class = "eenet_shard_warning")
  expect_identical(found, expected)
  doom(workers[2:3], 150)
  expect_refused(suppressWarnings(fit()), "No worker is left", "shard")
  expect_refused(fit(), "No worker is left", "shard")
})

test_that("a part that is loaded again must be the same", {
  workers <- local_workers(2)
  x <- shard_data(workers, 1:2, function(part) list(x = matrix(rnorm(40), 20), y = rnorm(20)))
  tools::pskill(parallel::clusterCall(workers[2], Sys.getpid)[[1]], tools::SIGKILL)
  expect_refused(suppressWarnings(eenet(x)), "part 2: `load` gave other data", "shard")
})

test_that("a cluster that was stopped is an error, even once its connection is in other use", {
  workers <- local_workers(1)
  x <- shard_rows(workers, values, rows)
  parallel::stopCluster(workers)
  bystander <- rawConnection(raw(), "w")
  expect_refused(eenet(x), "No worker is left", "shard")
  expect_length(rawConnectionValue(bystander), 0)
  close(bystander)
})

test_that("an interrupt leaves the cluster in step, whether or not the workers get it too", {
  helpers <- lapply(list(local_workers, shard_rows, fateful), `environment<-`, globalenv())
  outcomes <- callr::r(function(local_workers, shard_rows, fateful, values, rows) {
    library(eenet)
    workers <- local_workers(2)
    x <- shard_rows(workers, values, rows)
    everyone <- c(Sys.getpid(), unlist(parallel::clusterCall(workers, Sys.getpid)))
    expected <- eenet(x, family = "binomial")$beta
    lapply(list(everyone[1], everyone), function(targets) {
      parallel::clusterCall(workers[1], options, doom = 100)
      deed <- function() Sys.sleep(0.3 * all(tools::pskill(targets, tools::SIGINT)))
      c(
        tryCatch(is.null(eenet(x, family = fateful(deed))), interrupt = function(condition) TRUE),
        identical(parallel::clusterCall(workers, identity, 7), list(7, 7)),
        identical(eenet(x, family = "binomial")$beta, expected)
      )
    })
  }, c(helpers, list(values, rows)), timeout = 60)
  expect_identical(unlist(outcomes), rep(TRUE, 6))
})

test_that("forked workers serve too", {
  workers <- parallel::makeForkCluster(2)
  on.exit(parallel::stopCluster(workers))
  fit <- eenet(
    shard_rows(workers, values, rows), family = "binomial", lambda = 0.05, thresh = 1e-11
  )
  expect_near(
    coef(fit), coef(eenet(d$x, d$binomial, "binomial", lambda = 0.05, thresh = 1e-11)), 1e-8
  )
})
