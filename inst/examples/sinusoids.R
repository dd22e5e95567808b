# Recovers a sum of six sinusoids from heavy noise, among thirty candidate frequencies.
library(eenet)

set.seed(1)
time <- seq(0, 2 * pi, by = 0.02)
waves <- sin(outer(time, 1:30))
colnames(waves) <- paste0("sin(", 1:30, "t)")
amplitudes <- c(1:6, numeric(24))
signal <- drop(waves %*% amplitudes)
observed <- signal - 4 + rnorm(length(time), sd = 8)

# The intercept takes the noise's mean of -4.
cv <- cv.eenet(waves, observed)
lambda <- cv$lambda.min
fits <- lapply(c(ISTA = "picard", FISTA = "fista", auto = "auto"), function(solver) {
  eenet(waves, observed, lambda = lambda, solver = solver)
})
estimate <- as.numeric(fits$ISTA$beta)
recovered <- drop(waves %*% estimate)

print(round(cbind(amplitude = amplitudes, estimate = fits$ISTA$beta[, 1])[1:8, ], 2))
cat(
  "\nFound", sum(estimate[1:6] != 0), "of the 6 frequencies, and", sum(estimate[-(1:6)] != 0),
  "of the 24 others.\n"
)
error <- function(values) sqrt(mean((values - signal)^2))
cat(
  sprintf(
    "Root mean square error: %.2f observed, %.2f recovered.\n", error(observed), error(recovered)
  )
)
cat("Iterations:", paste(names(fits), vapply(fits, `[[`, 1L, "iterations"), collapse = ", "), "\n")

colours <- c("grey70", "#0072B2", "#D55E00")
matplot(
  time, cbind(observed, signal, recovered),
  type = "l", lty = 1, lwd = c(1, 2, 2), col = colours, xlab = "Time", ylab = "Signal"
)
legend(
  "top", c("observed", "true", "recovered"), col = colours, lwd = c(1, 2, 2), bty = "n",
  horiz = TRUE
)
