# Penalties on the curves that do not change.

# For each parameter of CU `i`: its number `at` among those searched (0 if it has none), the
# functions `to` and `from` its natural value, and the `unit` of that value.
searched_parameters <- function(cu, i, scale, design, places) {
  one <- function(at, unit = 1, to = identity, from = identity) {
    list(at = at, unit = unit, to = to, from = from)
  }
  own <- list(
    log_alpha = one(places$log_alpha[i]),
    beta = one(places$raw_beta[i], 1 / scale),
    sigma = one(places$log_sigma[i], to = exp, from = log),
    rho = one(
      places$raw_rho[i] * design$data$autocorrelated[i],
      to = function(raw) raw / sqrt(raw^2 + 1), from = function(rho) rho / sqrt(1 - rho^2)
    )
  )
  for (covariate in cu$covariates) {
    k <- covariate$column
    own[[paste0("gamma_", covariate$name)]] <- one(places$gamma[i, k], 1 / design$spread[k])
  }
  own
}

# The CUs' penalties: their `costs` by CU at the point in each row of a matrix, and their `box`.
stock_recruit_penalties <- function(cus, broods, design, obj) {
  penalties <- Map(penalties_of, cus, broods)
  if (!any(lengths(penalties))) {
    return(NULL)
  }
  places <- obj$env$parList(seq_along(obj$par))
  box <- list(lower = rep(-Inf, length(obj$par)), upper = rep(Inf, length(obj$par)))
  searched <- list()
  for (i in seq_along(cus)) {
    own <- searched[[i]] <- searched_parameters(cus[[i]], i, broods[[i]]$scale, design, places)
    penalties[[i]] <- penalties[[i]][names(penalties[[i]]) %in% names(own)]
    for (kind in names(penalties[[i]])) {
      size <- if (kind == "beta") 1 / max(broods[[i]]$spawners) else 1
      bounds <- if (kind == "beta") BETA_BOUNDS else parameter_range(kind)
      bounds <- size * within_limits(bounds, penalties[[i]][[kind]], size * own[[kind]]$unit)
      box$lower[own[[kind]]$at] <- own[[kind]]$from(bounds[1])
      box$upper[own[[kind]]$at] <- own[[kind]]$from(bounds[2])
    }
  }
  cost <- function(i, pars) {
    x <- lapply(searched[[i]], function(own) if (own$at) own$to(pars[, own$at]) * own$unit else 0)
    each <- lapply(names(penalties[[i]]), function(kind) {
      penalties[[i]][[kind]]$cost(x[[kind]], x$log_alpha, x$rho)
    })
    Reduce(`+`, each, numeric(nrow(pars)))
  }
  list(costs = function(pars) vapply(seq_along(cus), cost, numeric(nrow(pars)), pars), box = box)
}

# As `minimum`, with penalties.
penalised_minimum <- function(obj, penalised, starts) {
  total <- function(pars) rowSums(matrix(penalised$costs(pars), nrow(pars)))
  goal <- list(
    fn = function(par) as.vector(obj$fn(par)) + total(rbind(par)),
    gr = function(par) as.vector(obj$gr(par)) + slope_within(total, par, penalised$box)
  )
  # A penalty on capacity can make a second optimum, and one on Seq needs ln alpha above 0.
  others <- lapply(c(0.01, 0.3, 1, 3), function(beta) {
    par <- replace(starts[[1]], names(obj$par) == "raw_beta", beta)
    replace(par, names(obj$par) == "log_alpha", 1 + beta)
  })
  found <- minimum_within(goal, penalised$box, c(starts, others))
  names(found$par) <- names(obj$par)
  found
}

# As `reported`, holding what sits on a bound. A quantity that rests on nothing else has no error.
reported_within <- function(report, found) {
  values <- report$fn(found$par)
  se <- sqrt(rowSums((report$gr(found$par) %*% found$root)^2))
  se[se == 0] <- NA
  list(estimate = split(unname(values), names(values)), se = split(se, names(values)))
}
