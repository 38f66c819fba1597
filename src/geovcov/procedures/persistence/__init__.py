"""Tests for a spatial unit root."""
