# Do the intervals cover, and what do they cost? The arguments choose among the sections below; by
# default all run. BENCH_RUNS is the number of data sets, and BENCH_ONLY a pattern for the designs.
source("bench/measure.R")
designs <- source("bench/designs.R")$value

runs <- as.integer(Sys.getenv("BENCH_RUNS", "500"))
share <- function(values) sprintf("%.3f", values)

# `analyse(design, cv)` for each data set.
simulate <- function(name, analyse) {
  one <- function(seed) {
    set.seed(seed)
    design <- designs[[name]]()
    suppressWarnings(analyse(design, cv.eenet(
      design$x, design$y, family = design$family, cluster = design$cluster, nfolds = 5,
      nlambda = 25, lambda.min.ratio = 0.04
    )))
  }
  results <- parallel::mclapply(seq_len(runs), one, mc.cores = parallel::detectCores())
  for (result in results) if (inherits(result, "try-error")) stop(result)
  simplify2array(results)
}

# An interval of summary() is that of a selected column. A refit that fails gives none.
naive_intervals <- function(design, cv) {
  table <- tryCatch(
    summary(cv, x = design$x, y = design$y)$coefficients, eenet_error = function(e) matrix(0, 0, 2)
  )
  rows <- match(colnames(design$x)[design$parm], rownames(table))
  table[, 1][rows] + outer(table[, 2][rows], qnorm(c(0.025, 0.975)))
}

coverage_table <- function() {
  analyse <- function(design, cv) {
    truth <- design$truth[design$parm]
    covers <- function(bounds) bounds[, 1] <= truth & truth <= bounds[, 2]
    bounds <- confint(cv, design$parm, x = design$x, y = design$y)
    cbind(
      covered = covers(bounds), width = bounds[, 2] - bounds[, 1], trial = design$width,
      naive = covers(naive_intervals(design, cv))
    )
  }
  for (name in chosen(names(designs))) {
    results <- simulate(name, analyse)
    # A target without an interval counts as missed.
    by_column <- rowSums(matrix(results[, "covered", ], ncol = runs), na.rm = TRUE) / runs
    width <- median(results[, "width", ], na.rm = TRUE)
    table_row(header = name == chosen(names(designs))[1], list(
      design = name, coverage = share(mean(by_column)), "least column" = share(min(by_column)),
      "NA" = sum(is.na(results[, "covered", ])), width = width,
      "over the trial's" = sprintf("%.2f", width / results[1, "trial", 1]),
      "summary()" = share(mean(results[, "naive", ], na.rm = TRUE))
    ))
  }
}

split_table <- function() {
  analyse <- function(design, cv) {
    effects <- debias(cv, x = design$x, y = design$y, method = "split")
    rejected <- summary(effects)$coefficients[, 4] <= 0.05
    rejected <- rejected %in% TRUE
    c(any(rejected[design$truth == 0]), rejected[design$truth != 0])
  }
  names <- chosen(c("linear", "logistic", "gee", "gee_logit"))
  for (name in names) {
    rates <- rowMeans(simulate(name, analyse))
    table_row(header = name == names[1], list(
      design = name, "any false rejection" = share(rates[1]),
      "power, from the strongest signal to the weakest" = toString(sprintf("%.2f", rates[-1]))
    ))
  }
}

# Every column of the ALL data as a target, with the first gene as y.
cost_table <- function() {
  holder <- new.env()
  data("ALL", package = "ALL", envir = holder)
  genes <- t(Biobase::exprs(holder$ALL))
  problem <- list(x = genes[, -1], y = genes[, 1])
  set.seed(1)
  problem$cv <- cv.eenet(problem$x, problem$y)
  all_targets <- function(p) debias(p$cv, x = p$x, y = p$y)
  seconds <- race(list(
    path = timed(function() eenet(problem$x, problem$y)),
    targets = timed(function() all_targets(problem))
  ))$seconds
  table_row(header = TRUE, list(
    "one path, s" = seconds[["path"]], "all targets, s" = seconds[["targets"]],
    "paths per target" = seconds[["targets"]] / ncol(problem$x) / seconds[["path"]],
    "extra memory over x's" = peak_memory(all_targets, problem) / (8 * length(problem$x) / 2^20)
  ))
}

sections <- list(coverage = coverage_table, split = split_table, cost = cost_table)
wanted <- commandArgs(TRUE)
for (section in sections[if (length(wanted) > 0) wanted else TRUE]) section()
