"""Figures of satellites in the sky and sites on the ground."""
