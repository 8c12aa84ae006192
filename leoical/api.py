"""The functions that a script or a notebook starts from."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.foreign_links import design_for
from leoical.design.methods import METHODS
from leoical.design.record import AnyDesign
from leoical.dotted import nested
from leoical.errors import InputError, InputWarning
from leoical.metrics.score import Score, score_precoder
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.units import to_db
from leoical.settings.schema import MAX_DROPS, MethodOptions
from leoical.settings.values import as_word, not_one_of
from leoical.study.config.calling import RANGING, call_method
from leoical.study.config.document import Document
from leoical.study.config.loader import Study, load_study, study_of
from leoical.study.config.methods import signature
from leoical.study.config.validation import point_from_keywords
from leoical.study.config.world import study_world


def _channel(study: Study, drop: int) -> Channel | Links:
    world = study_world(study, drop)
    channel = world.channel()
    if unserved := [name for name, served in zip(world.drop.names, world.drop.served, strict=True) if not served]:
        cause = f"left out, being under the elevation mask: {', '.join(unserved)}"
        warnings.warn(f"{study.document.path}: {cause}", InputWarning, stacklevel=3)
    return channel


def load_channel(study: str | Path, drop: int = 0) -> Channel | Links:
    """The channel statistics of one drop of a study's scenario. Sites under the elevation mask are left out."""
    return _channel(load_study(study), drop)


def make_channel(*, seed: int = 1, drop: int = 0, **scenario: Any) -> Channel | Links:
    """The channel that a study with this `scenario` and `seed` has at this drop. Paths start at the working folder.

    >>> channel = make_channel(array=(8, 8), rf_chains=8, terminals={"count": 4}, drop=7)
    """
    content = {"seed": seed, "drops": MAX_DROPS, "scenario": nested(scenario)}
    return _channel(study_of(Document(Path("make_channel"), content)), drop)


def score(channel: Channel | Links, precoder: np.ndarray | AnyDesign | Mapping[str, Any]) -> Score:
    """Rates and position error bounds of a design, or of an array (subcarrier, antenna, user) in √W."""
    return score_precoder(channel, design_for(channel, precoder).factors).complete()


def solve(channel: Channel | Links, power_w: float, method: str = "admm", **options: Any) -> AnyDesign:
    """One of leoical's methods, with the options that a sweep would give it."""
    if (method := as_word(method)) not in METHODS:
        raise InputError(f"method: {not_one_of(method, METHODS)}")
    if not 1e-6 <= power_w <= 1e8:
        raise InputError(f"power_w is {power_w}, outside the limits of 1e-6 to 1e8 W")
    takes = [name for name in MethodOptions.model_fields if name in signature(method, Path()).parameters]
    takes += [RANGING] if isinstance(channel, Links) and RANGING not in takes else []
    for name in options.keys() - takes:
        raise InputError(f"{method} takes no option {name!r}. It takes {', '.join(takes) or 'none'}")
    point = point_from_keywords(options, str)
    given = {name: getattr(point, name) for name in options}
    return call_method(METHODS[method].entry, None, channel, float(to_db(power_w)), given)


def load_design(path: str | Path) -> AnyDesign:
    """A design that `design.save`, `leoical solve` or a study stored."""
    from leoical.design.stored import read_design  # netCDF is slow to load

    return read_design(Path(path), may_be_edited=True)
