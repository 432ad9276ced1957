# Examine the compiler, TMB or samSim, and write the outcome to answer.txt in the working directory.
# The arguments are which of them, and the folder of this file.
arguments <- commandArgs(trailingOnly = TRUE)

compiler <- function() {
  r <- function(...) {
    suppressWarnings(system2(file.path(R.home("bin"), "R"), c(...), stdout = TRUE, stderr = TRUE))
  }
  writeLines(c("#include <vector>", "#include <R.h>", "std::vector<double> trial;"), "trial.cpp")
  r("CMD", "SHLIB", "trial.cpp")
  if (!file.exists(paste0("trial", .Platform$dynlib.ext))) stop("R cannot compile C++")
  c(r("CMD", "config", "CXX"), "")[1]
}

tmb <- function() {
  for (package in c("TMB", "RcppEigen")) loadNamespace(package)
  as.character(utils::packageVersion("TMB"))
}

samsim <- function() {
  source(file.path(arguments[2], "samsim.R"))
  loadNamespace("samSim")
  found <- samsim_identity()
  c(found$version, c(found$ref, "")[1], found$names)
}

answer <- tryCatch(
  c("ok", switch(arguments[1], compiler = compiler(), TMB = tmb(), samSim = samsim())),
  error = function(error) c("error", conditionMessage(error))
)
writeLines(enc2utf8(answer), "answer.txt", useBytes = TRUE)
