"""Satellites from an orbit file, and the choice among them."""

from pathlib import Path

from leoical.io.orbits.reader import read_element_sets
from leoical.sky.catalogue import Catalogue
from leoical.sky.choice import choose_satellite, choose_satellites
from leoical.sky.satellite import Satellite

__all__ = ["Catalogue", "Satellite", "choose_satellite", "choose_satellites", "read_orbits"]


def read_orbits(path: str | Path) -> Catalogue:
    """Read TLE, or OMM as CSV, JSON, XML, KVN or a workbook. The content decides which, not the file's name."""
    return Catalogue.of(Path(path), read_element_sets(Path(path)))
