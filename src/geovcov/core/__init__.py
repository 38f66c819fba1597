"""The contracts: what a model offers, what a method declares, and what it returns."""
