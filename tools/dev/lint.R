# Lints all R code: the package, its tests, vignettes, examples, tools and benchmarks.
suppressPackageStartupMessages({
  library(eenet)
  library(lintr)
  library(testthat)
})
# The linter must know the functions that the tests and the benchmarks share.
for (file in list.files("tests/testthat", "^helper", full.names = TRUE)) source(file)
source("bench/measure.R")

folders <- c("R", "tests", "inst", "vignettes", "tools", "bench", "data-raw")
files <- list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)
files <- setdiff(files, "R/extendr-wrappers.R")
lints <- parallel::mclapply(files, lint)
for (found in Filter(length, lints)) print(found)
cat(sum(lengths(lints)), "lints in", length(files), "files\n")
quit(status = as.integer(sum(lengths(lints)) > 0))
