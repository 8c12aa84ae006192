"""`locate`: what a user passes in, checked, and handed to the receiver for one satellite or for several."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.record import AnyDesign, ConstellationDesign, Design
from leoical.errors import InputError
from leoical.model.channel import Channel
from leoical.receiver.constellation.fuse import fix_from_several
from leoical.receiver.constellation.simulate import schedules
from leoical.receiver.fix import Fix, height_through
from leoical.receiver.observation import PRIOR_RADIUS_M, check_user, checked_radius_m, numbers, vector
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
    if not isinstance(design, Design | ConstellationDesign):
        raise InputError(f"design must be a Design, as from load_design, not {type(design).__name__}")
    prior_m, radius_m = vector("prior_position_m", prior_position_m), checked_radius_m(prior_radius_m)
    velocity = None if velocity_mps is None else vector("velocity_mps", velocity_mps)
    ground = None if ground_m is None else vector("ground_m", ground_m)
    if ground is not None and (design if isinstance(design, Design) else design.channel).errors.height_std_m is None:
        raise InputError("ground_m needs a design whose scenario has height_std_m, which says how well it is known")
    if isinstance(design, Design):
        return _from_one(design, user, received, pilots, prior_m, velocity, radius_m, ground)
    if velocity is not None and velocity.any():
        raise InputError("with several satellites a terminal is at rest: leave velocity_mps out")
    return _from_several(design, user, received, pilots, prior_m, radius_m, ground)


def _from_one(
    design: Design,
    user: int,
    received: ArrayLike,
    pilots: ArrayLike,
    prior_m: np.ndarray,
    velocity_mps: np.ndarray | None,
    radius_m: float,
    ground_m: np.ndarray | None,
) -> Fix:
    basis, users = design.factors.basis, design.factors.digital.shape[2]
    check_user(user, users)
    grid = (basis.waveform.pilot_symbols, basis.waveform.subcarriers)
    samples = numbers("received", received, grid, _RECEIVED, complex)
    symbols = numbers("pilots", pilots, (*grid, users), _PILOTS, complex)
    if prior_m[2] <= radius_m:
        raise InputError(
            f"prior_position_m has z = {prior_m[2]:g} m, which with a radius of {radius_m:g} m is "
            "not in front of the array: give it in metres in the array frame, whose z axis points at the Earth"
        )
    moving_mps = np.zeros(3) if velocity_mps is None else velocity_mps
    prior = Channel(
        basis.array,
        basis.waveform,
        basis.rf_chains,
        prior_m[None],
        moving_mps[None],
        np.ones(1),
        design.rician_k[[user]],
        design.noise_w,
        design.errors,
        design.payload,
    )
    height = None
    if design.errors.height_std_m is not None:
        if design.channel is None:
            raise InputError("the design holds no channel, so it does not say which way is up: solve it again")
        prior = replace(prior, pose=design.channel.pose)
        ground_m = design.channel.position_m[user] if ground_m is None else ground_m
        height = height_through(ground_m, prior.pose.vertical(ground_m), design.errors.height_std_m)
    return fix_from_one(prior, design.factors, samples, symbols, radius_m, velocity_mps is not None, height)


def _from_several(
    design: ConstellationDesign,
    user: int,
    received: Any,
    pilots: Any,
    prior_m: np.ndarray,
    radius_m: float,
    ground_m: np.ndarray | None,
) -> Fix:
    links = design.channel
    check_user(user, links.users)
    grids = [(len(each.steps), links.waveform.subcarriers) for each in schedules(links, design.factors)]
    for name, given in (("received", received), ("pilots", pilots)):
        if not np.iterable(given) or len(list(given)) != len(grids):
            raise InputError(f"{name} must be a list with an array for each of the {len(grids)} satellites")
    samples = [numbers(f"received[{at}]", received[at], grid, _RECEIVED, complex) for at, grid in enumerate(grids)]
    symbols = [
        numbers(f"pilots[{at}]", pilots[at], (*grid, links.users), _PILOTS, complex) for at, grid in enumerate(grids)
    ]
    assumed_m = links.position_m[user]
    if abs(np.linalg.norm(prior_m) - np.linalg.norm(assumed_m)) > MAX_PRIOR_HEIGHT_M:
        raise InputError("prior_position_m is not near the ground: for several satellites, give Earth-fixed metres")
    alone, height = links.select(np.array([user])), None
    if links.errors.height_std_m is not None:
        ground_m = assumed_m if ground_m is None else ground_m
        height = height_through(ground_m, alone.at(ground_m[None]).local_axes[0, 2], links.errors.height_std_m)
    there = tuple(replace(each, position_m=each.pose.to_array(prior_m[None])) for each in alone.channels)
    return fix_from_several(replace(alone, channels=there), design.factors, samples, symbols, radius_m, height)
