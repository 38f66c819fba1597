# fixest's side of fixest_conley.py. It prints a line of numbers for each name.
# Arguments: the data as CSV, feols or fepois, formula, weights or "", cutoff in km, distance.
library(fixest)
given <- commandArgs(trailingOnly = TRUE)
setFixest_nthreads(as.integer(Sys.getenv("OMP_NUM_THREADS", "0")))  # 0 is every core
frame <- read.csv(given[1])
weights <- if (nzchar(given[4])) frame[[given[4]]]
fit <- match.fun(given[2])(as.formula(given[3]), frame, weights = weights, notes = FALSE)
rule <- conley(cutoff = as.numeric(given[5]), distance = given[6])
seconds <- system.time(found <- coeftable(summary(fit, vcov = rule)))[["elapsed"]]

status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM:"
kib <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)))
say <- function(name, values) cat(name, sprintf("%.17g", values), "\n")
say("se", found[, 2])
say("p", found[, 4])
say("seconds", seconds)
say("gib", if (is.na(kib)) NaN else kib / 2^20)
cat("terms", sub("^fit_", "", rownames(found)), "\n")
cat("version", as.character(packageVersion("fixest")), "\n")
