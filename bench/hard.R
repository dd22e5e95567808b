# Text, many classes, many responses, genotypes and large factors, against glmnet. Part of speed.R.

load_data <- function(name, package) {
  holder <- new.env()
  data(list = name, package = package, envir = holder)
  holder
}

# A column for each word, and each pair of neighbouring words, that stands in two texts or more.
term_counts <- function(texts) {
  words <- strsplit(tolower(texts), "[^a-z]+")
  pairs <- lapply(words, function(own) paste(own[-length(own)], own[-1]))
  terms <- Map(c, words, pairs)
  rows <- rep(seq_along(texts), lengths(terms))
  counts <- Matrix::sparseMatrix(rows, as.integer(as.factor(unlist(terms))), x = 1)
  counts[, Matrix::colSums(counts > 0) >= 2]
}

hard_problems <- list(
  titles = function() {
    art <- load_data("tate_text", "modeldata")$tate_text
    list(x = term_counts(paste(art$title, art$medium)), y = art$year, family = "gaussian")
  },
  reviews = function() {
    foods <- load_data("small_fine_foods", "modeldata")$training_data
    list(x = term_counts(foods$review), y = 0 + (foods$score == "great"), family = "binomial")
  },
  letters = function() {
    shapes <- head(load_data("LetterRecognition", "mlbench")$LetterRecognition, 5000)
    list(x = data.matrix(shapes[-1]), y = shapes[[1]], family = "multinomial")
  },
  genes = function() {
    levels <- t(Biobase::exprs(load_data("ALL", "ALL")$ALL))
    list(x = levels[, 11:ncol(levels)], y = levels[, 1:10], family = "mgaussian")
  },
  # Two crossed factors of 2,000 and 1,000 levels, of very unequal sizes.
  crossed = function() {
    dummies <- function(count) {
      Matrix::t(Matrix::fac2sparse(sample(count, 50000, TRUE, seq_len(count)^-0.7)))
    }
    x <- cbind(dummies(2000), dummies(1000))
    list(x = x, y = as.double(x %*% rnorm(ncol(x))) + rnorm(50000), family = "gaussian")
  },
  cox_tall = function() dense_problem(200000, 50, 0.5, "cox")
)

# The judge would need x dense, or all pairs of rows, so the residual here is the fit's own.
hard_table <- function() {
  names <- grep(Sys.getenv("BENCH_ONLY"), names(hard_problems), value = TRUE)
  for (name in names) {
    set.seed(as.integer(Sys.getenv("BENCH_SEED", "1")))
    p <- hard_problems[[name]]()
    peer <- timed(function() glmnet::glmnet(p$x, p$y, p$family))
    lambda <- peer()[[1]]$lambda
    ours <- timed(function() eenet(p$x, p$y, p$family, lambda = lambda, threads = 2))
    result <- race(list(ours = ours, glmnet = peer), least = 3)
    table_row(header = name == names[1], list(
      workload = name, size = paste(dim(p$x), collapse = " × "),
      "eenet, s" = result$seconds[["ours"]], "glmnet, s" = result$seconds[["glmnet"]],
      ratio = result$seconds[["glmnet"]] / result$seconds[["ours"]],
      "reported residual" = max(result$fits$ours$residual)
    ))
  }
}
