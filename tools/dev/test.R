# Runs the R tests against the installed package. A warning that no test expects is a failure.
Sys.setenv(NOT_CRAN = "true")
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  package = "eenet", load_package = "installed", reporter = "check", stop_on_failure = FALSE
))
failed <- sum(results$failed, results$error, results$warning, results$skipped)
cat(sum(results$passed), "passed,", failed, "failed\n")
quit(status = as.integer(failed > 0))
