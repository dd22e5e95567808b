#' Plot a path, its convergence or a cross-validation
#'
#' Coefficients of one group share a colour. The numbers along the top count the active columns.
#'
#' @param x A fit from [eenet()], [ee_solve()] or [cv.eenet()].
#' @param xvar String: what the coefficients are drawn against. `"norm"` is their \eqn{\ell_1} norm,
#'   `"lambda"` is \eqn{\log \lambda} (or the radius of a ball), and `"dev"` the share of deviance
#'   explained. `"iteration"` draws the residuals of a fit with `history = TRUE` instead.
#' @param label Logical: name the curves; where they are many, those that end furthest from zero.
#' @param type.coef String. With several responses, `"coef"` draws a panel for each, and `"2norm"`
#'   one for the norm across them.
#' @param gamma A number: see [predict.eenet()].
#' @param s For `xvar = "iteration"`, a number: the nearest \eqn{\lambda} is drawn. By default the
#'   last.
#' @param compare For `xvar = "iteration"`, a list of more fits to overlay. Its names, or else their
#'   solvers, label them.
#' @param sign.lambda 1 or -1: the sign of the horizontal axis.
#' @param se.bands Logical: draw the standard errors.
#' @param ... Graphical parameters, such as `main` or `xlim`. `col`, `lty`, `lwd`, `pch` and `type`
#'   style the curves, and are recycled over those that are drawn.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' cv <- cv.eenet(mpg ~ ., mtcars)
#' plot(cv)
#' plot(cv$eenet.fit, xvar = "lambda", label = TRUE)
#' @export
plot.eenet <- function(x, xvar = c("norm", "lambda", "dev", "iteration"), label = FALSE,
                       type.coef = c("coef", "2norm"), gamma = 1, s = NULL, compare = list(), ...) {
  xvar <- check_choice(xvar, "xvar", eval(formals()$xvar))
  shown <- x
  x <- open_fit(x)
  if (xvar == "iteration") {
    plot_history(c(list(x), if (inherits(compare, "eenet")) list(compare) else compare), s, ...)
    return(invisible(shown))
  }
  panels <- predict.eenet(x, type = "coefficients", gamma = check_number(gamma, "gamma", 0, 1))
  panels <- lapply(
    if (is.list(panels)) panels else list(panels),
    function(b) if (is.null(x$a0)) b else b[-1, , drop = FALSE]
  )
  axis <- path_axis(x, xvar, panels)
  titles <- if (length(panels) == 1) "Coefficients" else paste("Coefficients:", names(panels))
  if (check_choice(type.coef, "type.coef", c("coef", "2norm")) == "2norm") {
    panels <- list(sqrt(Reduce(`+`, lapply(panels, `^`, 2))))
    titles <- "Norm of the coefficients"
  }
  for (k in seq_along(panels)) {
    plot_coefficients(
      panels[[k]], axis, titles[k], x$settings$penalty$group, check_flag(label, "label"), ...
    )
  }
  invisible(shown)
}

# Okabe and Ito's colours, which stay apart under colour blindness, less the faint yellow.
palette_colours <- function(index) {
  colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
  colours[(index - 1) %% length(colours) + 1]
}

palette_lines <- function(index) c(1, 2, 4)[(index - 1) %/% 7 %% 3 + 1]

curve_parameters <- c("col", "lty", "lwd", "pch", "type")

# Opens a plot with `defaults`, which the user's parameters replace.
open_plot <- function(defaults, ...) {
  given <- list(...)
  given[curve_parameters] <- NULL
  do.call(graphics::plot.default, utils::modifyList(c(defaults, type = "n"), given), quote = TRUE)
}

# The parameters of each of the curves that have these `keys`: the user's, or else `defaults`.
curve_styles <- function(keys, defaults, ...) {
  styles <- list(
    col = palette_colours(keys), lty = palette_lines(keys), lwd = 1.5, pch = 16, type = "l"
  )
  given <- Filter(length, c(defaults, list(...)))
  for (k in which(names(given) %in% curve_parameters)) styles[[names(given)[k]]] <- given[[k]]
  lapply(styles, rep_len, length(keys))
}

draw_curve <- function(x, y, styles, k, ...) {
  do.call(graphics::lines, c(list(x, y, ...), lapply(styles, `[[`, k)))
}

