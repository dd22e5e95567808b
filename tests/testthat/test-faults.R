# These need processes of their own, signals and fork().
skip_on_os("windows")

d <- toy_data()

# Starts `work` in a new R process, interrupts it once it is under way, and returns how it ended.
interrupted <- function(work) {
  marks <- tempfile(c("ready", "stopped"))
  environment(work) <- globalenv()
  process <- callr::r_bg(function(work, marks) {
    library(eenet)
    set.seed(1)
    x <- matrix(rnorm(4e5), 2000) + 30 * rnorm(2000)
    y <- rnorm(2000)
    file.create(marks[1])
    ending <- tryCatch(work(x, y), interrupt = function(condition) "interrupt")
    list(ending = ending, next_fit = all(eenet(x, y)$converged))
  }, list(work, marks))
  on.exit(process$kill())
  while (process$is_alive() && !file.exists(marks[1])) Sys.sleep(0.05)
  Sys.sleep(0.7)
  process$interrupt()
  process$wait(20000)
  process$get_result()
}

test_that("Ctrl-C is an R interrupt, and the next fit works", {
  # None of these would end by itself within hours.
  works <- list(
    function(x, y) eenet(x, y, solver = solver_picard(1e-9), maxit = 1e9, threads = 1),
    function(x, y) {
      eenet(x, y > 0, "binomial", solver = solver_picard(1e-9), maxit = 1e9, threads = 2)
    },
    function(x, y) {
      cv.eenet(x, y, nfolds = 2000, nlambda = 2000, relax = TRUE, alpha = 1:100 / 100, threads = 2)
    },
    function(x, y) {
      ee_solve(function(beta) beta - 1, 0, 0.1, solver = solver_picard(1e-12), maxit = 1e9)
    }
  )
  for (work in works) {
    expect_identical(interrupted(work), list(ending = "interrupt", next_fit = TRUE))
  }
})

test_that("a fit in a forked child finishes after a threaded fit in the parent", {
  wide <- toy_data(100, 2000)
  fit <- function(threads) eenet(wide$x, wide$gaussian, nlambda = 20, threads = threads)$beta
  parent <- fit(2)
  expect_identical(parallel::mclapply(list(NULL, 2), fit, mc.cores = 2), list(parent, parent))
  expect_identical(
    parallel::mclapply(1:2, function(k) resolve_threads(NULL), mc.cores = 2), list(1L, 1L)
  )
})

test_that("a fit inside a user's U finishes", {
  inner <- function(beta) {
    beta - eenet(d$x, d$gaussian, lambda = 0.1, threads = 2)$beta[1] - ee_solve(
      function(b) b - 1, 0, 0.5
    )$beta[1]
  }
  expect_near(coef(ee_solve(inner, 0, 0)), eenet(d$x, d$gaussian, lambda = 0.1)$beta[1] + 0.5)
})

test_that("one thread and two give identical bits", {
  for (size in list(c(120, 1200), c(4200, 40))) {
    big <- toy_data(size[1], size[2])
    for (name in c("gaussian", "binomial", "cox", "gee_exchangeable", "iv_diagonal", "quantile")) {
      for (penalty in list("lasso", pen_group((seq_len(size[2]) + 7) %/% 8))) {
        model <- toy_models(big)[[name]]
        fit <- function(threads) {
          whole <- suppressWarnings(
            eenet(
              big$x, model$y, model$family, penalty = penalty, nlambda = 8, lambda.min.ratio = 0.2,
              threads = threads
            )
          )
          whole[c("lambda", "a0", "beta", "residual", "iterations", "dev.ratio")]
        }
        expect_identical(fit(1), fit(2), label = name)
      }
    }
  }
})

test_that("callbacks survive gctorture()", {
  model <- list(fn = function(beta) beta - c(1, -2))
  settings <- check_path_settings(
    eenet_arguments(x = 1, y = 1, lambda = 0.5, penalty = pen_custom(function(z, t) z / (1 + t))), 2
  )
  job <- c(basic_job(settings, c(1, 1), 0.1), list(model = model))
  failing <- modifyList(job, list(model = list(fn = function(beta) stop("mine"))))
  expected <- run_engine(NULL, list(job))
  on.exit(gctorture2(0))
  gctorture2(25)
  tortured <- run_engine(NULL, list(job))
  message <- tryCatch(run_engine(NULL, list(failing)), error = conditionMessage)
  gctorture2(0)
  expect_identical(tortured, expected)
  expect_identical(message, "mine")
})

