"""Randomization tests against spatial noise."""
