# Socket workers on the loopback, which stop when the calling test or file ends.
local_workers <- function(count, frame = parent.frame()) {
  rlang::local_options(socketOptions = "no-delay")
  setup <- paste0("options(socketOptions = 'no-delay'); .libPaths(", deparse1(.libPaths()), ")")
  workers <- parallel::makeCluster(count, rscript_args = c("-e", shQuote(setup)))
  stop_all <- function() {
    for (k in seq_len(count)) {
      tryCatch(
        parallel::stopCluster(workers[k]), error = function(e) try(close(workers[[k]]$con), TRUE)
      )
    }
  }
  do.call(on.exit, list(as.call(list(stop_all)), add = TRUE), envir = frame)
  workers
}

# `values` are a list of x, y and whatever else has a value for each row.
shard_rows <- function(workers, values, rows) {
  take <- function(own, rows) if (is.null(dim(own))) own[rows] else own[rows, , drop = FALSE]
  shard_data(workers, lapply(rows, function(rows) lapply(values, take, rows)), identity)
}
