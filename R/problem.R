# The input layer. Every entry point turns its arguments into a `problem`: checked, and in the
# engine's types. These are all its fields.
blank_problem <- list(
  # A double matrix, a dgCMatrix, a disk_matrix or shard_data; the names of its columns; and whether
  # those are the user's.
  x = NULL, names = NULL, named = FALSE,
  # How x was made from a formula or a data frame (frames.R), and the units of y and the offset.
  blueprint = NULL, units = NULL,
  # The response in the family's terms, and as it was given, for an `exclude` function.
  y = NULL, given_y = NULL,
  # A number per row, and NULL or a number per row and response.
  weights = NULL, offset = NULL,
  # See family.R and settings.R. `intercept` says whether one is fitted.
  family = NULL, settings = NULL, intercept = FALSE, threads = 1L,
  # TRUE for rows that are only assessed, and so need not show every class.
  testing = FALSE,
  # During a cross-validation, what the fit to all rows has left for the folds (record.R).
  whole = NULL,
  # For sharded data (shard-problem.R): each fold's number of rows, and what the parts must share.
  counts = NULL, sharding = NULL,
  # For one part of those: its number, and each row's fold.
  part = NULL, folds = NULL,

  # The rest is set by the family's bind_data(), which may also change `weights`.
  # The names of several responses, and whether a column is selected for all at once.
  responses = NULL, pooled = FALSE,
  # The names of the classes, and each row's number of trials where y gave counts.
  classnames = NULL, trials = NULL,
  # For each row: the class that folds are stratified by, and the cluster that stays in one fold.
  classes = NULL, clusters = NULL,
  # Cox: each row's stratum as 1, 2, ..., and as it was given.
  strata = NULL, strata_labels = NULL,
  # GEE: each row's wave (waves.R), and the number of rows of the working correlation.
  waves = NULL, wave_count = NULL,
  # Instruments: their matrix, the columns of x that are their own, and the others.
  z = NULL, exogenous = NULL, endogenous = NULL,
  # Smoothed equations: whether the bandwidth came from the data.
  chose_bandwidth = FALSE
)

problem_with <- function(...) replace(blank_problem, ...names(), list(...))

# `arguments` are those of eenet.default(), by name. `names` replace those of the columns.
new_problem <- function(arguments, names = NULL) {
  if (is_sharded(arguments$x)) {
    return(sharded_problem(arguments, names))
  }
  predictors <- as_predictors(arguments$x)
  x <- predictors$x
  check_dimensions(x)
  layout <- column_layout(names %||% colnames(x) %||% default_names(ncol(x)), predictors$blueprint)
  units <- predictors$units %||% response_units(arguments$y, list(arguments$offset))
  arguments["offset"] <- list(in_fit_units(arguments$offset, units$offset, "offset"))
  settings <- check_settings(arguments, layout, nrow(x))
  family <- as_family(arguments$family)
  # A pilot fit fills the gaps of a file as its main fit does.
  if (is_on_disk(x) && is.null(x$counted)) {
    x$counted <- as.double(check_weights(settings$weights, nrow(x)) > 0)
  }
  problem <- bind_data(family, problem_with(
    x = x, names = layout$names, named = !is.null(colnames(x)), blueprint = layout$blueprint,
    units = units, y = in_fit_units(arguments$y, units$y, "y"),
    given_y = if (is.function(settings$exclude)) screening_response(arguments$y),
    weights = settings$weights %||% rep(1, nrow(x)), offset = settings$offset,
    family = family, settings = settings, intercept = settings$intercept && family$intercept,
    threads = resolve_threads(arguments$threads)
  ))
  check_offset_columns(problem)
  problem$settings["start"] <- list(check_start(arguments$start, layout, problem$responses))
  problem
}

check_offset_columns <- function(problem) {
  if (!is.null(problem$offset) && NCOL(problem$offset) != response_count(problem)) {
    abort(
      "`offset` has ", NCOL(problem$offset), " columns, but needs ", response_count(problem),
      ": one per linear predictor."
    )
  }
}

# The number of rows that have any weight.
present_rows <- function(problem, weights = problem$weights) {
  if (is.null(problem$counts)) sum(weights > 0) else sum(problem$counts[weights > 0])
}

response_count <- function(problem) max(length(problem$responses), 1)

# Whether a column's coefficients for all responses form one block. A joint penalty acts on each
# response by itself, but for the nuclear norm.
is_pooled <- function(problem) {
  penalty <- problem$settings$penalty
  inherits(penalty, "ee_nuclear") || (problem$pooled && !inherits(penalty, "ee_joint"))
}

# What an `exclude` function is given as y, in which times are numbers.
screening_response <- function(y) {
  if (is.null(measured_type(y))) custom_response(y) else plain_column(y, "y")
}

# The positions of the columns that `exclude` leaves out, given these row weights.
excluded_columns <- function(problem, weights) {
  exclude <- problem$settings$exclude
  if (!is.function(exclude)) {
    return(exclude)
  }
  rows <- which(weights > 0)
  x <- if (is_on_disk(problem$x)) read_to_screen(problem$x, rows) else take_rows(problem$x, rows)
  columns <- exclude(x = x, y = take_rows(problem$given_y, rows), weights = weights[rows])
  check_exclude(columns, problem)
}
