# Timing, memory and judging, for the scripts beside this one. They run from the repository's root.
suppressPackageStartupMessages(library(eenet))
source("bench/workloads.R")
source("tests/testthat/helper-judge.R")

seed <- as.integer(Sys.getenv("BENCH_SEED", "1"))
chosen <- function(names) grep(Sys.getenv("BENCH_ONLY"), names, value = TRUE)

# A contestant is a function that returns its fit, with its time in seconds as the attribute
# "seconds".
timed <- function(fit) {
  function() {
    gc(FALSE)
    start <- Sys.time()
    result <- suppressWarnings(fit())
    structure(list(result), seconds = as.double(Sys.time() - start, units = "secs"))
  }
}

ours <- function(problem, ..., threads = 2) {
  timed(function() eenet(problem$x, problem$y, problem$family, ..., threads = threads))
}

by_glmnet <- function(problem, ...) {
  timed(function() glmnet::glmnet(problem$x, problem$y, problem$family, ...))
}

# Runs the contestants in turn, round after round, so that all meet the same noise. The first round
# sets how many fit in about `budget` seconds. It does not count if it is to `warm` up, unless no
# other must and none fits.
race <- function(contestants, budget = 5, least = 5, warm = TRUE) {
  first <- lapply(contestants, function(run) run())
  seconds <- vapply(first, attr, 0, "seconds")
  rounds <- min(max(budget %/% sum(seconds), least), 11) - !warm
  if (rounds > 0) {
    later <- replicate(rounds, vapply(contestants, function(run) attr(run(), "seconds"), 0))
    seconds <- apply(cbind(rbind(later), if (!warm) seconds), 1, median)
  }
  list(fits = lapply(first, `[[`, 1), seconds = seconds)
}

# A field of a file in /proc/self. A fresh process is handed this function.
proc_value <- function(file, field) {
  as.double(gsub("\\D", "", grep(field, readLines(file.path("/proc/self", file)), value = TRUE)))
}

# How far the resident memory of a fresh R process rises during `fit(problem)`, in MB. Linux only.
peak_memory <- function(fit, problem) {
  environment(fit) <- globalenv()
  callr::r(function(fit, problem, proc_value) {
    library(eenet)
    loadNamespace("glmnet")
    gc()
    writeLines("5", "/proc/self/clear_refs")
    before <- proc_value("status", "VmRSS")
    suppressWarnings(fit(problem))
    (proc_value("status", "VmHWM") - before) / 1024
  }, list(fit, problem, proc_value))
}

path_memory <- function(problem) {
  peak_memory(function(p) eenet(p$x, p$y, p$family, lambda = p$lambda, threads = 2), problem)
}

# Breslow's r by running sums. The tests' own takes all pairs of rows.
running_cox_r <- function(time, status) {
  key <- match(time, sort(unique(time)))
  function(eta) {
    risk <- exp(eta - max(eta))
    at_risk <- rev(cumsum(rev(rowsum(risk, key))))
    (risk * cumsum(rowsum(status, key) / at_risk)[key] - status) / length(time)
  }
}

# A problem's r, the intercepts of its null model, and what else the judge must know of it.
judged_model <- function(problem) {
  y <- problem$y
  w <- rep(1 / NROW(y), NROW(y))
  switch(problem$family,
    cox = list(r = running_cox_r(y[, 1], y[, 2])),
    multinomial = list(r = multinomial_r(y, w), a0 = log(c(table(y)))),
    mgaussian = list(
      r = function(eta) w * (eta - y), a0 = colMeans(y),
      more = list(group = rep(seq_len(ncol(problem$x)), ncol(y)), weight = 1)
    ),
    list(r = glm_r(y, get(problem$family)(), w), a0 = get(problem$family)()$linkfun(mean(y)))
  )
}

# The largest residual of any package's path, by the judge of the tests.
worst_residual <- function(fit, problem, ...) {
  model <- judged_model(problem)
  zeros <- matrix(0, ncol(problem$x))
  null <- list(a0 = model$a0, beta = rep(list(zeros), max(length(model$a0), 1)))
  if (!is.null(problem$id)) {
    n <- length(problem$y)
    family <- get(problem$family)()
    model$r <- gee_r(problem$y, family, problem$id, rep_len(1:4, n), "exchangeable", rep(1 / n, n))
    null <- fit
  }
  max(do.call(judge, c(list(fit, problem$x, model$r, ..., null = null), model$more)))
}

python_process <- local({
  process <- NULL
  function() {
    if (is.null(process)) {
      process <<- processx::process$new(
        Sys.getenv("BENCH_PYTHON", "python3"), "bench/peers.py", stdin = "|", stdout = "|",
        stderr = ""
      )
    }
    process
  }
})

# A contestant that runs in Python, on standardized columns or else on the problem's `calls`.
python_peer <- function(peer, problem, lambda) {
  folder <- tempfile()
  dir.create(folder)
  if (is.null(problem$calls)) {
    moments <- judge_moments(problem$x, rep(1 / nrow(problem$x), nrow(problem$x)))
    writeBin(c(scale(problem$x, moments$centre, moments$scale)), file.path(folder, "x"))
  } else {
    moments <- list(centre = 0, scale = 1)
    writeBin(problem$calls, file.path(folder, "x"), size = 1)
  }
  writeBin(as.double(problem$y), file.path(folder, "y"))
  writeBin(lambda, file.path(folder, "lambda"))
  request <- sprintf(
    '{"peer": "%s", "folder": "%s", "rows": %d, "family": "%s", "group_size": %d}\n',
    peer, folder, nrow(problem$x), problem$family, max(sum(problem$group == 1), 1)
  )
  function() {
    process <- python_process()
    process$write_input(request)
    while (length(answer <- process$read_output_lines(1)) == 0) {
      if (!process$is_alive()) stop(peer, " failed.")
      process$poll_io(1000)
    }
    file <- file.path(folder, "path")
    path <- matrix(readBin(file, "double", file.size(file) / 8), ncol(problem$x) + 2)
    beta <- path[-(1:2), , drop = FALSE] / moments$scale
    fit <- list(
      lambda = path[1, ], beta = beta,
      a0 = if (problem$family != "cox") path[2, ] - colSums(beta * moments$centre)
    )
    structure(list(fit), seconds = as.double(answer))
  }
}

# Prints one row of a Markdown table, and with `header` its names first.
table_row <- function(row, header = FALSE) {
  line <- function(cells) cat("|", paste(cells, collapse = " | "), "|\n")
  if (header) {
    cat("\n")
    line(names(row))
    line(rep("---", length(row)))
  }
  line(
    vapply(
      row, function(cell) if (is.numeric(cell)) format(signif(cell, 2), scientific = 2) else cell,
      ""
    )
  )
}
