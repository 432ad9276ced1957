# Fits of the models in salmonspec.cpp. None is given a value that Python estimated.

# What a compiled template depends on.
tmb_build <- function() {
  packages <- vapply(c("TMB", "RcppEigen", "Matrix"), package_version_text, "")
  list(
    versions = c(R.version.string, R.version$platform, packages),
    extension = .Platform$dynlib.ext,
    libraries = .libPaths()
  )
}

tmb_load <- function(path) {
  if (!"salmonspec" %in% names(getLoadedDLLs())) dyn.load(path)
  NULL
}

objective <- function(data, parameters, map = list(), ...) {
  TMB::MakeADFun(data, parameters, map = map, ..., DLL = "salmonspec", silent = TRUE)
}

# The least of the minima found from `starts`, with its Hessian.
#
# nlminb stops at about 1e-5, so Newton steps finish the job. The Hessian is the exact one: TMB's
# default differences the gradient in steps of 0.001, which is too coarse for small parameters.
minimum <- function(obj, starts = list(obj$par)) {
  limits <- list(eval.max = 2000, iter.max = 2000)
  tries <- lapply(starts, stats::nlminb, obj$fn, obj$gr, control = limits)
  par <- tries[[which.min(vapply(tries, function(found) found$objective, 0))]]$par
  for (i in 1:30) {
    hessian <- obj$he(par)
    if (!all(is.finite(hessian)) || min(eigen(hessian, TRUE, TRUE)$values) <= 0) break
    step <- solve(hessian, as.vector(obj$gr(par)))
    par <- par - step
    if (max(abs(step)) < 1e-9) {
      return(list(par = par, hessian = obj$he(par), nll = as.vector(obj$fn(par))))
    }
  }
  stop("TMB found no maximum of the likelihood")
}

# The reported quantities, as list(estimate, se) of lists by name.
reported <- function(obj, found) {
  report <- TMB::sdreport(obj, found$par, hessian.fixed = found$hessian)
  names <- names(report$value)
  list(estimate = split(unname(report$value), names), se = split(report$sd, names))
}

criteria <- function(nll, k, n) {
  c(aicc = 2 * nll + 2 * k * n / (n - k - 1), bic = 2 * nll + k * log(n))
}

# The broods of a CU that a model can use, with lagged spawners and covariates beside them.
usable_broods <- function(cu) {
  rows <- cu$series
  # Hatchery-origin fish that spawn in the wild are parents too.
  totals <- rows[["total_spawners"]]
  if (!is.null(totals)) rows$spawners <- ifelse(is.na(totals), rows$spawners, totals)
  rows$spawners[left_out(cu)] <- NA
  lagged <- matrix(0, nrow(rows), cu$lags)
  for (k in seq_len(cu$lags)) {
    lagged[, k] <- rows$spawners[match(rows$year - k * cu$step, rows$year)]
  }
  covariates <- matrix(0, nrow(rows), length(cu$covariates))
  for (k in seq_along(cu$covariates)) {
    covariates[, k] <- on_scale(cu$covariates[[k]], cu$covariates[[k]]$values)
  }
  used <- is.finite(rowSums(cbind(rows$spawners, rows$recruits, lagged, covariates))) &
    rows$spawners > 0 & rows$recruits > 0 & within_years(rows$year, cu$parity, cu$years)
  scale <- mean(rows$spawners[used])
  list(
    n = sum(used),
    scale = scale,
    first_year = min(rows$year[used]),
    time = as.integer((rows$year[used] - min(rows$year[used])) / cu$step),
    log_survival = log(rows$recruits[used] / rows$spawners[used]),
    spawners = rows$spawners[used] / scale,
    lagged = lagged[used, , drop = FALSE] / scale,
    covariates = covariates[used, , drop = FALSE]
  )
}

on_scale <- function(covariate, values) {
  switch(covariate$scale, log = log(values), logit = stats::qlogis(values), values)
}

covariate_reference <- function(covariate, values) {
  if (is.null(covariate$reference)) {
    return(mean(values))
  }
  on_scale(covariate, covariate$reference)
}

