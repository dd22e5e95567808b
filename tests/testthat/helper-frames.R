# Random data frames of mixed classes, each with a twin of plain numbers and factors for lm().

# Each kind makes the `plain` column for n rows, and `dress`es it in a class. `again` dresses new
# rows in another way that means the same.
column_kinds <- local({
  real <- function(n) rnorm(n) * 10^sample(-2:3, 1)
  whole <- function(n) round(rnorm(n, 0, 40))
  labels <- function(n) factor(sample(c("a", "b b", "\u00e9"), n, TRUE))
  kind <- function(plain, dress = identity, again = dress) {
    list(plain = plain, dress = dress, again = again)
  }
  seconds <- function(values) .POSIXct(values, "UTC")
  list(
    double = kind(real, again = I),
    integer = kind(whole, as.integer, bit64::as.integer64),
    integer64 = kind(function(n) whole(n) * 1e9, bit64::as.integer64, identity),
    labelled = kind(whole, function(values) haven::labelled(values, c(none = 0))),
    spss = kind(whole, function(values) {
      haven::labelled_spss(replace(values, is.na(values), 999), na_values = 999)
    }),
    difftime = kind(
      real, function(values) as.difftime(values, units = "hours"),
      function(values) as.difftime(60 * values, units = "mins")
    ),
    Date = kind(function(n) 18000 + 9 * whole(n), .Date),
    POSIXct = kind(
      function(n) 1.6e9 + 1e6 * whole(n), seconds, function(values) as.POSIXlt(seconds(values))
    ),
    binary = kind(function(n) rbinom(n, 1, 0.5), again = as.logical),
    logical = kind(function(n) runif(n) < 0.5, again = as.double),
    factor = kind(labels, again = function(values) factor(values, rev(levels(values)))),
    ordered = kind(function(n) as.ordered(labels(n)), again = as.character),
    strings = kind(labels, as.character, function(values) iconv(values, "UTF-8", "latin1")),
    labelled_strings = kind(labels, function(values) haven::labelled(as.character(values))),
    na_level = kind(function(n) addNA(factor(sample(c("a", "b", NA), n, TRUE)))),
    matrix = kind(function(n) cbind(u = rnorm(n), v = rnorm(n)), again = function(m) m[, 2:1])
  )
})

random_frames <- function(n) {
  kinds <- column_kinds[sample(length(column_kinds), sample(2:5, 1), TRUE)]
  names(kinds) <- paste0(sample(c("v", "v "), length(kinds), TRUE, c(4, 1)), seq_along(kinds))
  plain <- lapply(kinds, function(kind) {
    column <- kind$plain(n)
    if (runif(1) < 0.3 && !anyNA(levels(column))) column[sample(n, 4)] <- NA
    column
  })
  dressed <- function(way) new_frame(Map(function(kind, column) kind[[way]](column), kinds, plain))
  list(plain = new_frame(plain), dressed = dressed("dress"), again = dressed("again"))
}

random_formula <- function(names) {
  one <- paste0("`", sample(names), "`")
  right <- sample(list(
    ". - w - keep", paste(". - keep - w -", one[1]), paste(one, collapse = " + "),
    paste(c(0, one), collapse = " + "), paste(". - keep - w +", one[1], ":", one[2])
  ), 1)
  as.formula(paste("y ~", right))
}

# One case, from its seed. Returns whether the peer had an answer to compare with.
expect_frame_case <- function(seed) {
  set.seed(seed)
  n <- 200
  frames <- random_frames(n)
  formula <- random_formula(names(frames$plain))
  family <- sample(c("gaussian", "binomial", "poisson"), 1)
  y <- switch(family, gaussian = round(rnorm(n, 0, 9)), binomial = rbinom(n, 1, 0.5), rpois(n, 3))
  rows <- list(y = replace(y, sample(n, 2), NA), w = replace(sample(3, n, TRUE), sample(n, 2), NA))
  rows <- lapply(rows, as.double)
  keep <- list(keep = runif(n) < sample(c(0.8, 1), 1))
  counted <- column_kinds[sample(c("double", "integer64", "labelled", "spss", "difftime"), 2)]
  plain <- new_frame(c(frames$plain, rows, keep))
  dressed <- new_frame(c(frames$dressed, Map(function(v, kind) kind$dress(v), rows, counted), keep))
  if (runif(1) < 0.3) dressed <- tibble::new_tibble(dressed, nrow = n)
  arguments <- list(weights = if (runif(1) < 0.5) quote(w), subset = quote(keep))

  theirs <- suppressWarnings(
    do.call(glm, c(list(formula, family, plain, epsilon = 1e-13), arguments))
  )
  # Aliased columns and separated cells have no one answer.
  if (anyNA(coef(theirs)) || max(abs(predict(theirs))) > 12 + 99 * (family == "gaussian")) {
    return(FALSE)
  }
  ours <- do.call(eenet, c(list(formula, dressed, family, lambda = 0, thresh = 1e-12), arguments))
  label <- paste("seed", seed)
  table <- coef(summary(ours, data = dressed))
  testthat::expect_identical(rownames(table), names(coef(theirs)), label = label)
  errors <- sqrt(diag(vcov(theirs)))
  estimates <- cbind(coef(ours)[names(errors), 1], table[, 1])
  expect_near((estimates - coef(theirs)) / errors, 0 * estimates, 1e-5, label)
  new <- 1:30
  expect_near(
    predict(ours, frames$again[new, , drop = FALSE]) |> replace_missing(),
    predict_with_used(theirs, plain[new, ]) |> replace_missing(), 1e-6, label
  )
  TRUE
}

replace_missing <- function(values) replace(values, is.na(values), -999)

# predict() gives NA for a row that misses a column which `- z` removed. eenet does not need it.
predict_with_used <- function(model, data) {
  terms <- delete.response(terms(model))
  frame <- model.frame(terms, data, na.action = na.pass, xlev = model$xlevels)
  model.matrix(terms, frame, model$contrasts) %*% coef(model)
}
