"""What each link measures of a terminal's unknowns, with the link's own errors and the terminal's priors."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.metrics.fisher import GAIN, SIGNAL, UNKNOWNS, unknowns
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.geometry import sight_axes
from leoical.model.scene import Scene
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS

LEAST_HEIGHT_STD_M = 0.01  # stands in for a height that is known exactly
MEASURED = ("u_x", "u_y", "range_m", "range_rate_mps")
LOCAL = ("east_m", "north_m", "up_m")


@dataclass(frozen=True, eq=False)
class Geometry:
    """Arrays are (link, user, ...). The first three unknowns are the position.

    `jacobian` is (link, user, measured, unknown). `errors` are covariances of what is measured, independent between
    links, and `priors` are information on the unknowns, (user, unknown, unknown). Both are named by their causes.
    `axes` (user, 3, 3) holds the position's unknowns as rows, in the frame of the result; so is `vertical` (user, 3).
    """

    unknowns: tuple[str, ...]
    jacobian: np.ndarray
    errors: dict[str, np.ndarray]
    priors: dict[str, np.ndarray]
    axes: np.ndarray
    vertical: np.ndarray


@dataclass(frozen=True, eq=False)
class Coupling:
    """How the signal depends on what a link measures.

    `to_signal` is (link, user, signal parameter, measured and then the gain), in steps that each move the signal about
    equally. `unit` (link, user, measured) is the size of such a step.
    """

    to_signal: np.ndarray
    unit: np.ndarray


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., :, None] * vectors[..., None, :]


def _height_prior(errors: ErrorBudget, vertical: np.ndarray) -> dict[str, np.ndarray]:
    if errors.height_std_m is None:
        return {}
    return {"height": _outer(vertical) / max(errors.height_std_m, LEAST_HEIGHT_STD_M) ** 2}


def sight_geometry(channel: Channel) -> Geometry:
    """The paper's one link, which measures the position itself: across and along the line of sight, in metres.

    With no second link to compare with, the terminal's clock is one more of the link's own errors.
    """
    errors, axes, vertical = channel.errors, sight_axes(channel.position_m), channel.vertical
    own = {
        name.partition("_")[0]: (axes @ term @ axes.swapaxes(1, 2))[None]
        for name, term in channel.error_covariances_m2().items()
    }
    # Rounding would leak a clock error of kilometres across the line of sight.
    own["clock"] = own["clock"] * np.diag([0, 0, 1])
    priors = _height_prior(errors, (axes @ vertical[..., None])[..., 0])
    return Geometry(UNKNOWNS[:3], np.broadcast_to(np.eye(3), (1, *axes.shape)), own, priors, axes, vertical)


def measured_by_position(offset_m: np.ndarray, velocity_mps: np.ndarray, array_axes: np.ndarray | None) -> np.ndarray:
    """The Jacobian (..., measured, 3) for the arguments of `sky_geometry`, in any one frame."""
    range_m = np.linalg.norm(offset_m, axis=-1)[..., None, None]
    along = offset_m / range_m[..., 0]
    turn = (np.eye(3) - _outer(along)) / range_m
    direction = [] if array_axes is None else [array_axes[..., :2, :] @ turn]
    return np.concatenate([*direction, along[..., None, :], -velocity_mps[..., None, :] @ turn], axis=-2)


def sky_geometry(
    errors: ErrorBudget,
    offset_m: np.ndarray,
    velocity_mps: np.ndarray,
    array_axes: np.ndarray | None = None,
    excess_rms_m: np.ndarray | None = None,
) -> Geometry:
    """Links that measure `MEASURED`, or without `array_axes` only range and range rate.

    All is in east, north and up at the terminal: `offset_m` (link, user, 3) runs from the satellite to the terminal,
    `velocity_mps` is the satellite's, and `array_axes` (link, user, 3, 3) holds the array's axes as rows. The clock and
    the frequency offset, in m and m/s, are unknowns unless their deviation is 0. `excess_rms_m` (link, user) is that of
    a reflection's range.
    """
    along = offset_m / np.linalg.norm(offset_m, axis=-1, keepdims=True)
    by_position = measured_by_position(offset_m, velocity_mps, array_axes)
    size, shape = by_position.shape[-2], offset_m.shape[:-1]
    on_range, on_rate = np.eye(size)[-2:]
    per_nano = 1e-9 * TRUE_SPEED_OF_LIGHT_MPS
    rise = np.maximum(-along[..., 2], 0.01)[..., None, None]
    own = {
        "orbit": errors.orbit_std_m**2 * by_position @ by_position.swapaxes(-1, -2),
        "satellite_clock": (per_nano * errors.satellite_clock_std_ns) ** 2 * _outer(on_range),
        "satellite_frequency": (per_nano * errors.satellite_frequency_std_ppb) ** 2 * _outer(on_rate),
        "atmosphere": (errors.atmosphere_std_m / rise) ** 2 * _outer(on_range),
    }
    if excess_rms_m is not None:
        own["reflection"] = excess_rms_m[..., None, None] ** 2 * _outer(on_range)
    if errors.terminal_ranging_std_m:
        own["terminal_ranging"] = errors.terminal_ranging_std_m**2 * _outer(on_range)
    if array_axes is not None:
        own["attitude"] = np.zeros((*shape, size, size))
        cosines = (array_axes[..., :2, :] @ along[..., None])[..., 0]
        own["attitude"][..., :2, :2] = (errors.attitude_std_urad * 1e-6) ** 2 * (np.eye(2) - _outer(cosines))

    offsets = [("clock", "m", errors.clock_std_ns, on_range), ("frequency", "mps", errors.frequency_std_ppb, on_rate)]
    offsets = [each for each in offsets if each[2]]
    names = (*LOCAL, *(f"{name}_{unit}" for name, unit, _, _ in offsets))
    pick, columns = np.eye(len(names)), [by_position]
    priors = _height_prior(errors, pick[LOCAL.index("up_m")])
    for name, unit, deviation, row in offsets:
        priors[name] = _outer(pick[names.index(f"{name}_{unit}")]) / (per_nano * deviation) ** 2
        columns.append(np.broadcast_to(row[:, None], (*shape, size, 1)))
    axes = np.broadcast_to(np.eye(3), (shape[1], 3, 3))
    return Geometry(names, np.concatenate(columns, axis=-1), own, priors, axes, axes[:, 2])


def geometry_of(view: Channel | Scene) -> Geometry:
    """With the results along the scene's `error_axes`."""
    scene, first = view.scene, view.scene.channels[0]
    to_local = first.pose.local_axes(first.position_m)  # from the first satellite's array frame
    if scene.compensated_doppler:
        geometry, turn = sight_geometry(first), None if scene.array_frame else to_local.swapaxes(1, 2)
    else:
        to_earth = to_local @ first.pose.axes
        array_axes = np.array([pose.axes @ to_earth.swapaxes(1, 2) for pose in scene.poses])
        offset_m = np.einsum("ski,skij->skj", np.array([each.position_m for each in scene.channels]), array_axes)
        velocity_mps = np.array([to_earth @ pose.velocity_mps for pose in scene.poses])
        drawn = [each.states for each in scene.channels if each.states]
        excess_rms_m = np.array([each.excess_rms_m for each in drawn]) if drawn else None
        geometry = sky_geometry(scene.errors, offset_m, velocity_mps, array_axes, excess_rms_m)
        if drawn:  # a blocked link's direction says nothing of the position, and is as good as unknown
            blocked = ~np.array([each.clear for each in drawn])
            geometry.jacobian[blocked, :2], geometry.errors["reflection"][blocked, :2, :2] = 0, np.eye(2)
        turn = to_local if scene.array_frame else None
    if turn is None:
        return geometry
    return replace(geometry, axes=geometry.axes @ turn, vertical=(geometry.vertical[:, None] @ turn)[:, 0])


