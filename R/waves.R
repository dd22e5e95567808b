# The place of each row within its cluster, for a working correlation.

# Euclid's algorithm, in which a remainder below `noise` is none.
common_divisor <- function(a, b, noise) if (b <= noise) a else common_divisor(b, a %% b, noise)

# Times as whole steps from the first.
whole_steps <- function(times) {
  times <- times - min(times)
  noise <- 1e-9 * max(times)
  step <- Reduce(function(a, b) common_divisor(a, b, noise), unique(times))
  steps <- round(times / max(step, 1e-300))
  if (!isTRUE(max(steps) <= 1e6)) {
    abort("`waves` span more than a million steps of their common unit. Round them.")
  }
  steps
}

# Each row's wave, from 0: a time for "ar1", and otherwise a row of the working matrix.
wave_positions <- function(family, clusters, present) {
  waves <- simplify_columns(family$rows$waves)
  if (is.null(waves)) {
    return(stats::ave(as.integer(present), clusters, FUN = cumsum) - present)
  }
  ranks <- check_labels(waves, "waves", length(clusters))
  repeated <- present & duplicated(ifelse(present, clusters * as.double(max(ranks)) + ranks, 0))
  check_rows(
    waves, !repeated, "waves", "That wave is repeated within its cluster: each may occur once."
  )
  times <- if (is.character(waves)) ranks else as.double(waves)
  if (family$corstr == "ar1") {
    return(as.integer(whole_steps(times)))
  }
  # Whole numbers that fit `R` are its rows, counted from 1 or else from the least.
  rows <- seq_len(NROW(family$R))
  positions <- Find(
    function(positions) all(positions %in% rows), list(times, times - min(times) + 1),
    nomatch = ranks
  )
  as.integer(positions - 1)
}
