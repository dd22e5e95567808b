# Files that are damaged, or written by other hands.

calls <- toy_genotypes(23, 12)

read_bytes <- function(path) readBin(path, "raw", file.size(path))

# A fresh set of files, of which the one with this `ending` is changed.
altered <- function(ending, change) {
  stem <- write_bed(calls)
  path <- paste0(stem, ending)
  bytes <- change(read_bytes(path))
  if (is.null(bytes)) unlink(path) else writeBin(bytes, path)
  paste0(stem, ".bed")
}

as_text <- function(change) function(bytes) charToRaw(change(rawToChar(bytes)))

test_that("a .fam and a .bim may be written in any of the usual ways", {
  changes <- list(
    as_text(function(text) gsub("[ \t]", " \t  ", text)),
    as_text(function(text) gsub("\n", "\r\n", text)),
    as_text(function(text) gsub("\n", "\r", text)),
    as_text(function(text) paste0(gsub("\n", " \n  ", text), "\n\n")),
    as_text(function(text) sub("\n$", "", text)),
    function(bytes) c(as.raw(c(239, 187, 191)), bytes),
    function(bytes) c(as.raw(c(255, 254)), rbind(bytes, as.raw(0)))
  )
  for (ending in c(".fam", ".bim")) {
    for (change in changes) expect_identical(as.matrix(disk_matrix(altered(ending, change))), calls)
  }
  odd <- as_text(function(text) sub("s2 ", "NA ", sub("s1 ", "o'\"#\u00e9 ", text)))
  expect_identical(rownames(disk_matrix(altered(".fam", odd)))[1:2], c("o'\"#\u00e9", "NA"))
  five <- as_text(function(text) gsub("\t0\t", "\t", text))
  expect_identical(disk_matrix(altered(".bim", five))$alleles[12, ], c("A", "G"))
})

test_that("a damaged file is refused by name", {
  refused <- function(ending, change, message) {
    expect_refused(disk_matrix(altered(ending, change)), message, "file")
  }
  for (ending in c(".bed", ".fam", ".bim")) {
    refused(ending, function(bytes) NULL, paste0(ending, "\" does not exist"))
  }
  refused(".bed", function(bytes) bytes[-75], "bed\" has 74 bytes.*take 75.*cut short")
  refused(".bed", function(bytes) c(bytes, bytes[4]), "bed\" has 76 bytes")
  refused(".bed", function(bytes) raw(), "bed\" does not begin")
  refused(".bed", function(bytes) replace(bytes, 3, as.raw(0)), "old layout.*--make-bed")
  refused(".bed", function(bytes) replace(bytes, 3, as.raw(16)), "plink2 --pfile .* --make-bed")
  refused(".fam", function(bytes) raw(), "fam\" is empty")
  refused(".fam", as_text(function(text) sub("[^\n]*\n", "", text)), "fam\" lists 22 samples")
  refused(
    ".fam", as_text(function(text) paste0("FID IID a b c d\n", text)), "fam\" begins with a header"
  )
  refused(".fam", as_text(function(text) gsub(" ", ",", text)), "1 fields in line 1")
  refused(".bim", function(bytes) utils::head(bytes, -3), "bim\" has 5 fields in line 12")
  pgen <- tempfile(fileext = ".pgen")
  writeBin(as.raw(c(0x6c, 0x1b, 0x10)), pgen)
  expect_refused(disk_matrix(pgen), "plink2 --pfile", "file")
  expect_refused(disk_matrix(tempdir()), "is a folder", "file")

  path <- write_big(calls)
  data <- sub("desc$", "bin", path)
  writeBin(read_bytes(data)[-1], data)
  expect_refused(disk_matrix(path), "x.bin\" has 2,207 bytes", "file")
  unlink(data)
  expect_refused(disk_matrix(path), "x.bin\" does not exist", "file")
})

test_that("a file that is cut short before or during a fit is an error", {
  y <- rnorm(23)
  for (megabytes in c(0, 640)) {
    rlang::local_options(eenet.cache = megabytes)
    path <- paste0(write_bed(calls), ".bed")
    x <- disk_matrix(path)
    count <- 0
    cutting <- function(eta, y) {
      if ((count <<- count + 1) == 30) writeBin(read_bytes(path)[1:20], path)
      eta - y
    }
    expect_refused(eenet(x, y, ee_score(cutting)), "bed\" has 20 bytes", "file")
    # Without a cache, the fit ends at the next read.
    if (megabytes == 0) expect_lt(count, 40)
    expect_refused(eenet(x, y), "cut short", "file")
    expect_refused(x[1, 1], "cut short", "file")
  }
})

test_that("a value that is not finite is found, and named", {
  path <- write_big(replace(calls, cbind(5, 3), Inf))
  expect_refused(eenet(disk_matrix(path), rnorm(23)), "column 3 \\(`rs3`\\)")
})

test_that("a descriptor is never run", {
  path <- write_big(calls)
  marker <- tempfile()
  code <- paste0("filename = {file.create('", marker, "'); 'x.bin'}")
  writeLines(sub("filename = \"x.bin\"", code, paste(readLines(path), collapse = "")), path)
  expect_refused(disk_matrix(path), "x.desc\" is neither", "file")
  expect_false(file.exists(marker))
})

test_that("random damage to any of the files gives at worst a classed error", {
  descriptor <- write_big(calls, "short")
  stem <- write_bed(calls)
  targets <- c(paste0(stem, c(".bed", ".fam", ".bim")), descriptor)
  set.seed(7)
  outcomes <- character()
  for (target in targets) {
    whole <- read_bytes(target)
    for (trial in seq_len(as.integer(Sys.getenv("EENET_PROPERTY_CASES", "400")) / 2)) {
      at <- sample(if (endsWith(target, ".bed")) 4 else length(whole), sample(3, 1))
      noise <- sample(
        c(as.raw(0:255), rep(charToRaw(" \t\r\n0123456789-(),\"NAe"), 10)), length(at)
      )
      writeBin(con = target, switch(sample(4, 1),
        replace(whole, at, noise), whole[-at], append(whole, noise, at[1]), whole[seq_len(at[1])]
      ))
      file <- if (target == descriptor) descriptor else stem
      outcomes <- c(
        outcomes,
        tryCatch(class(as.matrix(disk_matrix(file)))[1], eenet_error = function(e) "refused")
      )
    }
    writeBin(whole, target)
  }
  expect_setequal(outcomes, c("matrix", "refused"))
})
