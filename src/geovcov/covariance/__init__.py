"""Matérn covariance models: likelihoods, exact and Vecchia factors, simulation."""
