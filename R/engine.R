# The one door to the Rust engine: threads, callbacks, interrupts and failures.

package_state <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  package_state$process <- Sys.getpid()
  package_state$cores <- engine_cores()
}

.onUnload <- function(libpath) {
  engine_shutdown()
  library.dynam.unload("eenet", libpath)
}

resolve_threads <- function(threads) {
  if (is.null(threads) && Sys.getpid() != package_state$process) {
    return(1L)
  }
  threads <- threads %||% getOption("eenet.threads") %||% min(package_state$cores, 8)
  threads <- check_number(threads, "threads", 1, 256, whole = TRUE)
  checking <- any(nzchar(Sys.getenv(c("_R_CHECK_LIMIT_CORES_", "_R_CHECK_PACKAGE_NAME_"))))
  as.integer(if (checking) min(threads, 2) else threads)
}

# A matrix as the engine reads it. Nothing is copied.
engine_matrix <- function(x) {
  if (is.null(x)) {
    list()
  } else if (is.matrix(x)) {
    list(rows = nrow(x), values = x)
  } else {
    list(rows = nrow(x), values = x@x, starts = x@p, indices = x@i)
  }
}

# A callback as the engine calls it. Its conditions reach the caller as they are raised, but for
# warnings: it may run thousands of times, so each is passed on once, and none from a trial step
# that left the equation's domain. `seen` holds their messages.
guard <- function(callback, seen) {
  force(callback)
  function(input) {
    held <- list()
    hold <- function(condition) {
      held[[length(held) + 1]] <<- condition
      tryInvokeRestart("muffleWarning")
    }
    release <- function(...) for (condition in held) warn_once(condition, seen)
    output <- withCallingHandlers(as.double(callback(input)), warning = hold, error = release)
    if (length(held) > 0 && all(is.finite(output))) release()
    output
  }
}

warn_once <- function(condition, seen, most = 10) {
  if (length(seen$messages) < most && !conditionMessage(condition) %in% seen$messages) {
    seen$messages <- c(seen$messages, conditionMessage(condition))
    warning(condition)
  }
}

# A job with its keys grouped as the engine's task/job.rs reads them.
nest_job <- function(job, columns) {
  pick <- function(from, keys) from[intersect(keys, names(from))]
  layout <- c("groups", "weights", "keeps_void")
  blocks <- c(pick(job, c("factors", "lower", "upper", "pooled")), pick(job$penalty, layout))
  data <- pick(
    job, c("weights", "responses", "standardize", "intercept", "shift_invariant", "offset")
  )
  if (identical(job$model$name, "iv")) job$model$endogenous <- columns - length(job$model$exogenous)
  if (!is.null(job$model$waves)) job$model$waves <- as.double(job$model$waves)
  grid <- if (identical(job$penalty$name, "ball")) {
    list(radii = job$lambda)
  } else if (isTRUE(job$penalty$constraint)) {
    list()
  } else if (is.null(job$lambda)) {
    list(count = job$nlambda, ratio = job$ratio)
  } else {
    job["lambda"]
  }
  job$penalty <- job$penalty[setdiff(names(job$penalty), c(layout, "constraint"))]
  switch(job$task,
    fingerprint = job,
    score = c(
      pick(job, c("task", "model", "eta", "residuals")), list(data = c(data, standardize = TRUE))
    ),
    pursuit = c(pick(job, c("task", "y", "thresh", "maxit")), list(blocks = blocks)),
    path = c(
      pick(job, c(
        "task", "model", "penalty", "solver", "alpha", "ridge_factor", "thresh", "maxit", "history",
        "stopping", "start", "held_out", "sandwich", "fingerprint"
      )),
      list(blocks = blocks, data = if (length(data) > 0) data, grid = grid)
    )
  )
}

# Runs `jobs` on `x`, side by side, and returns a record for each. `progress` sees the number of
# points that are done.
run_engine <- function(x, jobs, threads = 1L, progress = NULL) {
  poll <- function(points) {
    # Sleeping is what makes R look for an interrupt.
    Sys.sleep(0)
    if (!is.null(progress)) progress(points)
    points
  }
  jobs <- rapply(lapply(jobs, nest_job, ncol(x)), guard, "function", how = "replace", seen = new.env())
  result <- engine_run(engine_matrix(x), jobs, threads, poll)
  # An error, an interrupt or a caught condition has waited for the engine to free its memory.
  if (!is.null(result$jump)) engine_resume(result$jump)
  failures <- Filter(function(record) !is.null(record$failure), result$records)
  if (length(failures) > 0) raise_failure(failures[[1]], x)
  result$records
}

raise_failure <- function(failure, x) {
  if (failure$failure == "column") {
    check_finite_column(x, failure$column, "x")
    abort("Column ", column_label(x, failure$column), " of `x` is too large to square. Rescale it.")
  }
  abort(failure$message, kind = failure$failure)
}

# A function that moves a progress bar, which lasts as long as the caller; NULL unless `shown`.
progress_bar <- function(shown, label, total, frame = parent.frame()) {
  if (!shown) {
    return(NULL)
  }
  format <- paste(label, "{cli::pb_bar} {cli::pb_percent}")
  id <- cli::cli_progress_bar(total = total, format = format, clear = FALSE, .envir = frame)
  show <- function(done) {
    cli::cli_progress_update(id = id, set = min(done, total - 1e-9), force = TRUE, .envir = frame)
  }
  show(0)
  show
}
