# Line coverage of R/. Failures are left to `make test`: under covr's instrumentation the workers of
# the cluster test lose step with their parent.
tests <- bquote(testthat::test_dir(
  .(normalizePath("tests/testthat")),
  package = "eenet", load_package = "installed", reporter = "silent", stop_on_failure = FALSE
))
coverage <- covr::package_coverage(type = "none", code = deparse1(tests))
coverage <- coverage[startsWith(covr::display_name(coverage), "R/")]
cat(
  sprintf("%.1f%% of the lines are covered. Not all of these:\n", covr::percent_coverage(coverage))
)
lines <- covr::tally_coverage(coverage)
print(unique(lines[lines$value == 0, c("filename", "functions")]), row.names = FALSE)
