"""Figures of a terminal that is followed over time."""
