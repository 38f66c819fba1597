"""Which result to report."""
