# Rscript stan.R DATA.R OUT.csv COMPILED.rds
# Samples pink.stan at the settings of Glaser et al. (2025). Writes the draws, chain after chain, and
# prints the CPU seconds of sampling and the divergences.
arguments <- commandArgs(trailingOnly = TRUE)
suppressPackageStartupMessages(library(rstan))
data <- dget(arguments[1])
model <- readRDS(arguments[3])
kept <- c("log_alpha", "beta", "sigma", if (data$walk) "sigma_alpha" else "rho")
time <- system.time(fit <- suppressWarnings(sampling(
  model, data, pars = kept, chains = 4, iter = 2000, seed = 1, cores = 1, refresh = 0,
  control = list(adapt_delta = 0.99, max_treedepth = 20)
)))
write.csv(setNames(as.data.frame(fit, pars = kept), kept), arguments[2], row.names = FALSE)
cat("\n", time[["user.self"]] + time[["sys.self"]], get_num_divergent(fit), "\n")
