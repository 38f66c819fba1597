"""The one path to an estimator and back: validate, estimate, check."""
