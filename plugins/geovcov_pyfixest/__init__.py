"""geovcov's plugin for pyfixest. It imports pyfixest only once someone else has."""

from geovcov_pyfixest.hooks import design, estimate, install, owns, summary

__all__ = ["design", "estimate", "install", "owns", "summary"]
