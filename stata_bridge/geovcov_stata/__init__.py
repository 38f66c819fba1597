"""The Python side of the Stata command."""
