# Print the least seconds that each peer of peers.R takes on input.txt, and its median Rt.
source(Sys.getenv("PEERS"))

given <- lapply(strsplit(readLines("input.txt"), " "), as.numeric)
for (peer in c(cori, gam_rt, gam_incidence)) {
  seconds <- Inf
  for (attempt in seq_len(as.integer(Sys.getenv("REPEATS")))) {
    taken <- system.time(found <- suppressWarnings(peer(given[[1]], given[[2]])))
    seconds <- min(seconds, taken[["elapsed"]])
  }
  cat(seconds, by_day_of_infection(found, length(given[[1]]), 0)[, 2], "\n")
}
