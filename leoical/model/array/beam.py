"""The shape of one beam: its width and its grating lobes. Both follow from the layout alone."""

import numpy as np

from leoical.model.array.base import Array


def _array_factor(array: Array, change: np.ndarray) -> np.ndarray:
    """The share of a beam's peak power that is left after each change of direction, (change, 3)."""
    return np.array([abs(np.exp(2j * np.pi * (array.position @ each)).mean()) ** 2 for each in change])


def half_power_width_deg(array: Array) -> np.ndarray:
    """The full width of a beam at the boresight, along x and along y. It is 180 where the power never halves."""
    widths = []
    for axis, aperture in zip(np.eye(3), array.aperture, strict=False):
        angle_rad = np.arcsin(np.linspace(0, min(1, 3 / aperture), 300))[:, None]
        power = _array_factor(array, np.sin(angle_rad) * axis + (np.cos(angle_rad) - 1) * np.eye(3)[2])
        around = [below := np.argmax(power < 0.5), below - 1]
        widths.append(2 * np.interp(0.5, power[around], angle_rad[around, 0]) if below else np.pi)
    return np.degrees(widths)


def grating_lobes(array: Array, direction: np.ndarray) -> np.ndarray:
    """The directions (lobe, 3) in which beams toward `direction` have another lobe of at least half their power.

    Such a lobe is a point of the reciprocal lattice of the elements. The lattice is read off around the middle one.
    """
    flat = array.position[:, :2]
    steps = flat - flat[np.linalg.norm(flat - array.middle[:2], axis=1).argmin()]
    lengths = np.linalg.norm(steps, axis=1)
    if not len(steps := steps[np.argsort(lengths)][np.sort(lengths) > 1e-6]):
        return np.zeros((0, 3))
    across = steps[0, ::-1] * [-1, 1] / np.linalg.norm(steps[0])
    others = steps[np.abs(steps @ across) > 0.2 * np.linalg.norm(steps, axis=1)]
    basis = np.array([steps[0], others[0] if len(others) else 10 * across])  # a line's lobes are cones: sample them
    most = np.minimum(2 * np.linalg.norm(basis, axis=1), 20).astype(int)
    orders = np.indices(2 * most + 1).reshape(2, -1).T - most
    changes = np.linalg.solve(basis, orders[orders.any(axis=1) if len(others) else orders[:, 0] != 0].T).T
    changes = changes[_array_factor(array, np.pad(changes, ((0, 0), (0, 1)))) >= 0.5]
    cosines = (direction[:, None, :2] + changes).reshape(-1, 2)
    cosines = cosines[np.vecdot(cosines, cosines) < 1]
    return np.c_[cosines, np.sqrt(1 - np.vecdot(cosines, cosines))]
