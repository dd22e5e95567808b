# Builds the website in .build/site from the installed package, without a network.
options(pkgdown.internet = FALSE, repos = character(), downlit.local_packages = character())
pkgdown::build_site(install = FALSE, new_process = FALSE, preview = FALSE)
