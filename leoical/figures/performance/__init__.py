"""Figures of the data rate and the position error bound, as the settings change."""
