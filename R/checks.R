# Checks of arguments. Each returns the value in the type that the engine reads.

describe_range <- function(lower, upper, open) {
  paste0(
    if (is.finite(lower)) paste(if (open) " above" else " of at least", lower),
    if (is.finite(lower) && is.finite(upper)) " and",
    if (is.finite(upper)) paste(if (open) " below" else " at most", format(upper, scientific = 9))
  )
}

check_number <- function(value, name, lower = -Inf, upper = Inf, open = FALSE, whole = FALSE) {
  valid <- is.numeric(value) && length(value) == 1 && is.finite(value) &&
    all(
      value >= lower, value <= upper, !open | !value %in% c(lower, upper),
      !whole | value == round(value)
    )
  if (!valid) {
    kind <- if (whole) "whole" else "finite"
    abort("`", name, "` must be one ", kind, " number", describe_range(lower, upper, open), ".")
  }
  as.double(value)
}

check_optional <- function(value, ...) if (!is.null(value)) check_number(value, ...)

check_flag <- function(value, name) {
  if (!(is.logical(value) || is.numeric(value)) || !isTRUE(value %in% 0:1)) {
    abort("`", name, "` must be TRUE or FALSE.")
  }
  as.logical(value)
}

check_function <- function(value, name) {
  if (!is.function(value)) abort("`", name, "` must be a function.")
  value
}

# Like match.arg(): a unique prefix will do, and the whole of `choices` means the first.
check_choice <- function(value, name, choices) {
  if (identical(value, choices)) {
    return(choices[1])
  }
  is_word <- is.character(value) && length(value) == 1 && !is.na(value)
  found <- if (is_word) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort(
      "`", name, "` must be one of ", enumerate(choices, "\"", most = 20), ".",
      if (is_word) suggestion(value, choices, "\"")
    )
  }
  choices[found]
}

check_unused <- function(known, ...) {
  if (...length() == 0) {
    return(invisible())
  }
  name <- c(names(substitute(list(...)))[-1], "")[1]
  if (!nzchar(name)) abort("There are too many unnamed arguments. Name them.")
  if (name %in% c(names(formals(cv.eenet.default)), names(formals(eenet.formula)))) {
    abort("The argument `", name, "` does not apply here. It is for `cv.eenet()` or a formula.")
  }
  abort("There is no argument `", name, "`.", suggestion(name, setdiff(known, "...")))
}

describe_type <- function(value) if (is.object(value)) class(value)[1] else typeof(value)

describe_value <- function(value) if (is.na(value) && !is.nan(value)) "NA" else format(value)

# Refuses `values` unless all are `valid`, naming the first row that is not.
check_rows <- function(values, valid, name, rule) {
  if (!all(valid)) {
    first <- which(!valid)[1]
    row <- (first - 1) %% NROW(values) + 1
    abort("`", name, "` is ", describe_value(values[first]), " in row ", row, ". ", rule)
  }
}

check_length <- function(values, name, rows, of = "x") {
  if (NROW(values) != rows) {
    abort(
      "`", name, "` has ", NROW(values), " rows but `", of, "` has ", rows, ". They must agree."
    )
  }
}

# A one-column matrix or data frame as a vector, and a wider data frame as a matrix.
simplify_columns <- function(values) {
  if (inherits(values, "Matrix")) values <- as.matrix(values)
  if (is.data.frame(values)) values <- if (ncol(values) == 1) values[[1]] else as.matrix(values)
  if (is.array(values) && NCOL(values) == 1 && length(dim(values)) <= 2) c(values) else values
}

# Finite numbers, one per row: a vector, or a matrix with `columns` columns.
check_per_row <- function(values, name, rows, columns = 1) {
  if (inherits(values, "Surv")) {
    abort("`", name, "` holds survival times. Use `family = \"cox\"` or `ee_aft()`.")
  }
  values <- simplify_columns(values)
  if (!is.numeric(values) && !is.logical(values)) {
    abort("`", name, "` must be numeric, not ", describe_type(values), ".")
  }
  check_length(values, name, rows)
  if (length(values) != rows * columns) {
    abort(
      "`", name, "` must have ", columns, " column", if (columns > 1) "s", ", not ", NCOL(values),
      "."
    )
  }
  numbers <- as.double(values)
  if (columns > 1) dim(numbers) <- c(rows, columns)
  check_rows(numbers, is.finite(numbers), name, "Remove that row or fill it in.")
  numbers
}

check_weights <- function(weights, rows) {
  if (is.null(weights)) {
    return(rep(1, rows))
  }
  weights <- check_per_row(weights, "weights", rows)
  check_rows(weights, weights >= 0, "weights", "Weights must not be negative.")
  if (!any(weights > 0)) abort("`weights` are all zero. At least one must be positive.")
  weights
}

# Labels of any type, one per row, as 1, 2, ... in their sorted order.
check_labels <- function(labels, name, rows) {
  labels <- simplify_columns(labels)
  if (!is.atomic(labels) || is.matrix(labels)) abort("`", name, "` must be a vector or a factor.")
  check_length(labels, name, rows)
  check_rows(labels, !is.na(labels), name, "Remove that row or fill it in.")
  match(labels, sort(unique(labels), method = "radix"))
}

# Numbers that are not NA, one for all columns or one for each.
check_per_column <- function(values, name, columns) {
  if (!is_numeric_column(values) || anyNA(values)) {
    abort("`", name, "` must be numeric, without NA.")
  }
  if (!length(values) %in% c(1, columns)) {
    abort("`", name, "` has ", length(values), " values, but there are ", columns, " columns.")
  }
  as.double(values)
}

check_nonnegative <- function(values, name) {
  if (!is.numeric(values) || length(values) == 0 || !all(is.finite(values) & values >= 0)) {
    abort("`", name, "` must be finite numbers that are not negative.")
  }
  as.double(values)
}

check_installed <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort(purpose, " needs the package ", package, ". Install it.", kind = "package")
  }
}

# Calls the constructor that a string names: an exported one, or one of `also`.
construct <- function(value, name, prefix, also = NULL, except = NULL) {
  exports <- getNamespaceExports("eenet")
  known <- setdiff(substring(exports[startsWith(exports, prefix)], nchar(prefix) + 1), except)
  get(paste0(prefix, check_choice(value, name, c(also, sort(known, method = "radix")))))()
}
