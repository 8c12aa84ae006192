"""The entries of an orbit file."""

from pathlib import Path
from typing import NamedTuple

from sgp4.api import Satrec

from leoical.errors import InputError


class ElementSet(NamedTuple):
    name: str
    number: int
    path: Path
    line: int
    elements: Satrec


class UnusableElements(NamedTuple):
    """An entry that is intact, but that SGP4 would turn into a wrong orbit."""

    name: str
    number: int | None
    error: InputError