def pilot_step_s(scene: Scene) -> float:
    """The time from one pilot to the next, where the pilots lie evenly over the frame."""
    return scene.payload.frame_s(scene.waveform) / scene.waveform.pilot_symbols


def coupling_of(view: Channel | Scene) -> Coupling:
    scene, array, waveform = view.scene, view.array, view.waveform
    if scene.compensated_doppler:
        (channel,) = scene.channels
        to_signal, to_position = unknowns(array, waveform, channel.position_m, channel.velocity_mps)
        return Coupling(to_signal[None], np.linalg.norm(to_position[..., : -len(GAIN)], axis=1)[None])
    steepest, turn_m = max(array.slope.max(), 1.0), TRUE_SPEED_OF_LIGHT_MPS / (2 * np.pi)
    unit = [
        1 / steepest,
        1 / steepest,
        turn_m / waveform.bandwidth_hz,
        turn_m / waveform.carrier_hz / pilot_step_s(scene),
    ]
    to_signal = np.diag([*array.slope / steepest, 1, -1, 1, 1])  # a receding satellite turns the phase back
    shape = (len(scene.channels), scene.users)
    return Coupling(
        np.broadcast_to(to_signal, (*shape, len(SIGNAL), len(SIGNAL))), np.broadcast_to(unit, (*shape, len(MEASURED)))
    )
