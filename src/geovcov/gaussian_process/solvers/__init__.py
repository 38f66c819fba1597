"""Exact and approximate ways to solve with Σ."""
