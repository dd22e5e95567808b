# EENET_FRAME_CASES sets the number of cases.

test_that("at lambda = 0, a data frame of mixed classes gives glm()'s fit to its plain numbers", {
  count <- as.integer(Sys.getenv("EENET_FRAME_CASES", "100"))
  compared <- vapply(seq_len(count), expect_frame_case, TRUE)
  expect_gt(mean(compared), 0.9)
})
