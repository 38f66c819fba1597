"""Regression tables in the layout of Stata's esttab."""