test_that("no input is modified in place, and a fit holds no copy of x", {
  inputs <- list(
    x = toy_data(80, 3000)$x, y = d$gaussian, weights = d$w, offset = d$w, lambda = c(0.3, 0.5),
    penalty.factor = rep(2, 3000)
  )
  before <- serialize(inputs, NULL)
  cv <- cv.eenet(
    inputs$x, inputs$y, inputs$weights, inputs$offset, inputs$lambda,
    penalty.factor = inputs$penalty.factor
  )
  expect_identical(serialize(inputs, NULL), before)
  expect_lt(length(serialize(cv, NULL)), length(before) / 10)
})

test_that("requests that cannot fit in memory are refused under a memory limit", {
  script <- tempfile(fileext = ".R")
  writeLines(deparse(quote({
    library(eenet)
    attempt <- function(code) writeLines(tryCatch(class(code), eenet_error = conditionMessage))
    x <- matrix(rnorm(1e6), 10)
    attempt(eenet(x, 1:10, solver = "lqa"))
    attempt(eenet(x, 1:10, solver = "admm"))
    attempt(ee_solve(identity, numeric(1e5), 1, solver = "lqa"))
    attempt(eenet(x, 1:10, nlambda = 1e9))
    attempt(eenet(rnorm(1e4), rnorm(1e4), ee_gee(rep(1:2, 5000), corstr = "unstructured")))
    attempt(eenet(x, 1:10, alpha = 0, lambda = 1, solver = "cd"))
    attempt(eenet(x, 1:10, lambda = 1))
  })), script)
  libraries <- shQuote(paste(.libPaths(), collapse = ":"))
  command <- paste0(
    "ulimit -v 2000000; R_TESTS= OPENBLAS_NUM_THREADS=1 R_LIBS=", libraries, " ",
    shQuote(file.path(R.home("bin"), "Rscript")), " ", script
  )
  said <- system(command, intern = TRUE, ignore.stderr = TRUE)
  expected <- c(
    rep("at most 10,000 coefficients", 3), "at most 100000", "at most 200 distinct", "GB of memory",
    "^eenet$"
  )
  expect_length(said, length(expected))
  for (k in seq_along(expected)) expect_match(said[k], expected[k])
})

test_that("the workers may still run on every processor after they have been parted", {
  skip_on_os("mac") # It has no /proc.
  allowed <- callr::r(function() {
    # After a pause the system is likeliest to wake both on one processor.
    for (k in 1:10) {
      Sys.sleep(0.05)
      eenet::eenet(matrix(rnorm(200), 50), rnorm(50), threads = 2)
    }
    threads <- file.path(list.files("/proc/self/task", full.names = TRUE), "status")
    vapply(threads, function(file) grep("^Cpus_allowed:", readLines(file), value = TRUE), "")
  })
  expect_gte(length(allowed), 3)
  expect_length(unique(allowed), 1)
})

test_that("a result that R cannot allocate is an error, and leaks nothing", {
  skip_on_os("mac") # It has no /proc.
  growth <- callr::r(function() {
    x <- matrix(rnorm(1e6), 1e5)
    y <- x[, 1] + rnorm(1e5)
    resident <- function() {
      gc()
      as.double(gsub("\\D", "", grep("VmRSS", readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    # The held-out predictions take 400 MB.
    mem.maxVSize(150)
    attempt <- function() {
      tryCatch(
        eenet::cv.eenet(x, y, lambda = 500:1 / 500, nfolds = 2, threads = 1),
        error = conditionMessage
      )
    }
    first <- attempt()
    before <- resident()
    for (k in 1:3) attempt()
    list(message = first, megabytes = resident() - before)
  })
  expect_match(growth$message, "memory")
  expect_lt(growth$megabytes, 100)
})

test_that("the library unloads with its threads, and loads again", {
  expect_true(callr::r(function() {
    fit <- function() eenet::eenet(as.matrix(mtcars[-1]), mtcars$mpg, threads = 2)$beta
    first <- fit()
    unloadNamespace("eenet")
    identical(fit(), first)
  }))
})
