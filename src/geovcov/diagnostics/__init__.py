"""Checks for spatial correlation and for influential rows."""
