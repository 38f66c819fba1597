"""Every read and write of pyfixest's private attributes.

`fits` reads a regression, `did` the estimators for staggered treatments, `rows` finds their rows,
and `state` is what a fit reports.
"""
