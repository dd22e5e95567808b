# A logistic path over two workers of one thread, beside one process of two. Part of speed.R.

# Each part is drawn where it is needed.
draw_part <- function(part) {
  set.seed(part$seed)
  x <- sqrt(0.5) * (matrix(rnorm(part$rows * 50), part$rows) + rnorm(part$rows))
  list(x = x, y = rbinom(part$rows, 1, plogis(x %*% ((-1)^(1:50) * exp(-(0:49) / 10)))))
}

# In a fresh process: a path's rounds and bytes, and the rise of the coordinator's memory.
shard_traffic <- function(parts, draw_part, start_workers, proc_value) {
  library(eenet)
  workers <- start_workers()
  on.exit(parallel::stopCluster(workers))
  before <- proc_value("status", "VmRSS")
  x <- shard_data(workers, parts, draw_part)
  bytes <- 0
  count <- function(message) bytes <<- bytes + length(serialize(message, NULL))
  within <- asNamespace("parallel")
  suppressMessages({
    trace("sendData", bquote(.(count)(data)), print = FALSE, where = within)
    trace("recvData", exit = bquote(.(count)(returnValue())), print = FALSE, where = within)
  })
  points <- length(eenet(x, family = "binomial")$lambda)
  list(
    "rounds per lambda" = x$link$rounds / points,
    "kB per round and worker" = bytes / x$link$rounds / 2e3,
    "kB per path and worker" = bytes / 2e3,
    "coordinator, MB" = (proc_value("status", "VmHWM") - before) / 1024
  )
}

start_workers <- function() {
  previous <- options(socketOptions = "no-delay")
  on.exit(options(previous))
  parallel::makeCluster(2, rscript_args = c("-e", shQuote("options(socketOptions = 'no-delay')")))
}

shards_table <- function() {
  for (rows in c(1e5, 1e6)) {
    parts <- lapply(seed + 0:1 * 100, function(seed) list(seed = seed, rows = rows / 2))
    traffic <- callr::r(shard_traffic, list(parts, draw_part, start_workers, proc_value))
    workers <- start_workers()
    x <- shard_data(workers, parts, draw_part)
    drawn <- lapply(parts, draw_part)
    whole <- list(
      x = do.call(rbind, lapply(drawn, `[[`, "x")), y = unlist(lapply(drawn, `[[`, "y")),
      family = "binomial"
    )
    contestants <- list(timed(function() eenet(x, family = "binomial")), ours(whole))
    result <- race(contestants, least = 3, warm = FALSE)
    parallel::stopCluster(workers)
    table_row(header = rows == 1e5, c(list(
      rows = format(rows, big.mark = ",", scientific = FALSE), "sharded, s" = result$seconds[1],
      "one process, s" = result$seconds[2], "times as long" = result$seconds[1] / result$seconds[2]
    ), traffic))
  }
}
