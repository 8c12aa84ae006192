"""The functions that a script or a notebook starts from."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.design.records.foreign import design_for
from leoical.design.records.solve import Status
from leoical.design.verdict import with_verdict
from leoical.dotted import nested
from leoical.errors import InputError, InputWarning
from leoical.metrics.gradients import Gradients
from leoical.metrics.score import Score, score_precoder
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import AntennaBasis, Precoder
from leoical.model.units import to_db
from leoical.settings.schema import MAX_DROPS, with_layout
from leoical.settings.values import shown
from leoical.study.config.calling import Function, call_method
from leoical.study.config.document import Document
from leoical.study.config.loader import Study, load_study, study_of
from leoical.study.config.methods import MethodChoice, checked_options
from leoical.study.config.world import study_world

if TYPE_CHECKING:
    from leoical.design.bound import Certificate


def _channel(study: Study, drop: int, change: Function | None = None) -> Channel | Links:
    world = study_world(study, drop, change)
    channel = world.channel()
    if unserved := [name for name, served in zip(world.drop.names, world.drop.served, strict=True) if not served]:
        cause = (
            f"left out, being under the elevation mask{' or blocked' * bool(world.drop.stream)}: {', '.join(unserved)}"
        )
        warnings.warn(f"{study.document.path}: {cause}", InputWarning, stacklevel=3)
    return channel


def load_channel(study: str | Path, drop: int = 0) -> Channel | Links:
    """The channel statistics of one drop of a study's scenario. Sites under the elevation mask are left out."""
    return _channel(load_study(study), drop)


def make_channel(*, seed: int = 1, drop: int = 0, **scenario: Any) -> Channel | Links:
    """The channel that a study with this `scenario` and `seed` has at this drop. Paths start at the working folder.

    The keywords are the keys of a study's scenario, and default to the paper's Table I. A drop is one random placement
    of the terminals, counted from 0. With `satellites` in `orbit` the result is a `Links`, and otherwise a `Channel`.
    `channel` may be your function itself, and `array` the elements' positions in metres, (antenna, 2 or 3).

        channel = leoical.make_channel(array=(8, 8), rf_chains=8, terminals={"count": 4}, drop=7)
    """
    change = scenario.pop("channel") if callable(scenario.get("channel")) else None
    content = {"seed": seed, "drops": MAX_DROPS, "scenario": nested(with_layout(scenario))}
    return _channel(study_of(Document(Path("make_channel"), content)), drop, change)


def score(
    channel: Channel | Links, precoder: np.ndarray | AnyDesign | Mapping[str, Any], listeners: Any = None
) -> Score:
    """Rates and position error bounds of a design, or of an array (subcarrier, antenna, user) in √W.

    With `listeners`, the position results are those of terminals there that have no stream. They are positions
    (listener, 3) in the frame of `channel.position_m`, or on an orbit the sites of `leoical.sky.sites.read_sites`.
    No power budget is applied: the score's `power_dbw` is what the precoder sends.

        leoical.score(channel, design).spectral_efficiency
    """
    sent = design_for(channel, precoder).factors
    if listeners is None:
        return score_precoder(channel, sent).complete()
    from leoical.coverage.listeners import score_listeners

    return score_listeners(channel, sent, listeners)


def gradients(channel: Channel | Links, precoder: np.ndarray | AnyDesign | Mapping[str, Any]) -> Gradients:
    """The slopes of the score by a precoder W, each ∂f/∂Re W + j·∂f/∂Im W and shaped as W. It takes what `score` takes.

    So `W + step * slopes.spectral_efficiency` raises the spectral efficiency, before W is scaled back to its power.
    `slopes.apeb_m` is that of the average position error, `slopes.weighted(rate=..., peb_m=..., horizontal_m=...)`
    that of any weighted sum over terminals, and `slopes.fisher_per_m2` holds the Fisher matrices. With several
    satellites, `slopes.ranging` has the same slopes by the ranging precoder.
    """
    sent = design_for(channel, precoder).sent
    if any(each.split_symbols for each in sent.precoders):
        raise InputError("gradients: this design splits its frame between two precoders. Pass design.precoder()")
    basis = AntennaBasis(channel.array, channel.waveform)
    return Gradients(channel, sent.mapped(lambda each: Precoder(basis, each.dense())))  # a copy, as slopes are lazy


def _checked_power_w(power_w: Any) -> float:
    if isinstance(power_w, bool) or np.shape(power_w) or np.asarray(power_w).dtype.kind not in "iuf":
        raise InputError(f"power_w must be one number of watts, not {shown(power_w)}")
    if not 1e-6 <= power_w <= 1e8:
        raise InputError(f"power_w is {power_w}, outside the limits of 1e-6 to 1e8 W")
    return float(power_w)


def solve(channel: Channel | Links, power_w: float, method: Function = "admm", **options: Any) -> AnyDesign:
    """Designs a precoder with at most `power_w` watts over all subcarriers, antennas and terminals.

    `method` is one of leoical's by name, with the options that a sweep would give it; or your own
    `function(channel, power_w, **options)`, itself or as `"module:function"`. Its result is checked like any other.
    A requirement that no design was found to meet raises `InfeasibleError`. A design that is returned although it
    misses a limit among its options, as yours may be, has the status `missed_limit`, and you get a warning.

        design = leoical.solve(channel, 400, "direct", max_apeb_m=5)
    """
    choice = MethodChoice.of(method, options, channel.scene.has_ranging)
    power_dbw = float(to_db(_checked_power_w(power_w)))
    design = call_method(choice.entry, choice.folder, channel, power_dbw, choice.options)
    design = with_verdict(channel, design, power_w, choice.options)
    if design.status == Status.MISSED_LIMIT:
        warnings.warn(design.note, InputWarning, stacklevel=2)
    return design


def bound(channel: Channel, power_w: float, **options: Any) -> "Certificate":
    """What no precoder that pilots and data share can exceed: `max_spectral_efficiency` and `min_apeb_m`.

    The options are a requirement, such as `max_apeb_m` or `max_peb_m`, and a `structure`, by default fully digital. A
    requirement that provably no precoder meets raises `InfeasibleError`.

        leoical.bound(channel, 400, max_apeb_m=5).max_spectral_efficiency
    """
    from leoical.design.bound import certify  # few callers need it

    given = checked_options("bound", certify, options)
    return certify(channel, _checked_power_w(power_w), **given)


def load_design(path: str | Path) -> AnyDesign:
    """A design that `design.save`, `leoical solve` or a study stored."""
    from leoical.design.records.reading import read_design  # netCDF is slow to load

    return read_design(Path(path), may_be_edited=True)
