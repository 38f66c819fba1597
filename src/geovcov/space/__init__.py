"""Coordinates, distances, neighbours, partitions and pair sums."""
