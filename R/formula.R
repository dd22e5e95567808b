# The formula interface: evaluates a call's per-row arguments in `data`, and drops rows from all
# alike.

# `expressions` holds the unevaluated `family`, `weights`, `offset`, `subset` and `foldid`, and
# `family` is that argument's promise. Returns arguments for the matrix interface.
formula_arguments <- function(formula, data, expressions, values, na_action) {
  if (length(formula) != 3) abort("The formula needs a response, as in `y ~ .`.")
  if (is.matrix(data)) data <- as.data.frame(data)
  if (!is.null(data) && !is.list(data)) abort("`data` must be a data frame.")
  family <- as_family(values("family"))
  extras <- c(
    lapply(c(weights = "weights", offset = "offset", foldid = "foldid"), values), family$rows
  )
  extras <- Filter(Negate(is.null), extras)
  # Columns that describe the rows are no predictors, unless the formula names them.
  described <- c(
    Filter(function(extra) names_columns(extra, data), extras), lapply(expressions, bare_names)
  )
  extras <- lapply(
    extras, function(extra) if (names_columns(extra, data)) simplify_columns(data[extra]) else extra
  )
  hidden <- setdiff(unlist(described), all.vars(formula))

  frame <- build_frame(
    formula, if (is.null(data)) environment(formula) else data[setdiff(names(data), hidden)], "data"
  )
  check_terms(attr(frame, "terms"))
  for (name in names(extras)) check_length(extras[[name]], name, nrow(frame), "data")
  rows <- kept_rows(frame, extras, values("subset"), na_action)
  frame <- structure(frame[rows, , drop = FALSE], terms = attr(frame, "terms"))
  extras <- lapply(extras, take_rows, rows)
  family$rows <- extras[intersect(names(family$rows), names(extras))]

  predictors <- expand_frame(frame)
  predictors$blueprint[c("rows", "columns", "outside_offset")] <- list(
    rows, as.character(names(data)), !is.null(extras$offset)
  )
  offsets <- Filter(Negate(is.null), list(stats::model.offset(frame), extras$offset))
  list(
    x = structure(predictors, class = "eenet_predictors"), y = stats::model.response(frame),
    family = family,
    weights = extras$weights, offset = Reduce(`+`, offsets), foldid = extras$foldid
  )
}

# Reads a formula method's per-row arguments: in `data` first, as lm() does, then where they were
# written.
row_argument_reader <- function(expressions, data, frame, caller) {
  function(name) {
    expression <- expressions[[name]]
    # A column that happens to be called `family` or `binomial` is not the family.
    masked <- any(all.vars(expression) %in% colnames(data)) &&
      (name != "family" || is.call(expression))
    if (masked) eval(expression, as.data.frame(data), caller) else get(name, frame)
  }
}

names_columns <- function(value, data) {
  is.character(value) && is.null(dim(value)) && length(value) != NROW(data) &&
    all(value %in% names(data))
}

# The columns that an argument such as `w`, `d$w` or `ee_gee(id, waves = visit)` names outright.
bare_names <- function(expression) {
  if (is.name(expression)) {
    return(as.character(expression))
  }
  head <- if (is.call(expression)) sub("^eenet::", "", deparse(expression[[1]])[1]) else ""
  if (head == "$") {
    as.character(expression[[3]])
  } else if (head == "cbind" || startsWith(head, "ee_")) {
    unlist(lapply(as.list(expression)[-1], bare_names))
  }
}

check_terms <- function(terms) {
  labels <- attr(terms, "term.labels")
  if (length(labels) == 0) abort("The formula has no predictors.")
  special <- grep("^(survival::)?(strata|cluster)\\(", labels, value = TRUE)
  if (length(special) > 0) {
    abort(
      "The term `", special[1],
      "` belongs in the family, as in `ee_cox(strata =)` or `ee_gee(id =)`."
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
  for (name in names(Filter(function(extra) !isS4(extra), extras))) {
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

# Calls `fit` with the matrix interface's arguments for a formula method's own frame.
call_with_formula <- function(fit, frame, caller, ...) {
  names <- intersect(c("family", "weights", "offset", "subset", "foldid"), names(frame))
  expressions <- lapply(
    stats::setNames(nm = names), function(name) eval(call("substitute", as.name(name)), frame)
  )
  read <- row_argument_reader(expressions, frame$data, frame, caller)
  described <- expressions[setdiff(names, c("subset", if (!is.call(expressions$family)) "family"))]
  arguments <- formula_arguments(
    frame$formula, frame$data, described, function(name) if (name %in% names) read(name),
    frame$na.action
  )
  if (attr(arguments$x$blueprint$terms, "intercept") == 0 && !"intercept" %in% names(list(...))) {
    arguments$intercept <- FALSE
  }
  do.call(fit, c(Filter(Negate(is.null), arguments), list(...)), quote = TRUE)
}
