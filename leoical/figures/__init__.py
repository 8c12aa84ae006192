"""Figures and the report, drawn from datasets alone."""
