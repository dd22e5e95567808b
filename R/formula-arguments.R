# The arguments that go with a formula. Each is looked up in `data` first, and then where the user
# wrote it, however many wrappers passed it on.

# The `code` and the `env` of an argument of the function whose frame this is.
written_argument <- function(name, frame) {
  quosure <- eval(as.call(list(rlang::enquo0, as.name(name))), frame)
  env <- rlang::quo_get_env(quosure)
  code <- rlang::quo_get_expr(quosure)
  # An argument that has its value already has no code left, and the `X[[i]]` of lapply() is not
  # the user's.
  if (identical(env, emptyenv()) || (is_base_frame(env) && all(all.vars(code) %in% names(env)))) {
    return(list(code = as.name(name), env = frame, settled = TRUE))
  }
  list(code = code, env = env, settled = FALSE)
}

is_base_frame <- function(env) identical(topenv(env), .BaseNamespaceEnv)

evaluate_argument <- function(argument, name, data, evaluate = eval) {
  if (argument$settled) data <- NULL
  tryCatch(
    evaluate(argument$code, data_scope(argument$code, data, argument$env)),
    error = function(condition) {
      if (!inherits(condition, "simpleError")) stop(condition)
      abort("`", name, "` cannot be evaluated: ", conditionMessage(condition))
    }
  )
}

# An argument with its `value`, and the columns of `data` that it `mentions`; NULL if it is NULL.
# With `by_name`, strings and one-sided formulas stand for columns.
read_row_argument <- function(argument, name, data, by_name = TRUE) {
  evaluate <- if (name %in% c("id", "strata", "foldid", "cluster")) eval else compute
  argument$value <- evaluate_argument(argument, name, data, evaluate)
  argument$mentions <- if (!argument$settled) mentioned_names(argument$code)
  if (argument$settled) argument["code"] <- list(NULL)
  if (!is.null(argument$value)) if (by_name) with_named_columns(argument, name, data) else argument
}

# Strings count, as in `data[["w"]]`.
mentioned_names <- function(code) c(all.names(code), called_names(code))

read_row_arguments <- function(frame, names, data) {
  read <- function(name) read_row_argument(written_argument(name, frame), name, data)
  Filter(Negate(is.null), lapply(stats::setNames(nm = intersect(names, names(frame))), read))
}

# Strings name columns, unless there is one for each row.
names_columns <- function(value, data) {
  is.character(value) && length(data) > 0 &&
    (length(value) != NROW(data[[1]]) || (all(value %in% names(data)) && !anyDuplicated(value)))
}

with_named_columns <- function(argument, name, data) {
  value <- argument$value
  if (inherits(value, "formula")) {
    code <- summands(value, name)
    env <- environment(value)
  } else if (names_columns(value, data) && length(value) > 0) {
    absent <- setdiff(value, names(data))
    if (length(absent) > 0) abort("`", name, "` names `", absent[1], "`, which is not in `data`.")
    code <- lapply(unname(value), as.name)
    env <- baseenv()
  } else {
    return(argument)
  }
  parts <- lapply(code, function(part) {
    read_row_argument(list(code = part, env = env, settled = FALSE), name, data, FALSE)
  })
  if (length(parts) == 1) {
    return(parts[[1]])
  }
  values <- stats::setNames(lapply(parts, `[[`, "value"), vapply(code, variable_name, ""))
  for (part in values) check_length(part, name, NROW(values[[1]]), "data")
  list(value = new_frame(values), mentions = all.names(as_code(code)))
}

# The terms of `~ a + b`.
summands <- function(formula, name) {
  terms <- tryCatch(stats::terms(formula), error = function(condition) NULL)
  code <- as.list(attr(terms, "variables"))[-1]
  orders <- attr(terms, "order")
  if (length(formula) != 2 || length(code) == 0 || !identical(orders, rep(1L, length(code)))) {
    abort("As a formula, `", name, "` must list its columns, as in `~ a` or `~ a + b`.")
  }
  code
}

# The arguments of the constructors that hold a value per row.
family_row_arguments <- list(
  ee_cox = "strata", ee_custom = "id", ee_gee = c("id", "waves"), ee_iv = "z", ee_score = "id"
)

