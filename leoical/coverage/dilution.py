"""Dilution of precision: how geometry alone scales equal, independent range errors when the clock is unknown."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from leoical.sky.satellite import Satellite
from leoical.sky.sites import Sites
from leoical.sky.states import earth_fixed, local_offsets_m


class Dilution(NamedTuple):
    """Each is infinite where the satellites do not determine a position and a clock, as with fewer than four."""

    gdop: np.ndarray
    pdop: np.ndarray
    hdop: np.ndarray
    vdop: np.ndarray


def dilution(direction: np.ndarray, used: np.ndarray | None = None) -> Dilution:
    """From unit vectors (..., satellite, 3) of east, north and up, of which `used` (..., satellite) count."""
    weight = np.ones(direction.shape[:-1]) if used is None else used.astype(float)
    count = weight.sum(axis=-1)
    # Taking out the mean direction eliminates the clock, and leaves a 3 × 3 inverse that has a closed form.
    mean = np.einsum("...s,...si->...i", weight, direction) / np.maximum(count, 1)[..., None]
    spread = (direction - mean[..., None, :]) * weight[..., None]
    normal = spread.swapaxes(-1, -2) @ spread
    cofactor = np.cross(np.roll(normal, -1, axis=-2), np.roll(normal, -2, axis=-2))
    determinant = np.vecdot(normal[..., 0, :], cofactor[..., 0, :])
    solvable = (count >= 4) & (determinant > 1e-14 * np.trace(normal, axis1=-2, axis2=-1) ** 3)
    covariance = cofactor / np.where(solvable, determinant, 1)[..., None, None]
    level, up = covariance[..., 0, 0] + covariance[..., 1, 1], covariance[..., 2, 2]
    clock = 1 / np.maximum(count, 1) + np.einsum("...i,...ij,...j->...", mean, covariance, mean)
    return Dilution(
        *(np.sqrt(np.where(solvable, each, np.inf)) for each in (level + up + clock, level + up, level, up))
    )


def dilution_from(satellites: Sequence[Satellite], time: datetime, sites: Sites) -> Dilution:
    """By site, from all of these satellites."""
    position_m = earth_fixed(satellites, time)[0][:, 0] if satellites else np.zeros((0, 3))
    offset_m = local_offsets_m(position_m, sites).swapaxes(0, 1)
    return dilution(offset_m / np.linalg.norm(offset_m, axis=-1, keepdims=True))
