# Runs the README's example, and keeps its plots as the README's picture.
lines <- readLines("README.md")
first <- grep("^library\\(eenet\\)", lines)[1]
last <- first + which(lines[-seq_len(first)] == "```")[1] - 1
png("man/figures/readme.png", 1500, 560, res = 130)
par(mar = c(4, 4, 2.5, 1))
source(exprs = parse(text = lines[first:last]), print.eval = TRUE)
invisible(dev.off())
