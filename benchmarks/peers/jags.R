# Rscript jags.R DATA.R OUT.csv MODEL.jags CHAINS WARMUP LENGTH NODE...
# Writes the draws of the nodes, chain after chain, and prints the CPU seconds of sampling.
arguments <- commandArgs(trailingOnly = TRUE)
suppressPackageStartupMessages(library(rjags))
data <- dget(arguments[1])
size <- as.integer(arguments[4:6])
seeds <- lapply(seq_len(size[1]), function(i) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
time <- system.time({
  model <- jags.model(arguments[3], data, seeds, n.chains = size[1], n.adapt = size[2], quiet = TRUE)
  draws <- coda.samples(model, arguments[-(1:6)], size[3], progress.bar = "none")
})
write.csv(as.matrix(draws), arguments[2], row.names = FALSE)
cat("\n", time[["user.self"]] + time[["sys.self"]], "\n")