# The template's data and map for some CUs. A covariate is known by its number, `column`.
stock_recruit_design <- function(cus, broods) {
  model <- vapply(cus, function(cu) cu$model, "")
  n <- vapply(broods, function(own) own$n, 0L)
  owner <- rep(seq_along(cus), n)
  lags <- vapply(cus, function(cu) cu$lags, 0L) * (model == "larkin")
  columns <- max(1L, unlist(lapply(cus, function(cu) lapply(cu$covariates, `[[`, "column"))))
  lagged <- matrix(0, sum(n), max(1L, lags))
  covariates <- matrix(NA_real_, sum(n), columns)
  lag_map <- matrix(NA, length(cus), ncol(lagged))
  gamma_map <- references <- matrix(NA, length(cus), columns)
  for (i in seq_along(cus)) {
    own <- seq_len(lags[i])
    lagged[owner == i, own] <- broods[[i]]$lagged[, own]
    lag_map[i, own] <- paste(i, own)
    for (k in seq_along(cus[[i]]$covariates)) {
      covariate <- cus[[i]]$covariates[[k]]
      values <- broods[[i]]$covariates[, k]
      references[i, covariate$column] <- covariate_reference(covariate, values)
      covariates[owner == i, covariate$column] <- values - references[i, covariate$column]
      gamma_map[i, covariate$column] <- paste(if (covariate$shared) 0 else i, covariate$column)
    }
  }
  spread <- sqrt(colMeans(covariates^2, na.rm = TRUE))
  covariates <- sweep(covariates, 2, spread, "/")
  covariates[is.na(covariates)] <- 0
  joined <- function(name) unlist(lapply(broods, `[[`, name))
  flag <- function(name) vapply(cus, function(cu) as.integer(cu[[name]]), 0L)
  list(
    spread = spread,
    references = references,
    lags = lags,
    data = list(
      model = "stock_recruit", log_survival = joined("log_survival"),
      spawners = joined("spawners"), lagged = lagged, covariates = covariates,
      time = joined("time"), broods = n, saturating = as.integer(model == "beverton_holt"),
      autocorrelated = as.integer(model == "ricker_ar1"), hilborn = flag("hilborn"),
      bias_correction = flag("bias_correction"), viable = integer(length(cus))
    ),
    map = list(
      beta_lag = factor(lag_map), gamma = factor(gamma_map),
      raw_rho = factor(ifelse(model == "ricker_ar1", seq_along(cus), NA))
    )
  )
}

# Fit CUs in one likelihood. Gives each a data frame of parameter, estimate and se, in its units.
fit_stock_recruit <- function(cus) {
  broods <- lapply(cus, usable_broods)
  design <- stock_recruit_design(cus, broods)
  data <- design$data
  zeros <- numeric(length(cus))
  neutral <- list(
    log_alpha = zeros, raw_beta = zeros, beta_lag = matrix(0, length(cus), ncol(data$lagged)),
    gamma = matrix(0, length(cus), ncol(data$covariates)), raw_rho = zeros, log_sigma = zeros
  )
  # If all of a CU's broods are an even number apart, rho and -rho fit alike, and 0 is a saddle.
  unsigned <- vapply(broods, function(own) all(own$time %% 2 == 0), NA) & data$autocorrelated
  neutral$raw_rho[unsigned] <- 0.5
  obj <- objective(data, neutral, design$map)
  penalised <- stock_recruit_penalties(cus, broods, design, obj)
  search <- function(starts) {
    if (is.null(penalised)) minimum(obj, starts) else penalised_minimum(obj, penalised, starts)
  }
  found <- search(list(obj$par))
  flipped <- which(names(found$par) == "raw_rho")[unsigned[data$autocorrelated == 1]]
  if (any(found$par[flipped] < 0) && is.null(cus[[1]]$penalties$rho)) {
    found <- search(list(replace(found$par, flipped, abs(found$par[flipped]))))
  }
  state <- obj$report(found$par)
  viable <- state$level > 0 & state$total_beta > 0
  # Past this productivity Hilborn's approximation gives no positive Smsy.
  approximable <- !data$hilborn | state$level < 0.5 / 0.07
  data$viable <- as.integer(viable)
  data$hilborn <- as.integer(data$hilborn & approximable)
  values <- if (is.null(penalised)) {
    reported(objective(data, neutral, design$map), found)
  } else {
    reported_within(objective(data, neutral, design$map, ADreport = TRUE), found)
  }
  ranks <- criteria(sum(state$nll), length(found$par), sum(data$broods))
  costs <- if (is.null(penalised)) zeros else penalised$costs(rbind(found$par))

  lapply(seq_along(cus), function(i) {
    row <- function(parameter, name = parameter, column = 1, units = 1, exists = TRUE) {
      at <- i + (column - 1) * length(cus)
      if (!exists) units <- NA
      data.frame(
        parameter,
        estimate = values$estimate[[name]][at] * units, se = values$se[[name]][at] * units
      )
    }
    fact <- function(parameter, estimate) data.frame(parameter, estimate, se = NA_real_)
    scale <- broods[[i]]$scale
    lag_rows <- lapply(seq_len(design$lags[i]), function(lag) {
      row(paste0("beta_lag", lag), "beta_lag", lag, 1 / scale)
    })
    covariate_rows <- lapply(cus[[i]]$covariates, function(covariate) {
      column <- covariate$column
      rbind(
        row(paste0("gamma_", covariate$name), "gamma", column, 1 / design$spread[column]),
        fact(paste0("reference_", covariate$name), design$references[i, column])
      )
    })
    has_msy <- viable[i] && approximable[i]
    do.call(rbind, c(lag_rows, covariate_rows, list(
      row("log_alpha"), row("beta", units = 1 / scale), row("sigma"),
      if (data$autocorrelated[i]) row("rho"),
      row("sgen", units = scale, exists = has_msy), row("smsy", units = scale, exists = has_msy),
      row("umsy", exists = has_msy), row("seq", units = scale, exists = viable[i]),
      row("smax", units = scale, exists = viable[i] && !data$saturating[i]),
      fact(c("n", "nll", "objective"), c(broods[[i]]$n, state$nll[i], state$nll[i] + costs[i])),
      fact(names(ranks), unname(ranks))
    )))
  })
}

