# Rscript speel.R DATA.csv OUT.csv MODEL.jags CHAINS WARMUP LENGTH NODE...
# Writes the draws of the nodes, chain after chain.
arguments <- commandArgs(trailingOnly = TRUE)
suppressPackageStartupMessages(library(rjags))
rows <- read.csv(arguments[1])
size <- as.integer(arguments[4:6])
counts <- as.matrix(rows[c("x4", "x5", "x6")])
aged <- which(rowSums(counts) > 0)
data <- list(
  years = nrow(rows), ages = 3, oldest = 6,
  spawners = rows$w, spawners_cv = rows$cv.w, catch = rows$h.b, catch_cv = rows$cv.hb,
  aged = aged, counts = counts[aged, ], sum_counts = rowSums(counts)[aged]
)
# The vague priors give no usable start, so the chains begin near the data, as salmonspec's do.
start <- function(chain) {
  set.seed(chain)
  list(
    .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain,
    log_alpha = runif(1, 0.8, 1.6), beta = runif(1, 0.3, 0.9) / mean(rows$w, na.rm = TRUE),
    precision = runif(1, 2, 8), rho = runif(1, -0.4, 0.4),
    log_first_broods = 9.5, first_precision = 3, log_recruits = rnorm(nrow(rows) + 2, 9.5, 0.3),
    maturity_root = runif(1, 0.15, 0.35), maturation = c(0.4, 0.9),
    exploitation_mean = 0.4, exploitation_root = 0.4
  )
}
model <- jags.model(arguments[3], data, lapply(seq_len(size[1]), start),
                    n.chains = size[1], n.adapt = size[2], quiet = TRUE)
draws <- coda.samples(model, arguments[-(1:6)], size[3], progress.bar = "none")
write.csv(as.matrix(draws), arguments[2], row.names = FALSE)
