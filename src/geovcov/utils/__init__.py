"""Array types, checks on values, caches, threads, workers and progress."""
