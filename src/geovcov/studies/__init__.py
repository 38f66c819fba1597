"""Which standard error can be trusted here: comparison, calibration, checks, report."""
