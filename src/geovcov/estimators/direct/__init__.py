"""The parts that the methods with a fitted Σ share."""
