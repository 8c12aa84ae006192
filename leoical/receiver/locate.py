"""`locate`: what a user passes in, checked, and handed to the receiver for one satellite or for several."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.records.design import AnyDesign
from leoical.errors import InputError
from leoical.model.scene import Scene
from leoical.receiver.constellation.fuse import fix_from_several
from leoical.receiver.constellation.simulate import schedules
from leoical.receiver.fix import Fix, height_through
from leoical.receiver.fusion import Height
from leoical.receiver.link.observation import PRIOR_RADIUS_M, check_user, checked_radius_m, numbers, vector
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
    prior_m, radius_m = vector("prior_position_m", prior_position_m), checked_radius_m(prior_radius_m)
    velocity = np.zeros(3) if velocity_mps is None else vector("velocity_mps", velocity_mps)
    check_user(user, scene.users)
    grids = [(len(each.steps), scene.waveform.subcarriers) for each in schedules(scene, sent)]
    samples = _checked_arrays(design.made_for.by_satellite("received", received), grids, _RECEIVED)
    grids_by_user = [(*grid, scene.users) for grid in grids]
    symbols = _checked_arrays(design.made_for.by_satellite("pilots", pilots), grids_by_user, _PILOTS)
    alone = scene.select(np.array([user]))
    _check_prior(alone, prior_m, radius_m)
    height, prior = _known_height(design, alone, ground_m), alone.placed(prior_m[None])
    if scene.compensated_doppler:
        (precoder,), known = sent.precoders, velocity_mps is not None
        channel = replace(prior.channels[0], waveform=precoder.basis.waveform, velocity_mps=velocity, gain=np.ones(1))
        return fix_from_one(channel, precoder, samples[0], symbols[0], radius_m, known, height)
    if velocity.any():
        raise InputError("with several satellites a terminal is at rest: leave velocity_mps out")
    return fix_from_several(prior, sent, samples, symbols, radius_m, height)


def _checked_arrays(given: dict[str, Any], shapes: Sequence[tuple[int, ...]], axes: str) -> list[np.ndarray]:
    return [
        numbers(name, each, shape, axes, complex) for (name, each), shape in zip(given.items(), shapes, strict=True)
    ]


def _check_prior(alone: Scene, prior_m: np.ndarray, radius_m: float) -> None:
    """Catches a prior in the wrong frame."""
    if alone.array_frame and prior_m[2] <= radius_m:
        raise InputError(
            f"prior_position_m has z = {prior_m[2]:g} m, which with a radius of {radius_m:g} m is "
            "not in front of the array: give it in metres in the array frame, whose z axis points at the Earth"
        )
    if not alone.array_frame and abs(np.linalg.norm(prior_m) - np.linalg.norm(alone.position_m)) > MAX_PRIOR_HEIGHT_M:
        raise InputError("prior_position_m is not near the ground: for several satellites, give Earth-fixed metres")


def _known_height(design: AnyDesign, alone: Scene, ground_m: ArrayLike | None) -> Height | None:
    """The level that the terminal knows it is at, if the scenario gives it one."""
    through_m = alone.position_m[0] if ground_m is None else vector("ground_m", ground_m)
    if alone.errors.height_std_m is None:
        if ground_m is not None:
            raise InputError("ground_m needs a design whose scenario has height_std_m, which says how well it is known")
        return None
    if design.channel is None:
        raise InputError("the design holds no channel, so it does not say which way is up: solve it again")
    return height_through(through_m, alone.frame.vertical(through_m), alone.errors.height_std_m)
