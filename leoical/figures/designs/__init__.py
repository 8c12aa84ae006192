"""Figures of what is inside one design: its beams, its subcarriers and its convergence."""
