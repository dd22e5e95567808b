# Builds the website in .build/site from the installed package, without a network.
options(pkgdown.internet = FALSE, repos = character(), downlit.local_packages = character())
pkgdown::build_site(install = FALSE, new_process = FALSE, preview = FALSE)

# The README links to files of the repository, whose pages are elsewhere on the site.
home <- ".build/site/index.html"
lines <- gsub("vignettes/([a-z-]+)[.]Rmd", "articles/\\1.html", readLines(home))
writeLines(gsub("bench/README[.](md|html)\"", "benchmarks.html\"", lines), home)
options <- c("--standalone", "--metadata", "pagetitle=Benchmarks")
output <- file.path(normalizePath(dirname(home)), "benchmarks.html")
rmarkdown::pandoc_convert(
  normalizePath("bench/README.md"), "html", "gfm", output, options = options
)
