# Fits of the walks and the regimes in salmonspec.cpp.

# The parameters of a fit, in the template's order: their kinds, units and bounds.
changing_parameters <- function(cu, broods, penalties, constant) {
  regimes <- cu$model == "ricker_regimes"
  walks <- c("log_alpha", "smax") %in% cu$varies
  one <- function(kind, form, bounds = c(-Inf, Inf), suffix = "", unit = 1) {
    # The margin inside a limit of 0 is relative to the largest spawners, as beta's bounds are.
    size <- if (kind == "beta") 1 / max(broods$spawners) else 1
    bounds <- size * within_limits(bounds, penalties[[kind]], size * unit)
    if (form == "step") bounds[1] <- max(bounds[1], 1e-6) # At 0 the slope in a variance is 0 / 0.
    data.frame(name = paste0(kind, suffix), kind, form, unit, lower = bounds[1], upper = bounds[2])
  }
  suffix <- function(varies) if (!varies) "" else if (regimes) c("_1", "_2") else "_start"
  positive <- walks[2] || !is.null(penalties$beta)
  gammas <- lapply(seq_along(cu$covariates), function(k) {
    one(paste0("gamma_", cu$covariates[[k]]$name), "plain", unit = 1 / constant$spreads[k])
  })
  do.call(rbind, c(list(
    one("log_alpha", "plain", suffix = suffix(walks[1])),
    one(
      "beta", if (positive) "slope" else "plain", if (positive) BETA_BOUNDS else c(-Inf, Inf),
      suffix(walks[2]), 1 / broods$scale
    ),
    one("sigma", "log", c(constant$sigma / 100, Inf)),
    if (regimes) one("stay", "plain", c(0, 1), suffix(TRUE)),
    if (!regimes && walks[1]) one("sigma_alpha", "step", c(0, 3)),
    if (!regimes && walks[2]) one("sigma_smax", "step", c(0, 3))
  ), gammas))
}

# How a search holds a parameter x, as (from x, to x, dx by the held value). The offsets let it
# reach a bound at or near 0.
FORMS <- list(
  plain = c(identity, identity, function(x) 1),
  log = c(log, exp, identity),
  slope = c(function(x) log(x + 0.05), function(w) exp(w) - 0.05, function(x) x + 0.05),
  step = c(
    function(x) log1p(100 * x^2), function(w) sqrt(expm1(w) / 100), function(x) (0.01 + x^2) / 2 / x
  )
)

# One of those three applied to a point, or to the point in each row of a matrix.
reformed <- function(values, own, way) {
  values <- matrix(values, ncol = nrow(own))
  for (k in seq_len(nrow(own))) values[, k] <- FORMS[[own$form[k]]][[way]](values[, k])
  drop(values)
}

# The curve that does not change, by least squares, with the covariates centred and scaled.
constant_curve <- function(cu, broods) {
  x <- broods$covariates
  references <- vapply(seq_len(ncol(x)), function(k) {
    covariate_reference(cu$covariates[[k]], x[, k])
  }, 0)
  spreads <- sqrt(colMeans(sweep(x, 2, colMeans(x))^2))
  x <- sweep(sweep(x, 2, references), 2, spreads, "/")
  line <- stats::lm.fit(cbind(1, -broods$spawners, x), broods$log_survival)
  list(
    references = references, spreads = spreads, covariates = x,
    coefficients = unname(line$coefficients), sigma = sqrt(mean(line$residuals^2))
  )
}

# The first points of Halton's sequence, which fill the unit cube and need no random numbers.
halton <- function(count, dimensions) {
  vapply(c(2, 3, 5, 7, 11, 13, 17)[seq_len(dimensions)], function(base) {
    digits <- outer(seq_len(count), base^(0:11), `%/%`) %% base
    as.vector(digits %*% base^-(1:12))
  }, numeric(count))
}

# Starts that are scattered about the curve that does not change.
changing_starts <- function(own, constant, count, on_seq) {
  gamma <- startsWith(own$kind, "gamma_")
  line <- constant$coefficients
  apply(halton(count, sum(!gamma)), 1, simplify = FALSE, function(u) {
    x <- replace(numeric(nrow(own)), gamma, line[-(1:2)])
    at <- function(kind) which(own$kind == kind)
    x[at("beta")] <- max(line[2], 0.2) * 6^(2 * u[at("beta")] - 1)
    betas <- if (length(at("log_alpha")) == 2) x[at("beta")] else mean(x[at("beta")])
    level <- line[1] - line[2] + betas + 2 * constant$sigma * (2 * u[at("log_alpha")] - 1)
    x[at("log_alpha")] <- if (on_seq) pmax(level, 0.2) else level
    x[at("sigma")] <- constant$sigma * (1 - 0.7 * u[at("sigma")])
    x[at("stay")] <- sqrt(u[at("stay")])
    steps <- which(own$form == "step")
    x[steps] <- 0.8 * 0.05^u[steps]
    reformed(x, own, 1)
  })
}

