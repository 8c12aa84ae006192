"""What figures need of a sweep's first drop, beyond its metrics.

Each kind of detail is kept for the few points that its figure shows, so the file's size does not grow with the sweep.
The coordinate `KIND_point` gives their places in the sweep's grid, with the last axis fastest. NaN pads and stands for
no result. Local axes are those of `Drop.to_local`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from leoical.coverage.listeners import affordable_steps, footprint
from leoical.design.records.reading import read_design, read_result
from leoical.design.records.result import UNSERVED, Result
from leoical.figures.shared import selection
from leoical.figures.shared.shape import Index, SweepShape, spread_out
from leoical.io import netcdf
from leoical.metrics.assessment import Assessment
from leoical.metrics.fisher import Symbols
from leoical.metrics.signal import signal_of
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, energy
from leoical.model.units import EARTH_RADIUS_M, to_db
from leoical.scene.drop import Drop
from leoical.scene.stored import read_channel, read_drop
from leoical.sky.surroundings import Surroundings
from leoical.study.planning.spec import Spec
from leoical.study.stages.grid import DETAILS, units_of

MAX_FIXES, MAX_FIX_TERMINALS, MAX_INSTANTS = 500, 4, 13
GROUND_STEPS = 161
_FLOOR = 1e-12  # keeps the logarithm of an unused subcarrier or a perfect null finite

Cell = dict[str, Any]
Record = dict[str, tuple[str, Any]]  # by variable: its dimensions, and its values


def _result(root: Path, cell: Cell) -> Result:
    return Result(UNSERVED) if cell["result"] is None else read_result(root / cell["result"], with_detail=True)


def _local_covariance_m2(drop: Drop, cell: Cell, result: Result) -> np.ndarray:
    """Return each terminal's covariance in local axes: NaN if it is unserved, and infinite if it is undetermined."""
    local_m2 = np.full((len(drop.served), 3, 3), np.nan)
    if result.score is not None:
        turn, known = drop.to_local[cell["terminals"]], np.isfinite(result.score.covariance_m2)
        turned = turn @ np.where(known, result.score.covariance_m2, 0) @ turn.swapaxes(1, 2)
        local_m2[cell["terminals"]] = np.where(known.all(axis=(1, 2), keepdims=True), turned, np.inf)
    return local_m2


def _history(root: Path, cell: Cell) -> Record:
    solve = _result(root, cell).solves.get("admm")
    names = ("spectral_efficiency", "apeb_m")
    return {name: ("iteration", solve.history[name]) for name in names} if solve else {}


def _fixes(root: Path, cell: Cell) -> Record:
    drop, result = read_drop(root / cell["drop"]), _result(root, cell)
    if result.fix_error_m is None or result.fix_converged is None:
        return {}
    rows = spread_out(range(len(cell["terminals"])), MAX_FIX_TERMINALS)
    users = [cell["terminals"][row] for row in rows]
    return {
        "user": ("shown", users),
        "error_m": ("shown trial local", result.fix_error_m[rows, :MAX_FIXES] @ drop.to_local[users].swapaxes(1, 2)),
        "converged": ("shown trial", result.fix_converged[rows, :MAX_FIXES]),
        "covariance_m2": ("shown local local2", _local_covariance_m2(drop, cell, result)[users]),
    }


def _to_nadir(drop: Drop) -> np.ndarray:
    """From the array frame to the one whose z axis points at nadir. On an orbit they are the same."""
    return np.eye(3) if drop.sky else drop.to_local[0]


def _site_km(drop: Drop) -> np.ndarray:
    """Return the sites' offsets from nadir, or with several satellites east and north of the sites' centre."""
    if drop.links:
        position_m = drop.links[0].position_m
        centre_m = position_m.mean(axis=0)
        return (position_m - centre_m) @ drop.pose.local_axes(centre_m)[:2].T / 1e3
    return (drop.position_m @ _to_nadir(drop).T)[:, :2] / 1e3


def _ellipses(root: Path, cell: Cell) -> Record:
    drop = read_drop(root / cell["drop"])
    record: Record = {"covariance_m2": ("site local local2", _local_covariance_m2(drop, cell, _result(root, cell)))}
    if drop.links or not drop.sky:
        return record | {"site_km": ("site xy", _site_km(drop))}
    for prefix, dimension in (("", ""), ("site_", "site"), ("track_", "track_step")):
        record |= {prefix + name: (dimension, drop.sky[prefix + name]) for name in ("latitude_deg", "longitude_deg")}
    return record


def _sky(root: Path, cell: Cell) -> Record:
    drop = read_drop(root / cell["drop"])
    record: Record = {"site_km": ("sky_site xy", _site_km(drop))}
    record["number"] = ("satellite", [each.sky["number"] for each in drop.links])
    record["azimuth_deg"] = ("satellite sky_site", [each.sky["azimuth_deg"] for each in drop.links])
    return record | {"elevation_deg": ("satellite sky_site", [each.elevation_deg for each in drop.links])}


