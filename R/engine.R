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

# A condition cannot pass through the engine, so a callback leaves it in `caught` and returns NULL.
# Warnings are kept for later, but not those of a trial step that left the equation's domain.
guard <- function(callback, caught) {
  force(callback)
  keep <- function(condition) {
    caught$condition <- condition
    NULL
  }
  function(input) {
    warnings <- list()
    hold <- function(condition) {
      warnings[[paste0(".", conditionMessage(condition))]] <<- condition
      tryInvokeRestart("muffleWarning")
    }
    output <- tryCatch(
      withCallingHandlers(as.double(callback(input)), warning = hold),
      error = keep, interrupt = keep
    )
    if (length(warnings) > 0 && length(caught$warnings) < 10 && all(is.finite(output))) {
      caught$warnings[names(warnings)] <- warnings
    }
    output
  }
}

# Runs `jobs` on `x`, side by side, and returns a record for each. `progress` sees the number of
# points that are done.
run_engine <- function(x, jobs, threads = 1L, progress = NULL) {
  caught <- list2env(list(warnings = list()))
  poll <- function(points) {
    # Sleeping is what makes R look for an interrupt.
    Sys.sleep(0)
    if (!is.null(progress)) progress(points)
    points
  }
  jobs <- rapply(jobs, guard, classes = "function", how = "replace", caught = caught)
  records <- engine_run(engine_matrix(x), jobs, threads, guard(poll, caught))
  for (condition in caught$warnings) warning(condition)
  failures <- Filter(function(record) !is.null(record$failure), records)
  if (length(failures) > 0) raise_failure(failures[[1]], caught$condition, x)
  records
}

raise_failure <- function(failure, condition, x) {
  if (inherits(condition, "error")) stop(condition)
  if (!is.null(condition) || failure$failure == "cancelled") {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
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