# TMB's objective in the parameters `own`, with `paths` at a point and, for a walk, a warm start.
changing_model <- function(cu, broods, constant, own) {
  spawnings <- max(broods$time) + 1
  data <- c(broods[c("log_survival", "spawners", "time")], constant["covariates"])
  zeros <- function(kind) numeric(sum(sub("^gamma_.*", "gamma", own$kind) == kind))
  shared <- list(log_alpha = zeros("log_alpha"), beta = zeros("beta") + 1, sigma = 1)
  if (cu$model == "ricker_regimes") {
    data$model <- "regimes"
    start <- c(shared, list(stay = c(0.5, 0.5), gamma = zeros("gamma"), tilt = numeric(spawnings)))
    obj <- objective(data, start, list(tilt = factor(rep(NA, spawnings))))
    tilted <- objective(data, start)
    paths <- function(x) {
      chance <- -tilted$gr(c(x, numeric(spawnings)))[-seq_along(x)]
      mixed <- function(two) two[1] + chance * (two[length(two)] - two[1])
      beta <- x[own$kind == "beta"]
      list(
        log_alpha = mixed(x[own$kind == "log_alpha"]),
        beta = if (length(beta) == 2) exp(mixed(log(beta))) else mixed(beta), p_regime_2 = chance
      )
    }
    return(list(fn = obj$fn, gr = obj$gr, paths = paths))
  }

  data$model <- "walks"
  walks <- c(sigma_alpha = "log_alpha", sigma_smax = "smax") %in% cu$varies
  start <- c(shared, list(
    sigma_alpha = 0, sigma_smax = 0, gamma = zeros("gamma"),
    alpha_path = numeric(walks[1] * (spawnings - cu$first_brood)),
    smax_path = numeric(walks[2] * spawnings)
  ))
  fixed <- list(sigma_alpha = factor(NA), sigma_smax = factor(NA))[!walks]
  obj <- objective(data, start, fixed, random = c("alpha_path", "smax_path")[walks])
  env <- obj$env
  env$random.start <- expression(warm)
  restart <- function(state = numeric(length(env$random))) env$warm <- state
  restart()
  fn <- function(x) {
    if (is.finite(value <- obj$fn(x))) restart(env$last.par[env$random])
    value
  }
  paths <- function(x) {
    fn(x)
    stats::setNames(obj$report(env$last.par)[c("log_alphas", "betas")], c("log_alpha", "beta"))
  }
  # Integrating the first ln alpha out under a flat prior multiplies the likelihood by the width of
  # its peak in that parameter. Its precision is that of the broods, less what the paths absorb.
  narrowness <- function(x) {
    value <- function(name) sum(x[own$name == name])
    seen <- replace(numeric(spawnings), broods$time + 1, 1)
    crowding <- paths(x)$beta * replace(seen, broods$time + 1, broods$spawners)
    cross <- c(value("sigma_alpha") * seen[-1], if (walks[2]) value("sigma_smax") * crowding)
    cross <- cross / value("sigma")^2
    hessian <- env$spHess(env$last.par, random = TRUE)
    hessian@factors <- list() # TMB refills this matrix in place, which leaves its factors stale.
    absorbed <- Matrix::solve(hessian, cross)
    log((broods$n / value("sigma")^2 - sum(cross * as.vector(absorbed))) / (2 * pi)) / 2
  }
  list(
    fn = fn, gr = obj$gr, paths = paths, restart = restart, state = function() env$warm,
    narrowness = if (cu$first_brood) narrowness
  )
}

# What the penalties cost at the point in each row of `x`.
changing_penalty <- function(x, own, penalties) {
  x <- sweep(matrix(x, ncol = nrow(own)), 2, own$unit, "*")
  total <- numeric(nrow(x))
  for (kind in intersect(names(penalties), own$kind)) {
    levels <- if (penalties[[kind]]$on_seq) which(own$kind == "log_alpha")
    places <- cbind(which(own$kind == kind), levels)
    for (k in seq_len(nrow(places))) {
      total <- total + penalties[[kind]]$cost(x[, places[k, 1]], x[, places[k, ncol(places)]])
    }
  }
  total
}

# The order of a point that gives regime 2 the higher ln alpha or, if they share it, Smax.
in_order <- function(par, own) {
  first <- which(endsWith(own$name, "_1") & !startsWith(own$kind, "gamma_"))
  order <- seq_along(par)
  if (length(first)) {
    rising <- par[first[1]] < par[first[1] + 1]
    wanted <- own$kind[first[1]] == "log_alpha"
    if (rising != wanted) order[c(first, first + 1)] <- c(first + 1, first)
  }
  order
}

