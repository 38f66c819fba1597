"""geovcov's plugin for linearmodels. It imports linearmodels only once someone else has."""

from geovcov_linearmodels.hooks import design, install, owns, summary

__all__ = ["design", "install", "owns", "summary"]
