# The penalties of `[fit.penalties]`, worked out from the spec's own keys with R's distributions,
# and the search within bounds that they and the models that change both need.

# The range of each kind of parameter, over which its penalty is normalised.
parameter_range <- function(kind) {
  switch(sub("^gamma_.*", "log_alpha", kind),
    log_alpha = c(-Inf, Inf),
    rho = c(-1, 1),
    stay = c(0, 1),
    c(0, Inf)
  )
}

# A distribution as its log density and its distribution function. A flat one has neither.
stated_family <- function(given, unit) {
  both <- function(d, p, ...) {
    list(
      density = function(q) d(q / unit, ..., log = TRUE) - log(unit),
      below = function(q) p(q / unit, ...)
    )
  }
  switch(given$distribution,
    normal = both(stats::dnorm, stats::pnorm, given$mean, given$sd),
    gamma = both(stats::dgamma, stats::pgamma, given$shape, given$rate),
    beta = both(stats::dbeta, stats::pbeta, given[["a"]], given$b),
    inverse_gamma = list(
      density = function(q) {
        stats::dgamma(unit / q, given$shape, given$scale, log = TRUE) + log(unit) - 2 * log(q)
      },
      below = function(q) 1 - stats::pgamma(unit / pmax(q, 0), given$shape, given$scale)
    ),
    lognormal = {
      cv <- if (is.null(given$mean)) given$cv else given$sd / given$mean
      median <- if (is.null(given$mean)) given$median else given$mean / sqrt(1 + cv^2)
      law <- list(log(median * unit), sqrt(log1p(cv^2)))
      list(
        density = function(q) stats::dnorm(log(q), law[[1]], law[[2]], log = TRUE),
        below = function(q) stats::plnorm(q, law[[1]], law[[2]])
      )
    }
  )
}

# One penalty, as its `cost` given the parameter and any second one, and the parameter's `limits`.
penalty_of <- function(given, kind, spawners) {
  on <- if (is.null(given$applies_to)) "itself" else given$applies_to
  unit <- if (is.null(given$relative_to)) 1 else given$relative_to
  if (is.character(unit)) unit <- if (unit == "largest_spawners") max(spawners) else mean(spawners)
  if (on == "beta") unit <- 1 / unit
  if (on %in% c("smax", "seq")) {
    weak <- list(
      uniform = list(upper = 2 * max(spawners)), lognormal = list(median = mean(spawners), cv = 5)
    )
    given <- utils::modifyList(as.list(weak[[given$distribution]]), given)
  }
  # The quantity that the penalty is on, and the parameter at a value of it.
  ways <- switch(on,
    variance = c(function(x, ...) x^2, sqrt),
    precision = c(function(x, ...) x^-2, function(q) q^-0.5),
    sqrt_2_sigma = c(function(x, ...) sqrt(2 * x), function(q) q^2 / 2),
    stationary_sd = c(function(x, level, rho) x / sqrt(1 - rho^2), identity),
    smax = c(function(x, ...) 1 / x, function(q) 1 / q),
    seq = c(function(x, level, rho) ifelse(level > 0, level / x, NaN), function(q) 1 / q),
    c(function(x, ...) x, identity)
  )
  whole <- parameter_range(kind)
  positive <- given$distribution %in% c("lognormal", "gamma", "inverse_gamma", "beta")
  ends <- c(
    max(whole[1], given$lower * unit, if (positive) 0),
    min(whole[2], given$upper * unit, if (given$distribution == "beta") unit)
  )
  family <- stated_family(given, unit)
  mass <- if (!is.null(family)) log(diff(family$below(whole)))
  list(
    limits = sort(ways[[2]](ends)),
    on_seq = on == "seq",
    cost = function(x, log_alpha = NULL, rho = 0) {
      q <- ways[[1]](x, log_alpha, rho)
      if (is.null(family)) 0 * q else mass - family$density(q)
    }
  )
}

