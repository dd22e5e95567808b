# Model frames as predictor matrices, and the blueprint that repeats the expansion on new data.

build_frame <- function(formula, data, name) {
  tryCatch(
    stats::model.frame(formula, data, na.action = stats::na.pass),
    error = function(condition) {
      abort("`", name, "` does not fit the formula: ", conditionMessage(condition))
    }
  )
}

# Text such as "1,5" or "12%" would otherwise become a factor with a level per value.
check_not_mistyped <- function(column, name) {
  if (!is.character(column) && !is.factor(column)) {
    return(invisible())
  }
  values <- trimws(if (is.factor(column)) levels(column) else unique(column[!is.na(column)]))
  numeric <- grepl(
    "^[-+]?[$\u20ac\u00a3]? ?[.,]?[0-9]+([., '][0-9]+)*([eE][-+]?[0-9]+)? ?[%\u20ac]?$", values
  )
  unreadable <- is.na(suppressWarnings(as.double(values)))
  placeholder <- grepl("^(n/?a|null|none|missing|unknown|[^[:alnum:]]*)$", values, TRUE)
  # A factor is the user's word that plain numbers are labels, and so are a few distinct strings.
  many <- length(values) > 10 && (is.character(column) || any(placeholder))
  mistyped <- any(unreadable & numeric) || many
  if (mistyped && mean(numeric) > 0.5) {
    abort(
      "Column `", name, "` holds text that looks like numbers, such as \"",
      c(values[unreadable], values)[1],
      "\". Convert it to numbers, or give its categories labels that are not numbers."
    )
  }
}

is_categorical <- function(column) is.factor(column) || is.character(column)

# These become numbers in units of their own.
is_time <- function(column) inherits(column, c("Date", "POSIXct"))

expand_frame <- function(frame) {
  terms <- attr(frame, "terms")
  used <- names(frame)[rowSums(as.matrix(attr(terms, "factors"))) > 0]
  for (name in used) check_not_mistyped(frame[[name]], name)
  blueprint <- list(
    terms = terms,
    levels = lapply(Filter(is_categorical, frame[used]), function(column) levels(factor(column))),
    times = lapply(Filter(is_time, frame[used]), function(column) class(column)[1]),
    used = used
  )
  x <- expand_with(blueprint, frame)
  blueprint$contrasts <- attr(x, "contrasts")
  blueprint$assign <- attr(x, "assign")
  list(x = x, blueprint = blueprint)
}

as_known_levels <- function(column, levels, name) {
  unseen <- setdiff(as.character(column), c(levels, NA))
  if (length(unseen) > 0) {
    abort(
      "Column `", name, "` has the level ", enumerate(unseen, "\""), ", which the fit has not seen."
    )
  }
  # A single level has no contrasts: it is a constant column.
  if (length(levels) < 2) {
    return(ifelse(is.na(column), NA_real_, 1))
  }
  if (identical(levels(column), levels)) {
    column
  } else {
    factor(column, levels, ordered = is.ordered(column))
  }
}

expand_with <- function(blueprint, frame) {
  terms <- stats::delete.response(blueprint$terms)
  for (name in names(blueprint$levels)) {
    frame[[name]] <- as_known_levels(frame[[name]], blueprint$levels[[name]], name)
  }
  for (name in setdiff(names(frame), names(blueprint$levels))) {
    if (is_categorical(frame[[name]])) {
      if (name %in% blueprint$used) {
        abort("Column `", name, "` must be numeric, as it was in the fit.")
      }
      frame[[name]] <- rep(0, nrow(frame))
    }
  }
  attr(frame, "terms") <- terms
  x <- stats::model.matrix(terms, frame, contrasts.arg = blueprint$contrasts)
  kept <- attr(x, "assign") != 0
  structure(
    x[, kept, drop = FALSE], assign = attr(x, "assign")[kept], contrasts = attr(x, "contrasts")
  )
}

# The predictors and the offset of new data, and with `response` also y.
expand_new_data <- function(blueprint, data, name, response = FALSE) {
  terms <- if (response) blueprint$terms else stats::delete.response(blueprint$terms)
  needed <- intersect(all.vars(terms), blueprint$columns %||% all.vars(terms))
  absent <- setdiff(needed, names(data))
  if (length(absent) > 0) abort("`", name, "` lacks the column ", enumerate(absent, "`"), ".")
  frame <- build_frame(terms, data, name)
  for (column in names(blueprint$times)) {
    if (!inherits(frame[[column]], blueprint$times[[column]])) {
      abort(
        "Column `", column, "` must be a ", blueprint$times[[column]], ", as it was in the fit."
      )
    }
  }
  # A column of nothing but NA reads as logical, whatever it was in the fit.
  empty <- vapply(frame, function(column) is.logical(column) && all(is.na(column)), TRUE)
  numeric <- names(frame) %in% names(which(attr(terms, "dataClasses") == "numeric"))
  for (column in names(frame)[empty & numeric]) frame[[column]] <- as.double(frame[[column]])
  list(
    x = expand_with(blueprint, frame), offset = stats::model.offset(frame),
    y = if (response) stats::model.response(frame)
  )
}
