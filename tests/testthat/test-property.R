test_that("an awkward problem ends in a classed error, a warning, or a confirmed solution", {
  seeds <- seq_len(as.integer(Sys.getenv("EENET_PROPERTY_CASES", "400")))
  outcomes <- vapply(seeds, function(seed) awkward_outcome(awkward_case(seed)), "")
  failed <- !outcomes %in% c("refused", "unconverged", "confirmed")
  expect_identical(sprintf("seed %d: %s", seeds[failed], outcomes[failed]), character())
  expect_gt(mean(outcomes == "confirmed"), 0.5)
})
