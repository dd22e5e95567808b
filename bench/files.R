# Genotypes in a .bed file. Part of speed.R. It needs 3 GB in the temporary folder, and Linux.

# The four calls of each byte.
byte_calls <- matrix(c(2, NA, 1, 0)[outer(0:255, 4^(0:3), `%/%`) %% 4 + 1], 256)

# Independent variants with frequencies from 0.05 to 0.5, and 1% of the calls missing. A variant is
# a stretch of a long random run, each from another place, which is much quicker than drawing it.
simulate_bed <- function(n, p) {
  stem <- tempfile()
  runs <- lapply(seq(0.05, 0.5, length.out = 10), function(frequency) {
    chances <- replace(0.99 * dbinom(byte_calls, 2, frequency), is.na(byte_calls), 0.01)
    as.raw(sample(0:255, 2e6, TRUE, apply(matrix(chances, 256), 1, prod)))
  })
  starts <- sample(2e6 - n / 4, p)
  connection <- file(paste0(stem, ".bed"), "wb")
  writeBin(as.raw(c(0x6c, 0x1b, 1)), connection)
  for (j in seq_len(p)) {
    writeBin(runs[[j %% 10 + 1]][(starts[j] + 1):(starts[j] + n / 4)], connection)
  }
  close(connection)
  writeLines(paste0("f s", seq_len(n), " 0 0 0 -9"), paste0(stem, ".fam"))
  writeLines(paste0("1 v", seq_len(p), " 0 ", seq_len(p), " A G"), paste0(stem, ".bim"))
  stem
}

fill_means <- function(calls) {
  gaps <- which(is.na(calls))
  replace(calls, gaps, colMeans(calls, na.rm = TRUE)[(gaps - 1) %/% nrow(calls) + 1])
}

# `true` variants with normal effects explain half of a trait, whose upper half are the cases.
genotype_problem <- function(n, p, true) {
  stem <- simulate_bed(n, p)
  signal <- scale(scale(fill_means(disk_matrix(stem)[, sample(p, true)])) %*% rnorm(true))
  trait <- c(signal) + rnorm(n)
  list(stem = stem, gaussian = trait, binomial = as.double(trait > 0))
}

# A path in a fresh process, with its time, the peak of that process's memory, and the bytes it
# read.
measured_path <- function(stem, y, family) {
  callr::r(function(stem, y, family, proc_value) {
    library(eenet)
    x <- disk_matrix(stem)
    before <- proc_value("io", "rchar")
    time <- system.time(fit <- eenet(x, y, family, lambda.min.ratio = 0.1, threads = 2))
    list(
      fit = fit, seconds = time[["elapsed"]], memory = proc_value("status", "VmHWM") * 1024 / 1e6,
      passes = (proc_value("io", "rchar") - before) / file.size(paste0(stem, ".bed"))
    )
  }, list(stem, y, family, proc_value))
}

# The residual at the end of a path, in plain R from the bytes of the file, as a share of lambda
# max.
judge_bed <- function(stem, fit, y, family) {
  n <- length(y)
  last <- length(fit$lambda)
  beta <- fit$beta[, last]
  connection <- file(paste0(stem, ".bed"), "rb")
  on.exit(close(connection))
  bytes_of <- function(j) {
    seek(connection, 3 + (j - 1) * n / 4)
    as.integer(readBin(connection, "raw", n / 4)) + 1L
  }
  eta <- fit$a0[last]
  for (j in which(beta != 0)) {
    eta <- eta + beta[j] * fill_means(matrix(t(byte_calls[bytes_of(j), ])))
  }
  r <- (get(family)()$linkinv(c(eta)) - y) / n
  # What each byte, in each place, adds to the known calls' product with r, and to their sum of r.
  known <- replace(byte_calls, is.na(byte_calls), 0)
  table <- complex(real = known %*% matrix(r, 4), imaginary = (!is.na(byte_calls)) %*% matrix(r, 4))
  places <- 256L * (seq_len(n / 4) - 1L)
  powers <- cbind(rowSums(!is.na(byte_calls)), rowSums(known), rowSums(known^2))
  u <- vapply(seq_along(beta), function(j) {
    bytes <- bytes_of(j)
    sums <- tabulate(bytes, 256) %*% powers
    product <- sum(table[bytes + places])
    (Re(product) - sums[2] / sums[1] * Im(product)) / sqrt((sums[3] - sums[2]^2 / sums[1]) / n)
  }, 0)
  lambda <- fit$lambda[last]
  max(abs(sum(r)), ifelse(beta != 0, abs(u + lambda * sign(beta)), abs(u) - lambda)) / fit$lambda[1]
}

large_files_table <- function() {
  for (p in c(2e4, 2e5)) {
    set.seed(seed)
    problem <- genotype_problem(5e4, p, 500)
    for (family in c("gaussian", "binomial")) {
      run <- measured_path(problem$stem, problem[[family]], family)
      table_row(header = p == 2e4 && family == "gaussian", list(
        variants = format(p, big.mark = ",", scientific = FALSE), family = family,
        points = length(run$fit$lambda), selected = max(run$fit$df), seconds = run$seconds,
        passes = run$passes, "peak memory, MB" = run$memory, residual = max(run$fit$residual),
        "judged at the end" = judge_bed(problem$stem, run$fit, problem[[family]], family)
      ))
    }
    unlink(paste0(problem$stem, ".bed"))
  }
}

# adelie's matrix of genotypes does not standardize, so here nobody does.
file_race_table <- function() {
  set.seed(seed)
  drawn <- genotype_problem(1e4, 2e4, 100)
  file <- disk_matrix(drawn$stem)
  calls <- as.matrix(file)
  problem <- list(x = fill_means(calls), calls = as.integer(replace(calls, is.na(calls), -9)))
  rm(calls)
  for (family in c("gaussian", "binomial")) {
    problem[c("y", "family")] <- list(drawn[[family]], family)
    path <- function(x, ...) ours(replace(problem, "x", list(x)), standardize = FALSE, ...)
    lambda <- path(file, lambda.min.ratio = 0.1)()[[1]]$lambda
    result <- race(least = 3, warm = FALSE, list(
      file = path(file, lambda = lambda), memory = path(problem$x, lambda = lambda),
      adelie = python_peer("adelie_snp", problem, lambda)
    ))
    seconds <- result$seconds
    table_row(header = family == "gaussian", list(
      family = family, selected = max(result$fits$file$df), "from the file, s" = seconds[["file"]],
      "in memory, s" = seconds[["memory"]], "adelie, s" = seconds[["adelie"]],
      "ratio to memory" = seconds[["memory"]] / seconds[["file"]],
      "ratio to adelie" = seconds[["adelie"]] / seconds[["file"]],
      "largest difference" = max(abs(result$fits$file$beta - result$fits$memory$beta))
    ))
  }
}

files_tables <- function() {
  if (length(chosen("large")) > 0) large_files_table()
  if (length(chosen("race")) > 0) file_race_table()
}
