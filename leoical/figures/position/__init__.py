"""Figures of simulated fixes and error ellipses."""