# Fit a random walk in ln alpha that has neither covariates nor penalties, and so can have a sigma
# of 0. Gives the rows that `fit_changing` gives.
fit_random_walk <- function(cu) {
  broods <- usable_broods(cu)
  data <- c(list(model = "random_walk"), broods[c("log_survival", "spawners", "time")])
  obj <- objective(data, list(beta = 0, sigma = 1, sigma_alpha = 1))
  # The likelihood can have a peak for each way of sharing out the variance.
  found <- minimum(obj, list(c(0, 1, 1), c(0, 1, 0.01), c(0, 1, 0.2), c(0, 0.05, 1)))
  state <- obj$report(found$par)
  sds <- abs(found$par[2:3])
  shared <- sds[1]^2 + sds[2]^2 * outer(0:max(data$time), data$time[-1], pmin)
  change <- state$observed[-1] - state$observed[1]
  path <- state$observed[1] + as.vector(shared %*% solve(state$covariance, change))

  paths <- list(log_alpha = path, beta = found$par[[1]] / broods$scale)
  own <- c(sigma = sds[[1]], sigma_alpha = sds[[2]], n = broods$n, nll = found$nll)
  own["objective"] <- found$nll
  names(own) <- paste("fit", names(own))
  estimate <- c(own, path_quantities(cu, broods, paths, sds[[1]]))
  se <- estimate * NA
  se[1:2] <- sqrt(diag(solve(found$hessian)))[2:3]
  se["fit beta"] <- 1 / sqrt(found$hessian[1, 1]) / broods$scale # Given the two SDs.
  as_rows(estimate, se = unname(se))
}

# Fit the logistic LRP. Gives the intercept, the slope per fish, and the LRP at each probability.
fit_logistic <- function(aggregate, success, probabilities, penalty) {
  scale <- mean(aggregate)
  data <- list(
    model = "logistic", aggregate = aggregate / scale, success = as.double(success),
    penalty = as.double(unlist(penalty)) / scale, probabilities = probabilities
  )
  # The penalty has no value on a flat curve, so with one the search starts where it costs nothing.
  start <- list(intercept = 0, slope = 0)
  if (length(penalty)) start <- list(intercept = stats::qlogis(0.01) - data$penalty[1], slope = 1)
  obj <- objective(data, start)
  values <- reported(obj, minimum(obj))
  in_fish <- function(part) c(part$intercept, part$slope / scale, part$lrp * scale)
  data.frame(estimate = in_fish(values$estimate), se = in_fish(values$se))
}