def _skyline(root: Path, cell: Cell) -> Record:
    """Return the first few terminals' roof lines: the elevation from which a link is clear, at each half degree."""
    if cell["channel"] is None:
        return {}
    drop, scene = read_drop(root / cell["drop"]), read_channel(root / cell["channel"]).scene
    users, keys = cell["terminals"][:3], scene.channels[0].propagation.surroundings
    roof_deg = np.zeros((720, len(users)))
    if keys:
        roof_deg = Surroundings(**keys).roof_deg(drop.skylines[users], np.arange(720)[:, None] / 2)
    return {
        "user": ("roofed", users),
        "roof_deg": ("bearing roofed", roof_deg),
        "clear": ("overhead roofed", scene.clear[:, : len(users)]),
        "azimuth_deg": ("overhead roofed", [each.azimuth_deg[users] for each in drop.links]),
        "elevation_deg": ("overhead roofed", [np.where(x.served, x.elevation_deg, np.nan)[users] for x in drop.links]),
    }


def _added(root: Path, cell: Cell) -> Record:
    """Return the first terminal's error ellipse and fixes, for the figure in which satellites are added."""
    drop, result = read_drop(root / cell["drop"]), _result(root, cell)
    record: Record = {"satellites": ("", len(drop.links))}
    record["covariance_m2"] = ("local local2", _local_covariance_m2(drop, cell, result)[0])
    if cell["terminals"][:1] == [0] and result.fix_error_m is not None and result.fix_converged is not None:
        record["error_m"] = ("added_trial local", result.fix_error_m[0, :MAX_FIXES])
        record["converged"] = ("added_trial", result.fix_converged[0, :MAX_FIXES])
    return record


def _instant(root: Path, cell: Cell) -> Record:
    sky = read_drop(root / cell["drop"]).sky
    return {name: ("", sky[name]) for name in ("latitude_deg", "longitude_deg")}


def _instants(shape: SweepShape) -> list[Index]:
    key, points = selection.time_axis(shape), selection.ellipse_points(shape)
    return spread_out(shape.along(key, points[0]), MAX_INSTANTS) if key and points and not shape.satellites else []


def ground_gain_db(factors: Precoder, subcarrier: int, drop: Drop, x_km: np.ndarray, y_km: np.ndarray) -> np.ndarray:
    """The array's gain Nt·‖vᵀW‖²/‖W‖² toward points of a spherical Earth, (y, x). NaN past the horizon."""
    basis, frequency_hz = factors.basis, factors.basis.waveform.frequency_hz[[subcarrier]]
    precoder = basis.expand(frequency_hz, factors.digital[[subcarrier]])[0]
    centre_m, rows = EARTH_RADIUS_M + drop.altitude_m, []
    for y_m in 1e3 * y_km:
        rise_m = np.sqrt(np.maximum(EARTH_RADIUS_M**2 - (1e3 * x_km) ** 2 - y_m**2, 0))
        position_m = np.stack(np.broadcast_arrays(1e3 * x_km, y_m, centre_m - rise_m), axis=-1) @ _to_nadir(drop)
        direction = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
        heard = basis.array.steering(direction, basis.waveform.stretch(frequency_hz))[0] @ precoder
        gain = basis.array.antennas * energy(heard[:, None]) / (energy(precoder) or 1.0)
        rows.append(np.where(rise_m * centre_m > EARTH_RADIUS_M**2, to_db(gain + _FLOOR), np.nan))
    return np.array(rows)


