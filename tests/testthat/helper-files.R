# Genotype files for the tests of disk_matrix().

# Copies of the first allele, with missing calls, monomorphic variants, and one never called.
toy_genotypes <- function(n = 83, p = 30, seed = 1) {
  set.seed(seed)
  calls <- matrix(rbinom(n * p, 2, rep(runif(p, 0.1, 0.9), each = n)), n) + 0
  calls[, 7] <- 0
  calls[, 8] <- 2
  calls[runif(n * p) < 0.03] <- NA
  calls[, 9] <- NA
  `dimnames<-`(calls, list(paste0("s", seq_len(n)), paste0("rs", seq_len(p))))
}

imputed <- function(calls, rows = seq_len(nrow(calls)), from = calls) {
  means <- colMeans(from[rows, , drop = FALSE], na.rm = TRUE)
  replace(calls, is.na(calls), replace(means, is.nan(means), 0)[col(calls)[is.na(calls)]])
}

# By the format's definition, in plain R. Returns the path without its ending.
write_bed <- function(calls, alleles = c("A", "G"), stem = tempfile()) {
  codes <- matrix(c(3, 2, 0)[calls + 1], nrow(calls))
  codes <- rbind(replace(codes, is.na(codes), 1), matrix(0, -nrow(calls) %% 4, ncol(calls)))
  writeBin(as.raw(c(0x6c, 0x1b, 1, 4^(0:3) %*% matrix(codes, 4))), paste0(stem, ".bed"))
  writeLines(paste("f", rownames(calls), 0, 0, 1, -9), paste0(stem, ".fam"))
  variants <- paste(1, colnames(calls), 0, seq_len(ncol(calls)), alleles[1], alleles[2], sep = "\t")
  writeLines(variants, paste0(stem, ".bim"))
  stem
}

run_plink <- function(...) {
  stem <- tempfile()
  arguments <- c(..., "--allow-no-sex", "--memory", 100, "--out", stem)
  testthat::expect_identical(system2("plink1.9", arguments, stdout = FALSE, stderr = FALSE), 0L)
  stem
}

# The path of the descriptor.
write_big <- function(values, type = "double", ...) {
  loadNamespace("bigmemory")
  rlang::local_options(bigmemory.typecast.warning = FALSE)
  folder <- tempfile()
  dir.create(folder)
  stored <- bigmemory::filebacked.big.matrix(
    nrow(values), ncol(values), type, dimnames = dimnames(values), backingfile = "x.bin",
    descriptorfile = "x.desc", backingpath = folder, ...
  )
  stored[, ] <- switch(type,
    raw = `storage.mode<-`(values, "raw"), double = , float = values,
    `storage.mode<-`(values, "integer")
  )
  bigmemory::flush(stored)
  file.path(folder, "x.desc")
}

# Fits both x with the same further arguments, and returns the first fit.
expect_same_fit <- function(x, in_memory, ..., label = "") {
  fits <- lapply(list(x, in_memory), function(own) eenet(own, ..., thresh = 1e-11))
  fields <- c("lambda", "a0", "beta", "dev.ratio")
  known <- function(fit) replace(numbers(fit[fields]), is.na(numbers(fit[fields])), 0)
  expect_near(known(fits[[1]]), known(fits[[2]]), 1e-8, label)
  testthat::expect_true(all(fits[[1]]$converged), label = label)
  invisible(fits[[1]])
}
