# The formula interface: evaluates a call's per-row arguments in `data`, and drops rows from all
# alike.

# Calls `fit` with the matrix interface's arguments, given a formula method's `frame`.
call_with_formula <- function(fit, frame, caller, ...) {
  formula <- frame$formula
  if (length(formula) != 3) abort("The formula needs a response, as in `y ~ .`.")
  data <- if (is.matrix(frame$data)) as.data.frame(frame$data) else frame$data
  if (!is.null(data) && !is.list(data)) abort("`data` must be a data frame.")
  names <- intersect(c("family", "subset", "weights", "offset", "foldid"), names(frame))
  given <- lapply(stats::setNames(nm = names), read_argument, frame, data, caller)
  arguments <- formula_arguments(formula, data, given, frame$na.action %||% "na.pass")

  blueprint <- arguments$x$blueprint
  if (attr(blueprint$terms, "intercept") == 0 && !"intercept" %in% ...names()) {
    arguments$intercept <- FALSE
  }
  withCallingHandlers(
    do.call(fit, c(Filter(Negate(is.null), arguments), list(...)), quote = TRUE),
    eenet_input_error = function(condition) stop(renumber_row(condition, blueprint$rows))
  )
}

# An error counts the rows that are left, and the user those of `data`.
renumber_row <- function(condition, rows) {
  found <- regexpr("(?<= in row )[0-9]+", condition$message, perl = TRUE)
  regmatches(condition$message, found) <- rows[as.integer(regmatches(condition$message, found))]
  condition
}

# An argument's value: from `data` first, as lm() does, then from where it was written.
read_argument <- function(name, frame, data, caller) {
  expression <- eval(call("substitute", as.name(name)), frame)
  # A column that happens to be called `family` or `binomial` is not the family.
  masked <- any(all.vars(expression) %in% names(data)) && (name != "family" || is.call(expression))
  if (masked) eval(expression, data, caller) else get(name, frame)
}

formula_arguments <- function(formula, data, given, na_action) {
  family <- as_family(given$family)
  extras <- Filter(Negate(is.null), c(given[c("weights", "offset", "foldid")], family$rows))
  extras <- Map(look_up_columns, extras, names(extras), list(data))
  # Time orders the rows, but is usually a predictor too.
  hidden <- setdiff(copied_columns(extras[names(extras) != "waves"], data), all.vars(formula))
  frame <- build_frame(
    formula, data[setdiff(names(data), hidden)] %||% environment(formula), "data"
  )
  check_terms(attr(frame, "terms"))

  # The folds of an earlier result cover only the rows that it kept.
  late <- names(extras) == "foldid" & vapply(extras, NROW, 0) < nrow(frame)
  for (name in names(extras)[!late]) check_length(extras[[name]], name, nrow(frame), "data")
  rows <- kept_rows(frame, extras[!late], given$subset, na_action)
  extras[!late] <- lapply(extras[!late], take_rows, rows)
  family$rows <- extras[intersect(names(family$rows), names(extras))]

  terms <- with_small_environment(attr(frame, "terms"), nrow(frame), names(data))
  frame <- structure(frame[rows, , drop = FALSE], terms = terms)
  predictors <- expand_frame(frame)
  predictors$blueprint$rows <- rows
  predictors$blueprint$columns <- as.character(names(data))
  predictors$blueprint$outside_offset <- !is.null(extras$offset)
  offsets <- Filter(Negate(is.null), list(stats::model.offset(frame), extras$offset))
  list(
    x = structure(predictors, class = "eenet_predictors"), y = stats::model.response(frame),
    family = family, weights = extras$weights, offset = Reduce(`+`, offsets), foldid = extras$foldid
  )
}

# Strings that are too few to be labels name columns.
look_up_columns <- function(value, name, data) {
  if (!is.character(value) || is.null(data) || length(value) == NROW(data[[1]])) {
    return(value)
  }
  absent <- setdiff(value, names(data))
  if (length(absent) > 0) abort("`", name, "` names `", absent[1], "`, which is not in `data`.")
  simplify_columns(as.data.frame(data[value]))
}

# The columns of `data` that stand again in `extras`, under whatever name or type.
copied_columns <- function(extras, data) {
  columns_of <- function(extra) if (isS4(extra)) list() else as.list(as.data.frame(extra))
  copies <- do.call(c, lapply(unname(extras), columns_of))
  same <- function(copy, column) {
    agree <- function(rows) identical(as.character(copy[rows]), as.character(column[rows]))
    is.null(dim(column)) && agree(1) && agree(TRUE)
  }
  names(data)[vapply(data, function(column) any(vapply(copies, same, TRUE, column)), TRUE)]
}

# A formula written inside a function would carry all of that function's data into a saved fit.
# It keeps only what it names and is not per row, such as a degree or a helper.
with_small_environment <- function(terms, rows, columns) {
  local <- environment(terms) %||% globalenv()
  top <- topenv(local)
  kept <- new.env(parent = top)
  for (name in setdiff(all.names(terms), columns)) {
    value <- get0(name, local)
    if (!identical(value, get0(name, top)) && NROW(value) != rows) kept[[name]] <- value
  }
  environment(terms) <- kept
  terms
}

check_terms <- function(terms) {
  labels <- attr(terms, "term.labels")
  if (length(labels) == 0) abort("The formula has no predictors.")
  if (any(attr(terms, "factors")[1, ] > 0)) {
    abort("The response is also on the right of the formula. Remove it there.")
  }
  variables <- as.list(attr(terms, "variables"))[-1]
  heads <- vapply(variables, function(term) sub(".*::", "", deparse(as.list(term)[[1]])[1]), "")
  special <- vapply(variables, is.call, TRUE) & heads %in% c("strata", "cluster", "frailty", "|")
  if (any(special)) {
    abort(
      "The term `", deparse1(variables[special][[1]]), "` belongs in the family, as in ",
      "`ee_cox(strata =)`, `ee_gee(id =)` or `ee_iv(z =)`."
    )
  }
}

kept_rows <- function(frame, extras, subset, na_action) {
  rows <- stats::setNames(seq_len(nrow(frame)), rownames(frame))
  if (is.logical(subset)) check_length(subset, "subset", nrow(frame), "data")
  if (!is.null(subset)) rows <- rows[subset]
  rows <- unname(rows[!is.na(rows)])
  whole <- frame
  attr(whole, "terms") <- NULL
  for (name in names(Filter(Negate(isS4), extras))) {
    whole[[paste0("(", name, ")")]] <- simplify_columns(extras[[name]])
  }
  whole[["(row)"]] <- seq_len(nrow(whole))
  whole <- whole[rows, , drop = FALSE]
  incomplete <- names(whole)[vapply(whole, anyNA, TRUE)]
  rows <- tryCatch(match.fun(na_action)(whole)[["(row)"]], error = function(condition) {
    abort(
      "`na.action` refused the missing values in ", enumerate(incomplete, "`"), ": ",
      conditionMessage(condition)
    )
  })
  if (length(rows) == 0) abort("No rows are left after `subset` and `na.action`.")
  rows
}
