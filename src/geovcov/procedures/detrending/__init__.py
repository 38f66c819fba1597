"""Estimating a model without the trends that span the map."""
