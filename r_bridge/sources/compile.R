# Compile a TMB template in the working directory. Arguments: its file, then R's library folders.
arguments <- commandArgs(trailingOnly = TRUE)
.libPaths(arguments[-1])
# The models are tiny, so optimising would cost far more than it saves. Windows is the exception:
# its assembler cannot take the many sections of unoptimised templates.
flags <- if (.Platform$OS.type == "windows") "-O1" else "-O0 -g0"
quit(status = TMB::compile(arguments[1], flags = flags, libtmb = FALSE))
