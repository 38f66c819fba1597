"""Every constant that defines the default, with the run that supports it."""

SMOOTHNESS = 0.5
KERNEL_MEAN = 1 / 8
LOWEST_RATIO = 0.5
LEVEL = 0.05
SKEDASTIC_PRIOR_SD = 1.0
AR_PRIOR_SD = 3.0
WAVES_PER_SITE, MOST_WAVES = 1.5, 200
DOMINANT_SHARE = 0.4
MISFIT_Z = 4.0
JUMP_RATIO, JUMP_Z = 1.15, 3.5