# What the result tables hold of a fit's paths, as a vector whose names are "table quantity".
path_quantities <- function(cu, broods, paths, sigma) {
  named <- function(table, names, values) stats::setNames(unlist(values), paste(table, names))
  recent <- function(path) stats::median(utils::tail(path, cu$recent_broods))
  each <- function(typical) {
    beta <- if ("smax" %in% cu$varies) exp(typical(log(paths$beta))) else paths$beta[1]
    c(typical(paths$log_alpha), beta)
  }
  curves <- data.frame(rbind(recent = each(recent), long_term = each(mean)))
  names(curves) <- c("log_alpha", "beta")
  curves <- cbind(
    curves, ricker_points(curves$log_alpha, curves$beta, sigma, 0, cu$bias_correction, cu$hilborn)
  )
  years <- broods$first_year + cu$step * (seq_along(paths$log_alpha) - 1)
  by_brood <- list(alpha = exp(paths$log_alpha), smax = 1 / paths$beta)
  by_brood <- by_brood[c("log_alpha", "smax") %in% cu$varies]
  by_brood$p_regime_2 <- paths$p_regime_2
  c(
    named("fit", names(curves), curves[cu$period, ]),
    named("fit", c("recent_log_alpha", "recent_beta"), curves["recent", 1:2]),
    named("periods", outer(rownames(curves), names(curves), paste, sep = "_"), curves),
    named("productivity", t(outer(names(by_brood), years, paste, sep = "_")), by_brood)
  )
}

as_rows <- function(values, ...) {
  data.frame(
    table = sub(" .*", "", names(values)), parameter = sub("^[^ ]* ", "", names(values)),
    estimate = unname(values), ...
  )
}

# Fit a walk or regimes, from TMB's own starts or else from the parameters `from`.
#
# `se` is given for the parameters themselves. `leeway` is the delta method's SD of any quantity,
# which tells how closely the optimum fixes it.
fit_changing <- function(cu, from = NULL) {
  broods <- usable_broods(cu)
  constant <- constant_curve(cu, broods)
  penalties <- penalties_of(cu, broods)
  own <- changing_parameters(cu, broods, penalties, constant)
  model <- changing_model(cu, broods, constant, own)
  natural <- function(par) reformed(par, own, 2)
  box <- lapply(own[c("lower", "upper")], reformed, own, 1)
  extra <- function(pars) {
    x <- matrix(natural(pars), ncol = nrow(own))
    changing_penalty(x, own, penalties) + if (cu$first_brood) apply(x, 1, model$narrowness) else 0
  }
  goal <- utils::modifyList(model, list(
    fn = function(par) as.vector(model$fn(natural(par))) + extra(par),
    gr = function(par) {
      x <- natural(par)
      slope <- as.vector(model$gr(x)) * reformed(x, own, 3)
      if (length(penalties) || cu$first_brood) slope + slope_within(extra, par, box) else slope
    }
  ))
  starts <- if (is.null(from)) {
    changing_starts(own, constant, cu$starts, isTRUE(penalties$beta$on_seq))
  } else {
    list(reformed(unlist(from[own$name]) / own$unit, own, 1))
  }
  found <- minimum_within(goal, box, starts)
  order <- in_order(found$par, own)
  par <- found$par[order]

  describe <- function(par) {
    x <- natural(par)
    values <- stats::setNames(x * own$unit, paste("fit", own$name))
    smax <- 1 / values[own$kind == "beta" & own$name != "beta"]
    paths <- model$paths(x)
    paths$beta <- paths$beta / broods$scale
    names(smax) <- sub("beta", "smax", names(smax))
    all <- c(values, smax, path_quantities(cu, broods, paths, x[own$name == "sigma"]))
    all[!duplicated(names(all))]
  }
  values <- describe(par)
  changes <- apply(found$root[order, , drop = FALSE], 2, function(axis) {
    step <- 1e-7 / max(abs(axis))
    (describe(par + step * axis) - values) / step
  })
  leeway <- sqrt(rowSums(changes^2, na.rm = TRUE))
  rows <- as_rows(values, se = leeway, leeway = leeway)
  place <- match(sub("^smax_", "beta_", rows$parameter), own$name)
  rows$fitted <- rows$table == "fit" & !is.na(place)
  rows$se[!rows$fitted | !found$free[order][place]] <- NA

  references <- vapply(cu$covariates, function(own) paste0("reference_", own$name), "")
  nll <- found$objective - changing_penalty(natural(par), own, penalties)
  facts <- c(
    n = broods$n, objective = found$objective, nll = nll, criteria(nll, nrow(own), broods$n),
    stats::setNames(constant$references, references)
  )
  names(facts) <- paste("fit", names(facts))
  rbind(rows, as_rows(facts, se = NA, leeway = 0, fitted = FALSE))
}
