# Calls to the user's own samSim.

# What tells one branch of samSim from another: all carry the same version number.
samsim_identity <- function() {
  description <- utils::packageDescription("samSim")
  simulator <- get0("genericRecoverySim", asNamespace("samSim"), inherits = FALSE)
  list(
    version = description$Version,
    ref = as.character(description$RemoteRef),
    names = if (is.null(simulator)) character() else unique(all.names(body(simulator)))
  )
}

# Run the simulator with its files in `folder`, and read back what happened in each year and trial.
samsim_trials <- function(sim_par, cu_par, correlation, ric_pars, sr_dat, trials, seed, folder) {
  # An R session that the user shares with this one keeps its random numbers, options and plots.
  state <- get0(".Random.seed", globalenv(), inherits = FALSE)
  settings <- options()
  devices <- grDevices::dev.list()
  on.exit({
    for (device in setdiff(grDevices::dev.list(), devices)) grDevices::dev.off(device)
    options(settings)
    rm(".Random.seed", envir = globalenv())
    if (!is.null(state)) assign(".Random.seed", state, globalenv())
  })
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  loadNamespace("samSim")

  sim_par[c("nameOM", "nameMP")] <- list("om", "mp") # They become file names.
  # With random = FALSE, samSim reseeds every year with trial * year, and trials are not independent.
  time <- system.time(samSim::genericRecoverySim(
    simPar = sim_par, cuPar = cu_par, srDat = sr_dat, ricPars = ric_pars, makeSubDirs = FALSE,
    cuCustomCorrMat = correlation, nTrials = trials, random = TRUE, outDir = folder
  ))
  output <- function(name) file.path(folder, "SamSimOutputs", "simData", "om", name)
  rows <- utils::read.csv(output("om_mp_CU_SRDat.csv"))
  above <- readRDS(output("om_mp_CUaboveLB.RData"))
  spawners <- array(NA_real_, dim(above))
  spawners[cbind(rows$year, rows$CU, rows$iteration)] <- rows$spawners
  list(
    shape = dim(above), spawners = as.vector(spawners), above = as.vector(above) %in% 1,
    cpu_seconds = time[["user.self"]] + time[["sys.self"]]
  )
}
