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
  # 1,000 people at 28,501 variants, with a missing call replaced by its variant's mean.
  genotypes = function() {
    loadNamespace("snpStats")
    study <- load_data("for.exercise", "snpStats")
    calls <- methods::as(study$snps.10, "numeric")
    x <- apply(calls, 2, function(own) replace(own, is.na(own), mean(own, na.rm = TRUE)))
    list(x = x, y = study$subject.support$cc, family = "binomial")
  },
  # Thirty word frequencies and their products, of which many are nearly always zero.
  spam = function() {
    mail <- load_data("spam", "kernlab")$spam
    x <- model.matrix(~ 0 + .^2, log1p(mail[1:30]))
    list(x = x[, apply(x, 2, sd) > 0], y = 0 + (mail$type == "spam"), family = "binomial")
  },
  very_sparse = function() {
    x <- Matrix::rsparsematrix(1e5, 1e5, nnz = 1e6, rand.x = rnorm)
    list(x = x, y = draw_response(decaying_signal(x), "gaussian"), family = "gaussian")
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

hard_table <- function() {
  names <- chosen(names(hard_problems))
  for (name in names) {
    set.seed(seed)
    p <- hard_problems[[name]]()
    peer <- by_glmnet(p)
    p$lambda <- peer()[[1]]$lambda
    result <- race(list(ours = ours(p, lambda = p$lambda), glmnet = peer), least = 3, warm = FALSE)
    table_row(header = name == names[1], list(
      workload = name, size = paste(dim(p$x), collapse = " × "),
      "eenet, s" = result$seconds[["ours"]], "glmnet, s" = result$seconds[["glmnet"]],
      ratio = result$seconds[["glmnet"]] / result$seconds[["ours"]],
      "eenet residual" = worst_residual(result$fits$ours, p),
      "glmnet residual" = worst_residual(result$fits$glmnet, p),
      "x, MB" = as.double(object.size(p$x)) / 2^20, "eenet, MB" = path_memory(p)
    ))
  }
}
