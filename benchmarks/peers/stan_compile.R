# Rscript stan_compile.R MODEL.stan COMPILED.rds
arguments <- commandArgs(trailingOnly = TRUE)
suppressPackageStartupMessages(library(rstan))
# Debian's BH package has no headers of its own, and leaves them to the system.
boost <- system.file("include", package = "BH")
model <- stan_model(arguments[1], boost_lib = if (nzchar(boost)) boost else "/usr/include")
saveRDS(model, arguments[2])