penalties_of <- function(cu, broods) {
  Map(penalty_of, cu$penalties, names(cu$penalties), list(broods$spawners * broods$scale))
}

# `bounds` narrowed to just inside a penalty's limits, on which its density may have no value.
# The parameter is in multiples of `unit`.
within_limits <- function(bounds, penalty, unit = 1) {
  if (is.null(penalty)) {
    return(bounds)
  }
  ends <- penalty$limits / unit
  margins <- ifelse(ends == 0, 1e-6, ifelse(is.finite(ends), 1e-9 * abs(ends), 0))
  c(max(bounds[1], ends[1] + margins[1]), min(bounds[2], ends[2] - margins[2]))
}

# Where beta must be above 0, it times the largest spawners lies between these.
BETA_BOUNDS <- c(1e-3, 1e4)

# The slope of `f`, which takes a point in each row of a matrix, by differences within `box`.
slope_within <- function(f, par, box, step = 1e-5) {
  high <- pmin(par + step, box$upper)
  low <- pmax(par - step, box$lower)
  same <- matrix(par, length(par), length(par), byrow = TRUE)
  values <- f(rbind(`diag<-`(same, high), `diag<-`(same, low)))
  (values[seq_along(par)] - values[-seq_along(par)]) / (high - low)
}

# The least of the minima that `goal` (fn and gr) has within `box`, searched from each start.
#
# Gives which parameters are `free` of the bounds, and a `root` of their covariance. A search counts
# only if it ends on level ground, since Laplace's method has false pits wherever a path's Hessian
# is singular.
minimum_within <- function(goal, box, starts) {
  fn <- function(par) if (is.finite(value <- goal$fn(par))) value else Inf
  pressed <- function(par, slope) {
    (par < box$lower + 1e-6 & slope >= 0) | (par > box$upper - 1e-6 & slope <= 0)
  }
  search <- function(start) {
    if (!is.null(goal$restart)) goal$restart()
    margin <- pmin((box$upper - box$lower) / 20, 0.01)
    found <- stats::nlminb(
      pmin(pmax(start, box$lower + margin), box$upper - margin), fn, goal$gr,
      lower = box$lower, upper = box$upper, control = list(eval.max = 600, iter.max = 400)
    )
    slope <- goal$gr(found$par)
    if (!isTRUE(all(abs(slope[!pressed(found$par, slope)]) < 0.05))) found$objective <- Inf
    c(found, list(state = if (!is.null(goal$restart)) goal$state()))
  }
  failed <- function(error) list(objective = Inf)
  tries <- lapply(starts, function(start) tryCatch(search(start), error = failed))
  best <- tries[[which.min(vapply(tries, function(found) found$objective, 0))]]
  if (!is.finite(best$objective)) stop("TMB found no maximum of the likelihood")
  if (!is.null(goal$restart)) goal$restart(best$state)

  par <- best$par
  for (i in 1:8) { # nlminb stops at about 1e-5, so Newton steps finish the job.
    slope <- goal$gr(par)
    free <- par > box$lower + 1e-6 & par < box$upper - 1e-6
    hessian <- vapply(which(free), function(k) {
      ends <- c(max(par[k] - 1e-4, box$lower[k]), min(par[k] + 1e-4, box$upper[k]))
      (goal$gr(replace(par, k, ends[2])) - goal$gr(replace(par, k, ends[1])))[free] / diff(ends)
    }, numeric(sum(free)))
    hessian <- (hessian + t(hessian)) / 2
    axes <- eigen(hessian, TRUE)
    root <- matrix(0, length(par), sum(free))
    root[free, ] <- sweep(axes$vectors, 2, sqrt(pmax(axes$values, 1e-6)), "/")
    new <- pmin(pmax(par - as.vector(root %*% crossprod(root, slope)), box$lower), box$upper)
    if (fn(new) > fn(par) + 1e-10) break
    moved <- max(abs(new - par))
    par <- new
    if (moved < 1e-4) break
  }
  list(par = par, objective = fn(par), free = free, root = root)
}
