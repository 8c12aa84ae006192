"""Designs for several satellites: any one-satellite method on each, `coordinated`, and `joint`."""
