"""From a scenario's keys and antenna files to an array, checked."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from leoical.errors import InputError, at_key
from leoical.io.antennas import MAX_ANTENNAS, FarField, read_layout, read_pattern
from leoical.model.array import Array, Pattern, Rectangle, array_at
from leoical.model.waveform import Waveform

# In wavelengths. A layout outside these limits is surely in other units than metres.
PITCH_LIMITS, MAX_REACH = (0.02, 10.0), 10_000
SAME_PLACE_WITHIN = 0.02


def _in_three_dimensions(source: object, position_m: np.ndarray) -> np.ndarray:
    if position_m.ndim != 2 or position_m.shape[1] not in (2, 3) or not 1 <= len(position_m) <= MAX_ANTENNAS:
        cause = f"positions must have the shape (antenna, 2 or 3), with at most {MAX_ANTENNAS:,} antennas"
        raise InputError(f"{source}: {cause}, not {position_m.shape}")
    return np.pad(position_m.astype(float), ((0, 0), (0, 3 - position_m.shape[1])))


def _layout(source: object, position_m: np.ndarray, wavelength_m: float) -> Array:
    position = _in_three_dimensions(source, position_m) / wavelength_m
    _, first, which = np.unique(position_m, axis=0, return_index=True, return_inverse=True)
    for twice in np.flatnonzero(first[which] != np.arange(len(position)))[:1]:
        raise InputError(f"{source}: elements {first[which[twice]] + 1} and {twice + 1} lie at the same place")
    array, reach = array_at(position), np.abs(position).max()
    if not PITCH_LIMITS[0] <= array.pitch <= PITCH_LIMITS[1] or reach > MAX_REACH:
        raise InputError(
            f"{source}: at this carrier the elements are {array.pitch:.3g} wavelengths apart, and up to {reach:.3g} "
            "from the origin. Check the units, which must be metres, and carrier_hz"
        )
    return array


def _pattern(path: Path, found: FarField, array: Array, wavelength_m: float) -> Pattern:
    """In our sign and in the layout's frame. The file's own may be turned or mirrored against that."""
    if len(found.field) not in (1, array.antennas):
        raise InputError(f"{path}: it has patterns for {len(found.field)} elements, and the array has {array.antennas}")
    field, phi_deg = found.field.conj() + 0j, found.phi_deg
    if found.position_m is not None and len(field) > 1:
        own, offset = _in_three_dimensions(path, found.position_m)[:, :2], (array.position - array.middle)[:, :2]
        if len(own) != len(field):
            raise InputError(f"{path}: it has patterns for {len(field)} elements, and position_m has {len(own)}")
        own = (own - own.mean(axis=0)) / wavelength_m
        if np.abs(own - offset).max() > SAME_PLACE_WITHIN:
            left, _, right = np.linalg.svd(own.T @ offset)
            if np.abs(own @ (turn := left @ right) - offset).max() > SAME_PLACE_WITHIN:
                cause = "its position_m is not the array's layout, element by element"
                raise InputError(f"{path}: {cause}. To use its own, give `array: {{file: {path.name}}}`")
            sense = int(np.sign(np.linalg.det(turn)))
            phi_deg = (np.degrees(np.arctan2(turn[0, 1], turn[0, 0])) + sense * phi_deg)[::sense]
            field = field[..., ::sense]
    return Pattern(np.ascontiguousarray(field), found.theta_deg, phi_deg)


@lru_cache(maxsize=16)
def _array(layout: Any, spacing: float, pattern: Path | None, mean: bool, waveform: Waveform, _versions: Any) -> Array:
    with at_key("scenario", "array"):
        if isinstance(layout, Path):
            array = _layout(layout, read_layout(layout), waveform.wavelength_m)
        elif isinstance(layout[0], tuple):
            array = _layout("array", np.array(layout), waveform.wavelength_m)
        else:
            array = Rectangle(layout[0], layout[1], spacing)
    if pattern is None:
        return array
    with at_key("scenario", "element_pattern"):
        found = _pattern(pattern, read_pattern(pattern, waveform.carrier_hz), array, waveform.wavelength_m)
    return replace(array, pattern=found.mean() if mean else found)


def array_of(layout: Any, spacing: float, equal_elements: bool, files: dict[str, str], waveform: Waveform) -> Array:
    """`layout` is the scenario's `array`, and `files` has the paths of `array` and `element_pattern`, if it names any.

    A file is read again only after it has changed, since every drop of a study asks for the array.
    """
    paths = {role: Path(files[role]).absolute() for role in ("array", "element_pattern") if role in files}
    versions = tuple((stat.st_ctime_ns, stat.st_mtime_ns, stat.st_size) for stat in map(Path.stat, paths.values()))
    given = paths.get("array") or tuple(map(tuple, layout["position_m"]) if isinstance(layout, dict) else layout)
    return _array(given, spacing, paths.get("element_pattern"), equal_elements, waveform, versions)
