"""How much of the true variance an estimator recovers on a given design."""
