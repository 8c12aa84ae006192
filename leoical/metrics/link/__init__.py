"""What one satellite's known symbols tell a terminal: in general, under scatter that is fixed, and for an NR phone."""

from leoical.metrics.link.information import Information, Link, power

__all__ = ["Information", "Link", "power"]
