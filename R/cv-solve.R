# Solves the folds, here on threads or on the user's future plan. A fold is the whole x with weight
# zero on its held-out rows, so no fold copies x.

# For each fold: `held`, its rows; `eta`, on `rows`; and the status of each solution.
solve_folds <- function(problem, scheme) {
  held <- split(seq_along(scheme$folds), scheme$folds)
  held <- Filter(length, lapply(held, function(rows) rows[problem$weights[rows] > 0]))
  needs <- list(
    all_rows = isTRUE(scheme$measure$all_rows), coefficients = inherits(problem$family, "ee_custom")
  )
  points <- length(problem$settings$lambda)
  progress <- progress_bar(problem$settings$trace.it, "Folds", length(held) * points)
  if (!scheme$parallel) {
    return(solve_fold_batch(held, problem, needs, problem$threads, progress))
  }
  user <- user_globals(problem)
  solved <- future.apply::future_lapply(
    lapply(held, list), solve_fold_batch, problem, needs, 1L,
    future.globals = user$globals, future.packages = c("eenet", user$packages), future.seed = NULL
  )
  lapply(solved, `[[`, 1)
}

# future cannot see the functions inside a problem, so their globals are looked up here.
user_globals <- function(problem) {
  settings <- problem$settings
  holders <- list(
    unclass(problem$family), unclass(problem$family$object), unclass(settings$penalty),
    list(settings$exclude)
  )
  functions <- Filter(is.function, do.call(c, holders))
  found <- lapply(functions, function(f) {
    future::getGlobalsAndPackages(
      quote(.user), list2env(list(.user = f), parent = environment(f) %||% baseenv())
    )
  })
  globals <- do.call(
    c,
    c(list(list()), lapply(unname(found), function(one) unclass(one$globals)[names(one$globals)]))
  )
  list(
    globals = globals[setdiff(names(globals), ".user")],
    packages = unique(unlist(lapply(found, `[[`, "packages"), use.names = FALSE))
  )
}

solve_fold_batch <- function(held, problem, needs, threads, progress = NULL) {
  rows <- lapply(held, function(own) if (needs$all_rows) seq_along(problem$weights) else own)
  fold_job <- function(own, rows) {
    c(path_job(problem, replace(problem$weights, own, 0)), list(held_out = rows - 1L))
  }
  jobs <- Map(fold_job, held, rows)
  describe <- function(record, rows) {
    points <- length(record$lambda)
    eta <- record$eta
    dim(eta) <- c(length(rows), response_count(problem), points)
    if (!is.null(problem$offset)) eta <- eta + c(take_rows(problem$offset, rows))
    beta <- if (needs$coefficients) {
      rbind(record$intercepts, record_coefficients(record, problem$names, 1)[[1]])
    }
    c(record[c("lambda", "status", "residual")], list(eta = eta, coefficients = beta))
  }
  finish <- function(own, rows, job, record) {
    fold <- c(describe(record, rows), list(held = own, rows = rows, factors = job$factors))
    if (problem$settings$relax) {
      fold$relaxed <- describe(
        relax_record(problem, record, job$weights, job$held_out, threads), rows
      )
      fold$status <- ifelse(fold$status == "converged", fold$relaxed$status, fold$status)
      fold$residual <- pmax(fold$residual, fold$relaxed$residual)
    }
    fold
  }
  Map(finish, held, rows, jobs, run_paths(problem, unname(jobs), threads, progress))
}
