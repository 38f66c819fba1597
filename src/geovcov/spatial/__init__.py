"""Geometry alone: distances, neighbours, orderings and sums over pairs."""
