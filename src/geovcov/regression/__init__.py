"""Regression arithmetic on arrays."""
