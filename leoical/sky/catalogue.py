"""The element sets of a file or a constellation, and which of them belong to one satellite."""

import difflib
import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.orbits.elements import ElementSet, UnusableElements
from leoical.io.orbits.omm import parse_catalogue_number
from leoical.io.text import listing
from leoical.sky.satellite import Satellite

_MAX_LISTED = 8
_PLACEHOLDERS = range(70_000, 100_000)  # and 0: numbers that no catalogued object keeps


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The element sets of one file, in its order. A satellite may have several."""

    path: Path | str
    satellites: tuple[Satellite, ...]
    unusable: tuple[UnusableElements, ...] = ()

    @classmethod
    def of(cls, path: Path, entries: Iterable[ElementSet | UnusableElements]) -> "Catalogue":
        """Unusable entries get one warning, or refuse the file if it has no others."""
        entries = list(entries)
        satellites = [Satellite(*each) for each in entries if isinstance(each, ElementSet)]
        unusable = tuple(each for each in entries if isinstance(each, UnusableElements))
        if not satellites:
            raise unusable[0].error
        if unusable:
            others = f", with {len(unusable) - 1} more that cannot be used" if len(unusable) > 1 else ""
            warnings.warn(f"{unusable[0].error}. That entry is left out{others}", InputWarning, stacklevel=3)
        return cls(path, _told_apart(satellites), unusable)

    def __len__(self) -> int:
        return len(self.satellites)

    def at(self, time: datetime) -> list[Satellite]:
        """One element set for each satellite: the one whose epoch is nearest the time."""
        return _nearest_sets(self.satellites, time)

    def find(self, wanted: str, time: datetime) -> Satellite:
        """The one satellite with this number, else with this name, else with these words in its name."""
        matches = _matches([*self.satellites, *self.unusable], wanted)
        identities = {each.identity for each in matches if isinstance(each, Satellite)}
        found = _nearest_sets([each for each in self.satellites if each.identity in identities], time)
        numbers = {each.number for each in found}
        for each in matches:
            if isinstance(each, UnusableElements) and (each.number not in numbers or _is_placeholder(each.number)):
                raise each.error
        if len(found) == 1:
            return found[0]
        if found:
            fix = (
                "Give the catalogue number of one" if len(numbers) > 1 else "Give each a name of its own, and use that"
            )
            raise InputError(f"{self.path}: {wanted!r} matches {len(found)} satellites: {_listing(found)}. {fix}")
        by_name = {each.name.upper(): each for each in self.satellites}
        close = [] if wanted.isdigit() else difflib.get_close_matches(wanted.upper(), by_name)
        hint = f"The closest are {_listing([by_name[name] for name in close])}" if close else ""
        raise InputError(
            f"{self.path}: there is no satellite {wanted!r}. {hint or 'It has ' + _listing(self.satellites)}"
        )


def _nearest_sets(satellites: Sequence[Satellite], time: datetime) -> list[Satellite]:
    """Of two that are equally near, the later in the file wins, as a correction would."""
    nearest: dict[tuple[int, int], Satellite] = {}
    for satellite in satellites:
        rival = nearest.get(satellite.identity)
        if rival is None or satellite.age_days(time) <= rival.age_days(time):
            nearest[satellite.identity] = satellite
    return list(nearest.values())


def _matches(entries: list[Satellite | UnusableElements], wanted: str) -> list[Satellite | UnusableElements]:
    number, words = parse_catalogue_number(wanted), _words(wanted)
    by_number = [each for each in entries if number is not None and each.number == number]
    if by_number or wanted.isdigit() or not words.strip():
        return by_number
    names = [(_words(each.name), each) for each in entries]
    return [each for name, each in names if name == words] or [each for name, each in names if words in name]


def _words(name: str) -> str:
    """Whole words only: 'BlueWalker 3' finds BLUEWALKER-3, but STARLINK-1107 never finds STARLINK-11072."""
    return " " + " ".join(re.findall(r"\d+|[^\W\d_]+", name.upper())) + " "


def _listing(satellites: Sequence[Satellite]) -> str:
    return listing([each.label + (f" on line {each.line}" if each.line else "") for each in satellites], _MAX_LISTED)


def _told_apart(satellites: list[Satellite]) -> tuple[Satellite, ...]:
    """Where a number is shared, the names tell the satellites apart. Where a name is shared too, each set is one."""
    if len({each.number for each in satellites}) == len(satellites):
        return tuple(satellites)
    twins: dict[Satellite, int] = {}
    for sets in _grouped(satellites, [each.number for each in satellites]):
        if _holds_several(sets):
            named = _grouped(sets, [_words(each.name) for each in sets])
            groups = [
                part for same in named for part in ([[each] for each in same] if _holds_several(same) else [same])
            ]
            twins |= {each: index for index, group in enumerate(groups) for each in group}
    return tuple(replace(each, twin=twins[each]) if each in twins else each for each in satellites)


def _grouped(satellites: list[Satellite], keys: Sequence[object]) -> list[list[Satellite]]:
    groups = defaultdict(list)
    for key, satellite in zip(keys, satellites, strict=True):
        groups[key].append(satellite)
    return list(groups.values())


def _holds_several(sets: list[Satellite]) -> bool:
    return len(sets) > 1 and any(_differ(*pair) for pair in itertools.pairwise(sorted(sets, key=lambda s: s.epoch)))


def _is_placeholder(number: int | None) -> bool:
    return not number or number in _PLACEHOLDERS


def _differ(first: Satellite, second: Satellite) -> bool:
    """Whether two sets under one number are of two satellites. A new name alone is no proof: objects get renamed."""
    renamed = _words(first.name) != _words(second.name) and str(first.number) not in (first.name, second.name)
    if renamed and (_is_placeholder(first.number) or abs(first.elements.inclo - second.elements.inclo) > np.radians(1)):
        return True
    minutes = (second.epoch - first.epoch).total_seconds() / 60
    if minutes > 90:
        return False
    apart_km = np.linalg.norm(np.subtract(first.elements.sgp4_tsince(minutes)[1], second.elements.sgp4_tsince(0.0)[1]))
    return bool(apart_km > (20 if renamed else 100))  # more than a corrected set moves
