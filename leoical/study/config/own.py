"""A user's own channel and metrics: what each must take, and what it may return."""

import inspect
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.design.records.result import MEANINGS, Result
from leoical.errors import InputError, InputWarning
from leoical.metrics.score import RESULTS
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.scene.drop import OWN_CHANNEL, drop_rng
from leoical.settings.schema import sweep_fields
from leoical.study.config.calling import Function, call_users, find_function, name_of


def _check_takes(entry: Function, folder: Path, *names: str, **keywords: Any) -> None:
    try:
        inspect.signature(find_function(entry, folder)).bind(*names, **keywords)
    except TypeError as error:
        raise InputError(f"{name_of(entry)} cannot be called as function({', '.join(names)}): {error}") from None


@dataclass(frozen=True)
class OwnChannel:
    """`function(channel)`, which also gets `rng` and `drop` if it names them."""

    entry: Function
    folder: str
    seed: int
    drop: int

    def _keywords(self) -> dict[str, Any]:
        named = inspect.signature(find_function(self.entry, Path(self.folder))).parameters
        offered = {"rng": drop_rng(self.seed, self.drop, OWN_CHANNEL), "drop": self.drop}
        return {name: value for name, value in offered.items() if name in named}

    def check(self) -> None:
        _check_takes(self.entry, Path(self.folder), "channel", **self._keywords())

    def __call__(self, channel: Channel | Links) -> Channel | Links:
        changed, name = call_users(self.entry, Path(self.folder), channel, **self._keywords()), name_of(self.entry)
        if type(changed) is not type(channel):
            raise InputError(
                f"{name} must return a channel, as channel.replace(...) does, not {type(changed).__name__}"
            )
        for part in ("users", "array", "waveform", "rf_chains"):
            if getattr(changed, part) != getattr(channel, part):
                raise InputError(f"{name} changed the channel's {part}, which only the scenario may set")
        return changed.replace()  # checked again, and without a cached response that an edit in place has outdated


def metric_name(entry: Function) -> str:
    return name_of(entry).rpartition(":")[2]


def describe_metrics(entries: Sequence[Function], folder: Path) -> dict[str, dict[str, str]]:
    """Checks the functions, and gives the attributes of each one's variable, by its name."""
    described: dict[str, dict[str, str]] = {}
    for entry in entries:
        _check_takes(entry, folder, "channel", "design", "score")
        name, function = metric_name(entry), find_function(entry, folder)
        if not name.isidentifier():
            raise InputError(f"a metric takes the name of its function, so {name} needs one: define it with def")
        if name in {*described, *MEANINGS, *RESULTS, *sweep_fields(), "drop_id", "user", "format_version"}:
            raise InputError(f"the name {name} is taken in the dataset. Give the function another")
        described[name] = {
            "long_name": (inspect.getdoc(function) or name).partition("\n")[0],
            "label": str(getattr(function, "label", name.replace("_", " ").capitalize())),
            "units": str(getattr(function, "unit", "1")),
        }
    return described


def with_metric(result: Result, entry: Function, folder: Path, channel: Channel | Links, design: AnyDesign) -> Result:
    name, found = metric_name(entry), call_users(entry, folder, channel, design, result.score)
    wanted = f"{name_of(entry)} must return a real number, or one for each of the {channel.users} terminals"
    try:
        values = np.asarray(found).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, not {getattr(found, 'dtype', type(found).__name__)}") from None
    if values.shape not in ((), (channel.users,)):
        raise InputError(f"{wanted}, not an array of shape {values.shape}")
    if np.isnan(values).any():
        warnings.warn(f"{name_of(entry)} gave NaN, which tables and figures leave out", InputWarning, stacklevel=2)
    if values.ndim:
        return replace(result, user_values=result.user_values | {name: values})
    return replace(result, values=result.values | {name: float(values)})
