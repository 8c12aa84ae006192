"""Figures over latitude and longitude, and those of a study's coverage maps."""
