"""geovcov's plugin for statsmodels, whose fits go through `gv.infer` and are never changed."""

from geovcov_statsmodels.hooks import design, owns, summary

__all__ = ["design", "owns", "summary"]