lambda_axis <- function(fit, lambda = fit$lambda, sign = 1) {
  if (!is.null(fit$radius)) {
    list(values = lambda, title = "Radius")
  } else if (!any(fit$lambda > 0)) {
    list(values = lambda, title = expression(lambda))
  } else {
    list(
      values = sign * log(lambda),
      title = if (sign > 0) expression(log(lambda)) else expression(-log(lambda))
    )
  }
}

path_axis <- function(fit, xvar, panels) {
  if (xvar == "dev" && anyNA(fit$dev.ratio)) {
    abort("This equation has no deviance. Use `xvar = \"lambda\"`.")
  }
  switch(xvar,
    norm = list(
      values = Reduce(`+`, lapply(panels, function(b) Matrix::colSums(abs(b)))), title = "L1 norm"
    ),
    lambda = lambda_axis(fit),
    dev = list(values = fit$dev.ratio, title = "Share of deviance explained")
  )
}

draw_counts <- function(positions, counts) {
  ticks <- graphics::axTicks(1)
  ticks <- ticks[ticks >= min(positions) & ticks <= max(positions)]
  nearest <- vapply(ticks, function(tick) which.min(abs(positions - tick)), 1L)
  graphics::axis(
    3, ticks, counts[nearest], tick = FALSE, line = -0.8, cex.axis = 0.8, col.axis = "grey35"
  )
}

# The heights nearest to the increasing `wanted` that are `gap` apart and within `limits`.
spread_labels <- function(wanted, gap, limits) {
  steps <- gap * (seq_along(wanted) - 1)
  level <- if (length(wanted) > 1) stats::isoreg(wanted - steps)$yf else wanted
  pmin(pmax(level, limits[1]), limits[2] - max(steps)) + steps
}

draw_labels <- function(at, ends, colours, side) {
  gap <- 1.5 * graphics::strheight("M", cex = 0.75)
  limits <- graphics::par("usr")[3:4] + c(gap, -gap) / 2
  shown <- utils::head(order(-abs(ends)), max(floor(0.8 * diff(limits) / gap), 1))
  shown <- shown[order(ends[shown])]
  heights <- spread_labels(ends[shown], gap, limits)
  reach <- side * graphics::strwidth("MM", cex = 0.75)
  graphics::segments(at + reach / 6, ends[shown], at + reach, heights, col = "grey70", lwd = 0.6)
  graphics::text(
    at + reach, heights, names(ends)[shown], adj = c(side < 0, 0.5), cex = 0.75,
    col = colours[shown]
  )
}

plot_coefficients <- function(beta, axis, title, group, label, ...) {
  drawn <- is.finite(axis$values)
  at <- axis$values[drawn]
  active <- which(Matrix::rowSums(beta != 0) > 0)
  curves <- as.matrix(beta[active, drawn, drop = FALSE])
  keys <- if (is.null(group)) seq_along(active) else match(group[active], unique(group[active]))
  label <- label && length(active) > 0
  # Labels stand at the end of the path, in room that is made for them.
  side <- if (at[length(at)] >= at[1]) 1 else -1
  limits <- range(at)
  if (label) {
    widths <- graphics::strwidth(paste0("MM", rownames(curves)), "inches", 0.75)
    share <- min(max(widths) / graphics::par("pin")[1], 0.4)
    end <- (3 + side) / 2
    limits[end] <- limits[end] + side * diff(limits) * 1.05 * share / (1 - share)
  }
  open_plot(list(x = limits, y = range(curves, 0), xlab = axis$title, ylab = title), ...)
  graphics::abline(h = 0, col = "grey85")
  styles <- curve_styles(keys, list(type = if (length(at) == 1) "p"), ...)
  for (k in seq_along(active)) draw_curve(at, curves[k, ], styles, k)
  draw_counts(at, colSums(curves != 0))
  if (label) {
    draw_labels(
      at[length(at)], stats::setNames(curves[, length(at)], rownames(curves)),
      styles$col, side
    )
  }
}

