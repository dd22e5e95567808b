# Repeats a published comparison of algorithms for the lasso.
#
# Mashreghi and Nasri (2023), "Bregman distance regularization for nonsmooth and nonconvex
# optimization", Canadian Mathematical Bulletin, propose a majorize-minimize (MM) algorithm whose
# steps are held near the last point by a Bregman distance. Their Table 1 tries it on the Credit
# data, where three columns predict a card's balance, beside least squares, glmnet and plain MM.
# This script prints each row of that table, and under it what eenet finds.
#
# The paper's text names Rating, Income and Limit, but its numbers are those of Income, Limit and
# Age.
library(eenet)

x <- as.matrix(Credit[c("Income", "Limit", "Age")])
y <- Credit$Balance

# The paper gives no lambda, and cross-validation picks the end of the path. glmnet's ends at the
# 67th point of the default grid. With exact solutions its stopping rule fires at the 66th, so the
# grid is given.
grid <- eenet(x, y)$lambda[1] * 1e-4^(0:66 / 99)
set.seed(1)
cv <- cv.eenet(x, y, lambda = grid)
print(cv)
lambda <- cv$lambda.min

show_row <- function(label, beta, steps = "", residual = "") {
  cat(
    sprintf(
      "%-24s %9.3f %8.4f %7.4f %8.4f %6s %9s\n", label, beta[1], beta[2], beta[3], beta[4], steps,
      residual
    )
  )
}

show_fit <- function(label, fit, beta = coef(fit)) {
  show_row(
    paste("  eenet,", label), as.numeric(beta), fit$iterations, sprintf("%.1e", fit$residual)
  )
}

cat(
  sprintf(
    "\n%-24s %9s %8s %7s %8s %6s %9s\n", "", "Intercept", "Income", "Limit", "Age", "Steps",
    "Residual"
  )
)
show_row("Published: lm", c(-342.197, -7.563, 0.264, -0.802))
show_fit("lambda = 0", eenet(x, y, lambda = 0))

show_row("Published: glmnet", c(-340.727, -7.446, 0.261, -0.769))
for (solver in c("auto", "picard", "km", "gra", "agra", "lqa", "fista", "cd", "admm")) {
  show_fit(solver, eenet(x, y, lambda = lambda, solver = solver, thresh = 1e-9))
}

# The paper's own rows solve another problem: the columns are not standardized, the column of ones
# is penalized, and the loss is not divided by n. They start from least squares.
design <- cbind(1, x)
least_squares <- qr.solve(design, y)
majorize <- function(metric, ...) {
  eenet(
    design, y,
    lambda = lambda / nrow(x), standardize = FALSE, intercept = FALSE, start = least_squares,
    solver = solver_bregman(metric), thresh = 1e-14, ...
  )
}

# The paper stops at the first step that is shorter than 1e-4.
steps_by_paper_rule <- function(metric) {
  last <- least_squares
  for (steps in 1:100) {
    beta <- as.numeric(suppressWarnings(majorize(metric, maxit = steps))$beta)
    if (sqrt(sum((beta - last)^2)) < 1e-4) break
    last <- beta
  }
  steps
}

show_row("Published: MM", c(-342.621, -7.566, 0.263, -0.798))
plain <- majorize(0.5)
show_fit("MM", plain, plain$beta)
show_row("Published: Bregman MM", c(-342.370, -7.569, 0.264, -0.801))
bregman <- majorize(10:13)
show_fit("Bregman MM", bregman, bregman$beta)

cat(
  "\nBy the paper's rule, a step shorter than 1e-4, MM takes", steps_by_paper_rule(0.5),
  "steps and\nBregman MM",
  paste0(steps_by_paper_rule(10:13), "."), "The paper reports the Bregman form as the faster.\n"
)

panels <- par(mfrow = c(1, 2))
plot(cv$eenet.fit, xvar = "lambda", label = TRUE)
plot(cv)
par(panels)
