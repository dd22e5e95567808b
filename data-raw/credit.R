# Makes data/Credit.rda. The argument is the path of ISLP/data/Credit.csv, from the wheel that
# `pip download --no-deps ISLP==0.6.0` fetches.
source_file <- commandArgs(trailingOnly = TRUE)[1]
data <- list(Credit = read.csv(source_file, strip.white = TRUE, stringsAsFactors = TRUE)[-1])
# The file holds incomes such as 14.890999999999998 for 14.891.
data$Credit$Income <- round(data$Credit$Income, 3)
save(list = "Credit", file = "data/Credit.rda", envir = list2env(data), compress = "xz")
