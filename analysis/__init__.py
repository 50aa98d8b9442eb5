"""Numbers in, numbers out: the estimator, the models and the diagnostics."""
