# A panel whose units are mixtures of a few groups, each with its own course in time:
#
#   y[i, t] = beta x[i, t] + sum over g of gamma[i, g] alpha[t, g] + noise,
#
# where each unit's shares gamma are not negative and sum to one. Least squares is convex in (beta,
# alpha) and in gamma, but not in both, so the two are solved in turn.
library(eenet)

set.seed(1)
units <- 40
periods <- 12
groups <- 3
alpha <- cbind(seq(-2, 2, length.out = periods), 2 * sin(seq_len(periods)), 1)
gamma <- prop.table(matrix(rexp(units * groups)^3, units), 1)
course <- gamma %*% t(alpha)
x <- course + rnorm(units * periods)
y <- 0.5 * x + course + rnorm(units * periods, sd = 0.2)

part <- rep(c("beta", "alpha", "gamma"), c(1, periods * groups, units * groups))
unpack <- function(theta) {
  list(
    beta = theta[1], alpha = matrix(theta[part == "alpha"], periods),
    gamma = matrix(theta[part == "gamma"], units)
  )
}

gradient <- function(theta) {
  p <- unpack(theta)
  errors <- (p$beta * x + p$gamma %*% t(p$alpha) - y) / length(y)
  c(sum(errors * x), t(errors) %*% p$gamma, errors %*% p$alpha)
}

# A constraint's prox is the nearest point that satisfies it: here each row less a common cut.
onto_shares <- function(z, t) {
  shares <- unpack(z)$gamma
  sorted <- matrix(shares[order(row(shares), -shares)], units, byrow = TRUE)
  means <- (sorted %*% upper.tri(diag(groups), diag = TRUE) - 1) / col(sorted)
  replace(z, part == "gamma", pmax(shares - do.call(pmax, as.data.frame(means)), 0))
}

first_guess <- diag(groups)[kmeans(y, groups, nstart = 5)$cluster, ]
fit <- ee_solve(
  gradient, c(numeric(1 + periods * groups), first_guess), lambda = 1,
  penalty = pen_custom(onto_shares), solver = solver_alternating(part == "gamma"), thresh = 1e-5
)
estimate <- unpack(coef(fit)[, 1])

# The groups are identified only up to a mixing, but the slope and each unit's course are.
print(c(truth = 0.5, mixed = unname(estimate$beta), pooled = coef(lm(c(y) ~ c(x)))[[2]]))
print(cor(c(estimate$gamma %*% t(estimate$alpha)), c(course)))