plot_history <- function(fits, s, ...) {
  trace_of <- function(fit) {
    if (!inherits(fit, "eenet") || is.null(fit$history)) {
      abort("`xvar = \"iteration\"` needs fits with `history = TRUE`.")
    }
    point <- resolve_points(fit, s %||% fit$lambda[length(fit$lambda)], single = TRUE)
    distance <- abs(point$fit$lambda - point$s)
    history <- point$fit$history[[max(which(distance == min(distance)))]]
    pmax(c(attr(history, "start"), history), 1e-16)
  }
  traces <- lapply(fits, trace_of)
  labels <- vapply(fits, function(fit) fit$settings$solver$name, "")
  if (!is.null(names(fits))) labels <- ifelse(nzchar(names(fits)), names(fits), labels)
  thresh <- max(fits[[1]]$settings$thresh, 1e-16)
  # The right-hand fifth is left to the legend.
  reach <- max(lengths(traces), 2)^1.25
  frame <- list(
    x = c(1, reach), y = range(unlist(traces), thresh), log = "xy",
    xlab = "Iteration (the start is 1)", ylab = "Residual", cex.axis = 0.8
  )
  open_plot(frame, ...)
  graphics::abline(h = thresh, col = "grey60", lty = 3)
  styles <- curve_styles(seq_along(traces), list(), ...)
  for (k in seq_along(traces)) draw_curve(seq_along(traces[[k]]), traces[[k]], styles, k)
  graphics::legend(
    "topright", labels, col = styles$col, lty = styles$lty, lwd = styles$lwd, bty = "n", cex = 0.8
  )
}

#' @rdname plot.eenet
#' @export
plot.cv.eenet <- function(x, sign.lambda = 1, se.bands = TRUE, ...) {
  shown <- x
  x <- open_fit(x)
  curves <- x$relaxed$statlist %||% list(x)
  axis <- lambda_axis(x$eenet.fit, sign = check_number(sign.lambda, "sign.lambda"))
  drawn <- is.finite(axis$values)
  at <- axis$values[drawn]
  heights <- unlist(
    lapply(curves, function(curve) lapply(curve[c("cvlo", "cvm", "cvup")], `[`, drawn))
  )
  limits <- range(heights, finite = TRUE)
  open_plot(
    list(x = range(at), y = limits + c(0, 0.04) * diff(limits), xlab = axis$title, ylab = x$name),
    ...
  )
  styles <- curve_styles(seq_along(curves), list(lty = 1, lwd = 1, type = "o"), ...)
  for (k in seq_along(curves)) {
    curve <- lapply(curves[[k]][c("cvlo", "cvm", "cvup")], `[`, drawn)
    if (check_flag(se.bands, "se.bands")) {
      graphics::polygon(
        c(at, rev(at)), c(curve$cvlo, rev(curve$cvup)), border = NA,
        col = grDevices::adjustcolor(styles$col[k], 0.15)
      )
    }
    draw_curve(at, curve$cvm, styles, k, cex = 0.5)
  }
  draw_counts(at, x$nzero[drawn])
  chosen <- x$relaxed %||% x
  graphics::abline(
    v = lambda_axis(x$eenet.fit, c(chosen$lambda.min, chosen$lambda.1se), sign.lambda)$values,
    lty = 2:3, col = "grey25"
  )
  mixtures <- seq_along(x$relaxed$gamma)
  graphics::legend(
    emptiest_corner(at, x$cvm[drawn]),
    c("lambda.min", "lambda.1se", sprintf("gamma = %g", x$relaxed$gamma)),
    lty = c(if (is.character(styles$lty)) c("dashed", "dotted") else 2:3, styles$lty[mixtures]),
    col = c("grey25", "grey25", as.character(styles$col[mixtures])),
    bg = "white", box.col = "grey85", cex = 0.8, inset = 0.02
  )
  invisible(shown)
}

# The place for a legend that is furthest from a curve.
emptiest_corner <- function(x, y) {
  frame <- graphics::par("usr")
  x <- (x - frame[1]) / diff(frame[1:2])
  y <- (y - frame[3]) / diff(frame[3:4])
  places <- list(
    topleft = c(0.1, 0.9), top = c(0.5, 0.9), topright = c(0.9, 0.9), bottomleft = c(0.1, 0.1),
    bottomright = c(0.9, 0.1)
  )
  names(
    which.max(
      vapply(places, function(place) min((x - place[1])^2 + (y - place[2])^2, na.rm = TRUE), 0)
    )
  )
}
