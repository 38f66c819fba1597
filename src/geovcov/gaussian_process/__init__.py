"""The Matérn covariance: its likelihood, its fit, products with it and draws from it."""
