"""`locate`: what a user passes in, checked, and handed to the receiver for one satellite or for several."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.records.design import AnyDesign
from leoical.errors import InputError
from leoical.model.scene import Scene
from leoical.receiver.constellation.fuse import fix_from_several
from leoical.receiver.fix import Fix, prior_of
from leoical.receiver.link.observation import PRIOR_RADIUS_M
from leoical.receiver.signal import schedules
from leoical.receiver.single import fix_from_one

__all__ = ["Fix", "locate"]

_RECEIVED, _PILOTS = "(symbol, subcarrier)", "(symbol, subcarrier, user)"
MAX_PRIOR_HEIGHT_M = 1e5


def locate(
    design: AnyDesign,
    user: int,
    received: Any,
    pilots: Any,
    prior_position_m: ArrayLike,
    velocity_mps: ArrayLike | None = None,
    *,
    prior_radius_m: float = PRIOR_RADIUS_M,
    ground_m: ArrayLike | None = None,
) -> Fix:
    """The maximum-likelihood position of terminal `user`, counted from 0, in the array frame.

    `received` is (symbol, subcarrier), in √W, and `pilots` is (symbol, subcarrier, user). The carrier phase and the
    channel's gain are unknown, and so is the Doppler shift unless `velocity_mps` is given. The terminal lies within
    `prior_radius_m` of `prior_position_m`, which only says where to search.

    With `height_std_m` in the scenario, `ground_m` is any nearby point at the terminal's known height. By default it is
    where the design took the terminal to be.

    For several satellites, `received` and `pilots` are lists by satellite, each with its pilots and then its ranging
    block. Positions are then Earth-fixed, and the terminal is at rest.

    The covariance is the inverse Fisher matrix for these pilots, widened by the scenario's errors and narrowed by its
    height. With no signal, the fix is the prior, with an infinite covariance.
    """
    if not isinstance(design, AnyDesign):
        raise InputError(f"design must be a Design, as from load_design, not {type(design).__name__}")
    scene, sent = design.scene, design.sent
    prior_m, radius_m = _vector("prior_position_m", prior_position_m), checked_radius_m(prior_radius_m)
    velocity = None if velocity_mps is None else _vector("velocity_mps", velocity_mps)
    if isinstance(user, bool) or not isinstance(user, Integral) or not 0 <= user < scene.users:
        raise InputError(f"user must be an integer from 0 to {scene.users - 1}, not {user!r}")
    grids = [(len(each.steps), scene.waveform.subcarriers) for each in schedules(scene, sent)]
    samples = _checked_arrays(design.made_for.by_satellite("received", received), grids, _RECEIVED)
    grids_by_user = [(*grid, scene.users) for grid in grids]
    symbols = _checked_arrays(design.made_for.by_satellite("pilots", pilots), grids_by_user, _PILOTS)
    _check_prior(scene, user, prior_m, radius_m)
    prior, height = prior_of(design, user, prior_m, None if ground_m is None else _vector("ground_m", ground_m))
    if scene.compensated_doppler:
        return fix_from_one(prior, sent, samples[0], symbols[0], radius_m, height, velocity)
    if velocity is not None and velocity.any():
        raise InputError("with several satellites a terminal is at rest: leave velocity_mps out")
    return fix_from_several(prior, sent, samples, symbols, radius_m, height)


def _numbers(name: str, value: ArrayLike, shape: tuple[int, ...], axes: str, kind: type) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in ("iufc" if kind is complex else "iuf"):
        raise InputError(f"{name} must hold {'' if kind is complex else 'real '}numbers, not {array.dtype}")
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but must be {axes} = {shape}")
    if not np.isfinite(array).all():
        first = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{name} holds NaN or infinity, first at index {first}")
    return np.asarray(array, kind)


def _vector(name: str, value: ArrayLike) -> np.ndarray:
    return _numbers(name, value, (3,), "(x, y, z)", float)


def checked_radius_m(prior_radius_m: float) -> float:
    radius_m = float(_numbers("prior_radius_m", prior_radius_m, (), "one number", float))
    if radius_m <= 0:
        raise InputError(f"prior_radius_m must be positive, not {radius_m:g}")
    return radius_m


def _checked_arrays(given: dict[str, Any], shapes: Sequence[tuple[int, ...]], axes: str) -> list[np.ndarray]:
    return [
        _numbers(name, each, shape, axes, complex) for (name, each), shape in zip(given.items(), shapes, strict=True)
    ]


def _check_prior(scene: Scene, user: int, prior_m: np.ndarray, radius_m: float) -> None:
    """Catches a prior in the wrong frame."""
    if scene.array_frame and prior_m[2] <= radius_m:
        raise InputError(
            f"prior_position_m has z = {prior_m[2]:g} m, which with a radius of {radius_m:g} m is "
            "not in front of the array: give it in metres in the array frame, whose z axis points at the Earth"
        )
    height_m = np.linalg.norm(prior_m) - np.linalg.norm(scene.position_m[user])
    if not scene.array_frame and abs(height_m) > MAX_PRIOR_HEIGHT_M:
        raise InputError("prior_position_m is not near the ground: for several satellites, give Earth-fixed metres")
