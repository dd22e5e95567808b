#' The residual, which certifies each solution
#'
#' A fit does not stop because its steps have become small. It stops when it has checked, over all
#' columns, that its coefficients solve the equation. `fit$residual` is the result of that check for
#' each \eqn{\lambda}, and a solution has `converged` if it is at most `thresh`. For well
#' conditioned columns, a residual of 1e-6 means that the coefficients are right to about six digits
#' of the largest effect. Nearly collinear columns need a smaller `thresh` for the same accuracy.
#'
#' A `thresh` below 1e-11 means "as far as doubles go": the solver aims for it, and accepts 1e-11
#' once it can get no further. Where \eqn{\lambda} is below the end of a default grid, the solver
#' `"auto"` also aims lower than `thresh`, in proportion, so that it still selects rightly.
#'
#' @section Definition:
#' The residual is the largest distance, over coefficients or groups, from \eqn{-U(\beta)} to
#' \eqn{\lambda \partial \Omega(\beta)}, as a share of a unit. Each entry of that distance is first
#' divided by the root mean square of its column, as the penalty sees the column. So a column in
#' large units does not loosen the check of the others. For standardized columns with an intercept
#' this changes nothing.
#'
#' The unit is the largest entry of \eqn{U}, divided in the same way, at the null model: the fit of
#' the unpenalized coefficients alone. If \eqn{U} is zero there, the unit is taken with the
#' intercept alone, or else from the size of the terms that cancel in \eqn{U}.
#'
#' A constraint may exclude the null model, or \eqn{U} may not be finite there. The unit is then
#' taken at the first point that is allowed, and again at the answer. The smaller counts, but it is
#' never less than at the null model.
#'
#' @section Equations and responses in different units:
#' The entries of an equation that you write may each have a unit of their own. So a few
#' evaluations near the null model find how large each entry is, or becomes as the coefficients
#' move. An entry that stays below a tenth of the unit is measured against ten times its own size.
#' The same holds for a response of `"mgaussian"` whose spread is below a tenth of the largest.
#'
#' An entry that is smaller than the rounding error of the others, and does not depend on their
#' coefficients, cannot be told from one that is zero. In [ee_solve()], unrelated coefficients
#' should therefore be within ten orders of magnitude of each other.
#'
#' @section Constraints, and penalties known by their prox:
#' For a ball or an affine set the distance is that to the set's normal cone. For the fused,
#' nuclear and custom penalties, and for a set whose solution has also reached a limit, it is the
#' largest entry of \eqn{(\beta - \mathrm{prox}(\beta - \tau U)) / \tau}{(beta - prox(beta - tau U))
#' / tau}. The step \eqn{\tau} is at most `fit$prox.step`, the inverse of \eqn{U}'s Lipschitz
#' constant where the path begins. At each answer it is shortened until a \eqn{U} of one unit would
#' move \eqn{\beta} by no more than its own size, since a bounded set could hide a longer move.
#' @examples
#' x <- as.matrix(mtcars[c("wt", "hp")])
#' fit <- eenet(x * rep(c(1e8, 1), each = 32), mtcars$mpg, standardize = FALSE, lambda = 0.1)
#' fit$residual
#' @name eenet-residual
NULL
