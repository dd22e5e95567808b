# Knots, the nuclear norm and overlapping groups, beside their nearest relatives. Part of speed.R.

knots_rows <- function(seed) {
  for (name in c("tall", "wide")) {
    problem <- workload(name, seed)
    path <- function(...) timed(function() eenet(problem$x, problem$y, ...))
    grid <- path()()[[1]]$lambda[1] * (if (name == "tall") 1e-4 else 0.01)^(0:99 / 99)
    result <- race(list(knots = path(lambda = "knots"), grid = path(lambda = grid)))
    table_row(header = name == "tall", list(
      workload = name, knots = format(length(result$fits$knots$lambda)),
      "knots, s" = result$seconds[["knots"]],
      "times the grid of 100" = result$seconds[["knots"]] / result$seconds[["grid"]],
      residual = worst_residual(result$fits$knots, problem)
    ))
  }
}

# Twenty responses of rank 2, and 200 rows. The error is that of the mean, on new rows.
nuclear_rows <- function() {
  for (columns in c(50, 300)) {
    x <- equicorrelated(2200, columns, 0.3)
    mean <- x %*% matrix(rnorm(2 * columns), columns) %*% matrix(rnorm(40), 2) / sqrt(columns)
    train <- seq_len(200)
    arguments <- list(x[train, ], mean[train, ] + rnorm(4000), family = "mgaussian")
    penalties <- c(nuclear = "nuclear", group = "lasso")
    path <- function(penalty) timed(function() do.call(eenet, c(arguments, penalty = penalty)))
    result <- race(lapply(penalties, path), least = 3)
    errors <- vapply(penalties, function(penalty) {
      cv <- do.call(cv.eenet, c(arguments, penalty = penalty, list(foldid = train %% 4)))
      mean((predict(cv, x[-train, ], "lambda.min")[, , 1] - mean[-train, ])^2)
    }, 0)
    r <- function(eta) (eta - arguments[[2]]) / 200
    residuals <- judge(result$fits$nuclear, x[train, ], r, distance = nuclear_distance(columns))
    table_row(header = columns == 50, list(
      columns = columns, "nuclear, s" = result$seconds[["nuclear"]],
      "times the group lasso" = result$seconds[["nuclear"]] / result$seconds[["group"]],
      "nuclear error" = errors[["nuclear"]], "group error" = errors[["group"]],
      residual = max(residuals)
    ))
  }
}

overlap_row <- function() {
  problem <- dense_problem(500, 10000, 0.3)
  problem$groups <- lapply(0:999, function(k) (10 * k + 0:29) %% 10000 + 1)
  path <- function(p) eenet(p$x, p$y, penalty = pen_group(p$groups))
  table_row(header = TRUE, list(
    case = "500 by 10,000, in 1,000 groups of 30",
    seconds = race(list(timed(function() path(problem))))$seconds,
    "extra memory over x's" = peak_memory(path, problem) / (8 * length(problem$x) / 2^20)
  ))
}

methods_table <- function() {
  knots_rows(as.integer(Sys.getenv("BENCH_SEED", "1")))
  nuclear_rows()
  overlap_row()
}