def roles(channel: Channel, factors: Precoder) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By subcarrier and terminal: the rate; whether it is locating; the power that its difference beams carry.

    A terminal is locating where it sits in a null, with more power in its difference beams than in its sum beam, and
    gives up rate for that. The null alone is no sign: zero forcing puts one on each terminal of a close pair.
    """
    heard = signal_of(channel, factors, Symbols.pilots(channel.waveform), None).heard
    beam_w = np.vecdot(heard, heard).real
    difference_w, rate = beam_w[..., 1:].sum(axis=-1), Assessment(channel, factors).by_user.tone_rate.T
    return rate, (difference_w > beam_w[..., 0]) & (rate < 0.9 * rate.max(axis=0)), difference_w


def _beams(root: Path, cell: Cell) -> Record:
    if cell["result"] is None or read_result(root / cell["result"]).score is None:
        return {}
    drop, channel = read_drop(root / cell["drop"]), read_channel(root / cell["channel"])
    (channel,), (factors,) = channel.scene.channels, read_design(root / cell["design"]).sent.precoders
    (rate, locating, difference_w), power_w = roles(channel, factors), factors.subcarrier_power_w()
    examples = [int(rate.sum(axis=1).argmax()), int(np.sum(difference_w * (locating + _FLOOR), axis=1).argmax())]
    site_km = _site_km(drop)[cell["terminals"]]
    beamwidth_km = 1e-3 * channel.range_m.mean() * channel.array.resolution_rad
    half_km = np.ptp(site_km, axis=0).max() / 2 + 2 * beamwidth_km
    x_km, y_km = np.linspace(-half_km, half_km, GROUND_STEPS) + (site_km.min(axis=0) + site_km.max(axis=0))[:, None] / 2
    return {
        "power_over_mean_db": ("subcarrier", to_db(power_w / power_w.mean() + _FLOOR)),
        "sum_rate": ("subcarrier", rate.sum(axis=1)),
        "terminals_locating": ("subcarrier", locating.sum(axis=1)),
        "example": ("role", examples),  # the subcarrier with the most data, and that with the most power for locating
        "gain_db": ("role y x", [ground_gain_db(factors, each, drop, x_km, y_km) for each in examples]),
        "x_km": ("x", x_km),
        "y_km": ("y", y_km),
        "site_km": ("served_site xy", site_km),
    }


def _array(root: Path, cell: Cell) -> Record:
    if cell["channel"] is None:
        return {}
    channel = next(each for each in read_channel(root / cell["channel"]).scene.channels if each.gain[0] > 0)
    array, toward, wavelength_m = channel.array, channel.direction[:1], channel.waveform.wavelength_m
    half = min(1.0, 20 * array.resolution_rad)
    cosine = np.clip(toward[0, :2, None], half - 1, 1 - half) + np.linspace(-half, half, GROUND_STEPS)
    weights, rows = array.steering(toward, np.ones(1))[0, 0].conj(), []
    for y in cosine[1]:
        direction = np.c_[cosine[0], np.full(GROUND_STEPS, y), np.sqrt(np.maximum(1 - cosine[0] ** 2 - y**2, 0))]
        gain = array.gain(direction) * np.abs(array.steering(direction, np.ones(1))[0] @ weights) ** 2
        rows.append(np.where((direction[:, 2] > 0) & array.covers(direction), to_db(gain + _FLOOR), np.nan))
    return {
        "position_m": ("element xy", array.position[:, :2] * wavelength_m),
        "aperture_m": ("xy", array.aperture * wavelength_m),
        "pitch_m": ("", array.pitch * wavelength_m),
        "cosine": ("xy cosine", cosine),
        "gain_db": ("cosine_y cosine", rows),
    }


def _footprint(root: Path, cell: Cell) -> Record:
    if cell["result"] is None or read_result(root / cell["result"]).score is None:
        return {}
    scene, sent = read_channel(root / cell["channel"]), read_design(root / cell["design"]).factors
    found = footprint(scene, sent, affordable_steps(scene, sent))
    layout = {"x": "east", "y": "north", "horizontal_m": "north east", "site": "footprint_site xy"}
    return {name: (dimensions, getattr(found, name)) for name, dimensions in layout.items()}


_KINDS: dict[str, tuple[Callable[[SweepShape], list[Index]], Callable[[Path, Cell], Record]]] = {
    "history": (selection.history_points, _history),
    "fix": (selection.fix_points, _fixes),
    "ellipse": (selection.ellipse_points, _ellipses),
    "instant": (_instants, _instant),
    "sky": (selection.sky_points, _sky),
    "skyline": (selection.skyline_points, _skyline),
    "added": (selection.added_points, _added),
    "footprint": (selection.footprint_points, _footprint),
    "array": (selection.array_points, _array),
    "beam": (selection.beam_points, _beams),
}


def _padded(arrays: list[np.ndarray | None]) -> np.ndarray:
    shape = np.max([array.shape for array in arrays if array is not None], axis=0).astype(int)
    stack = np.full((len(arrays), *shape), np.nan)
    for index, array in enumerate(arrays):
        if array is not None:
            stack[index, ...][tuple(slice(size) for size in array.shape)] = array
    return stack


def _in_best_view(shape: SweepShape, at: Index, cells: list[Cell]) -> Index:
    """The same point at the nearest instant with the most terminals in view, so that a map is not empty."""
    if (key := selection.time_axis(shape)) is None:
        return at
    instants = shape.along(key, at)
    nearest_first = [instants[index] for index in np.argsort(np.abs(np.arange(len(instants)) - instants.index(at)))]
    return max(nearest_first, key=lambda each: len(cells[shape.number(each)]["terminals"]))


def make_details(spec: Spec, root: Path) -> None:
    shape, cells = SweepShape(**spec.settings["sweep"]), spec.arguments["cells"]
    variables: dict[str, tuple[Any, str]] = {}
    for kind, (choose, read) in _KINDS.items():
        points = [
            _in_best_view(shape, at, cells) if kind in ("ellipse", "footprint", "beam") else at for at in choose(shape)
        ]
        if not (numbers := [shape.number(at) for at in points]):
            continue
        records = [read(root, cells[number]) for number in numbers]
        variables[f"{kind}_point"] = numbers, f"{kind}_point"
        for name, dimensions in {name: each[name][0] for each in records for name in each}.items():
            arrays = [np.asarray(each[name][1], float) if name in each else None for each in records]
            variables[f"{kind}_{name}"] = _padded(arrays), f"{kind}_point {dimensions}"
    # Not through xarray, whose import would take most of this job's time.
    stored = {name: netcdf.Variable(*each, units_of(name)) for name, each in variables.items()}
    netcdf.write(root / spec.outputs[0], DETAILS, spec.header, {}, stored)
