"""The terminal: simulated pilots and the position estimator."""
