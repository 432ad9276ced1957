# Checks that need only base R.

# The root of each element of a rising function, between `low` and `high`.
bisect <- function(f, low, high) {
  for (i in 1:80) {
    middle <- (low + high) / 2
    over <- f(middle) > 0
    high <- ifelse(over, middle, high)
    low <- ifelse(over, low, middle)
  }
  middle
}

# The reference points of Ricker curves, from their definitions. x stands for beta S.
ricker_points <- function(log_alpha, beta, sigma, rho, bias_correction, hilborn) {
  if (bias_correction) log_alpha <- log_alpha + sigma^2 / (1 - rho^2) / 2
  beta[beta <= 0] <- NA
  log_alpha[log_alpha <= 0 | is.na(beta)] <- NA
  if (hilborn) {
    best <- log_alpha * (0.5 - 0.07 * log_alpha)
    best[best <= 0] <- NA
  } else {
    best <- bisect(function(x) 1 - exp(log_alpha - x) * (1 - x), 0, 1)
  }
  data.frame(
    sgen = bisect(function(x) x * exp(log_alpha - x) - best, 0, 1) / beta,
    smsy = best / beta,
    umsy = if (hilborn) best else 1 - exp(best - log_alpha),
    seq = log_alpha / beta,
    smax = 1 / beta
  )
}

# The median, SD and central interval of each parameter and reference point over some draws.
summarise_draws <- function(draws, bias_correction, hilborn, level) {
  rho <- if (is.null(draws[["rho"]])) 0 else draws[["rho"]]
  points <- ricker_points(draws$log_alpha, draws$beta, draws$sigma, rho, bias_correction, hilborn)
  points$umsy[is.na(points$seq) & draws$beta > 0] <- 0 # Such a stock sustains no catch.
  draws[names(points)] <- points
  each <- function(f, ...) vapply(draws, f, 0, ..., na.rm = TRUE)
  data.frame(
    parameter = names(draws),
    estimate = each(stats::median),
    se = each(stats::sd),
    lower = each(stats::quantile, (1 - level) / 2),
    upper = each(stats::quantile, (1 + level) / 2)
  )
}

# The rows of a series in the years of a pink line, and between a first and a last year.
within_years <- function(year, parity, years) {
  used <- rep(TRUE, length(year))
  if (!is.null(parity)) used <- used & year %% 2 == parity
  if (!is.null(years)) used <- used & year >= years[[1]] & year <= years[[2]]
  used
}

# Whether a row's spawners are to be left out, because none of the CU's fish were counted.
left_out <- function(cu) {
  rows <- cu$series
  uncounted <- if (!is.null(rows[["sites_counted"]])) {
    rows$sites_counted %in% c(0, NA) | column_is(rows, "infill", "across_cus")
  } else {
    column_is(rows, "infilled", TRUE)
  }
  uncounted & !is.na(rows$spawners) & !cu$use_infilled
}

column_is <- function(rows, name, value) {
  if (is.null(rows[[name]])) logical(nrow(rows)) else rows[[name]] %in% value
}

# A CU's spawners in any years. It has none in the off years of a pink line.
spawners_in <- function(cu, year) {
  used <- within_years(cu$series$year, cu$parity, NULL) & !left_out(cu)
  cu$series$spawners[used][match(year, cu$series$year[used])]
}

# The latest year of a cyclic CU's dominant line. For any other CU, the year itself.
dominant_year <- function(cu, year) {
  if (is.null(cu$cycle)) year else year - (year - cu$cycle[[1]]) %% cu$cycle[[2]]
}

percentile_benchmarks <- function(cu, years, percents) {
  year <- cu$series$year
  year <- year[dominant_year(cu, year) == year & within_years(year, NULL, years)]
  stats::quantile(spawners_in(cu, year), percents / 100, na.rm = TRUE, names = FALSE)
}

# The years in which all CUs could be judged: their sum, and whether each met its benchmark.
#
# The sum is in the CUs' own units if they share them, and otherwise in those of `fish_per_unit`.
# CUs that all share one cycle are judged in its dominant years alone.
logistic_years <- function(cus, years, fish_per_unit) {
  year <- sort(unique(unlist(lapply(cus, function(cu) cu$series$year))))
  cus <- Filter(function(cu) any(!is.na(spawners_in(cu, year))), cus)
  by_cu <- function(f) matrix(unlist(lapply(cus, f)), length(year))
  sizes <- vapply(cus, function(cu) as.double(cu$fish_per_unit), 0)
  factors <- sizes / if (all(sizes == sizes[1])) sizes[1] else fish_per_unit
  aggregate <- rowSums(sweep(by_cu(function(cu) spawners_in(cu, year)), 2, factors, "*"))
  # A percentile is often one year's own count, which rounding must not put below it.
  below <- rowSums(by_cu(function(cu) {
    spawners_in(cu, dominant_year(cu, year)) < cu$lower * (1 - 1e-12)
  }))
  judged <- by_cu(function(cu) dominant_year(cu, year))
  wanted <- within_years(year, NULL, years)
  if (all(judged == judged[, 1])) wanted <- wanted & judged[, 1] == year
  data.frame(year, aggregate, all_above = below == 0)[wanted & !is.na(aggregate + below), ]
}

# The logistic LRP by glm, with its diagnostics under the names that they have in checks.csv.
glm_logistic <- function(aggregate, success, probabilities) {
  scale <- mean(aggregate)
  x <- aggregate / scale
  regress <- function(formula) {
    stats::glm(formula, stats::binomial(), control = list(epsilon = 1e-14, maxit = 200))
  }
  fit <- regress(success ~ x)
  b <- unname(stats::coef(fit))
  covariance <- stats::vcov(fit)
  lrp <- (stats::qlogis(probabilities) - b[1]) / b[2]
  gradient <- -rbind(1, lrp) / b[2]
  units <- c(1, 1 / scale, rep(scale, length(lrp)))
  p_values <- function(model) stats::coef(summary(model))[, "Pr(>|z|)"]
  list(
    estimates = data.frame(
      estimate = c(b, lrp) * units,
      se = sqrt(c(diag(covariance), colSums(gradient * covariance %*% gradient))) * units
    ),
    diagnostics = list(
      likelihood_ratio = stats::pchisq(fit$null.deviance - fit$deviance, 1, lower.tail = FALSE),
      wald_intercept = p_values(fit)[1],
      wald_slope = p_values(fit)[2],
      box_tidwell = p_values(regress(success ~ x + ifelse(x > 0, x * log(x), 0)))[3],
      deviance_residuals = max(abs(stats::residuals(fit, "deviance"))),
      leverage = max(stats::hatvalues(fit)),
      pseudo_r2 = 1 - fit$deviance / fit$null.deviance
    )
  )
}
