library(testthat)
library(eenet)

test_check("eenet")