# The family as `value`, and its per-row `arguments`.
read_family <- function(frame, data) {
  argument <- written_argument("family", frame)
  head <- call_head(argument$code)
  constructor <- if (head %in% names(family_row_arguments)) get(head)
  if (!is.null(constructor) && identical(eval(argument$code[[1]], argument$env), constructor)) {
    return(read_constructor(constructor, family_row_arguments[[head]], argument, data))
  }
  family <- as_family(read_setting(argument, "family", data))
  mentions <- mentioned_names(argument$code)
  read <- function(value, name) {
    with_named_columns(list(value = value, mentions = mentions), name, data)
  }
  list(value = family, arguments = Map(read, family$rows, names(family$rows)))
}

# A column that happens to be called `family`, `binomial` or `R` is not that setting.
read_setting <- function(argument, name, data) {
  known <- is.symbol(argument$code) && exists(as.character(argument$code), argument$env)
  evaluate_argument(argument, name, if (!known) data)
}

# Reads each argument of a call such as `ee_gee(id, binomial)` by itself.
read_constructor <- function(constructor, per_row, argument, data) {
  capture <- constructor
  body(capture) <- quote(environment())
  argument$code[[1]] <- capture
  frame <- evaluate_argument(argument, "family", NULL)
  given <- Filter(function(name) !eval(call("missing", as.name(name)), frame), names(frame))
  rows <- read_row_arguments(frame, intersect(per_row, given), data)
  settings <- lapply(stats::setNames(nm = setdiff(given, per_row)), function(name) {
    read_setting(written_argument(name, frame), name, data)
  })
  family <- do.call(constructor, c(lapply(rows, `[[`, "value"), settings), quote = TRUE)
  list(value = family, arguments = rows)
}

# The columns of `data` that the formula's dot stands for: all but the response, and those that
# describe the rows. Time orders the rows, but is usually a predictor too.
dot_columns <- function(formula, data, given) {
  if (!has_dot(formula)) {
    return(character())
  }
  given <- given[names(given) != "waves"]
  serving <- unlist(Map(serving_columns, given, names(given), list(data), list(all.vars(formula))))
  hidden <- c(all.vars(formula[[2]]), serving, strata_columns(right_side(formula)))
  names(data)[!names(data) %in% hidden]
}

strata_columns <- function(code) {
  if (call_head(code) == "strata") {
    all.vars(code)
  } else if (is.call(code) && "strata" %in% all.names(code)) {
    unlist(lapply(as.list(code)[-1], strata_columns))
  }
}

# The columns of `data` that serve as this argument, apart from those that the formula names. If it
# mentions none, as with `weights = w` after `w <- data$w`, they are those that it is a copy of.
serving_columns <- function(argument, name, data, in_formula) {
  value <- argument$value
  if (isS4(value) || !(is.atomic(value) || is.data.frame(value))) {
    return(character())
  }
  parts <- if (is.matrix(value)) asplit(plain_column(value, name), 2) else list(value)
  if (is.data.frame(value)) parts <- as.list(value)
  mentioned <- data[names(data) %in% c(argument$mentions, names(parts))]
  serving <- lapply(parts, copies_among, mentioned, opening_keys(mentioned))
  unnamed <- parts[lengths(serving) == 0]
  copies <- if (length(unnamed) > 0) lapply(unnamed, copies_among, data, opening_keys(data))
  is_itself <- function(part, names) names[vapply(data[names], rlang::is_reference, TRUE, part)]
  alike <- setdiff(unlist(copies), c(unlist(Map(is_itself, unnamed, copies)), in_formula))
  if (length(alike) > 0) {
    warn(
      "The `.` leaves out ", enumerate(alike, "`"), ", whose values are those of `", name,
      "`. To keep a column, add it to the formula by name.",
      kind = "formula"
    )
  }
  setdiff(unlist(c(serving, copies)), in_formula)
}

as_text <- function(column) if (is.atomic(column) && NCOL(column) == 1) as.character(column)

# The first values of each column as one string, which tells most columns apart at little cost.
opening_keys <- function(columns) {
  key <- function(column) paste(as_text(column[seq_len(min(NROW(column), 4))]), collapse = " ")
  vapply(columns, function(column) if (is.atomic(column)) key(column) else "", "")
}

copies_among <- function(part, columns, keys) {
  candidates <- columns[keys == opening_keys(list(part))]
  text <- if (length(candidates) > 0) as_text(part)
  same <- function(column) !is.null(text) && identical(as_text(column), text)
  as.character(names(candidates)[vapply(candidates, same, TRUE)])
}
