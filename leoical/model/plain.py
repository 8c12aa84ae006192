"""Channels as the numbers, lists and mappings that JSON holds, and back without loss."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from leoical.model.array import Array, array_from
from leoical.model.channel import Channel, ErrorBudget, Propagation
from leoical.model.links import Links
from leoical.model.payload import Payload
from leoical.model.pose import Pose
from leoical.model.states import LinkStates
from leoical.model.waveform import Waveform

T = TypeVar("T")

_RECORDS: dict[str, type] = {  # by the name of the field that holds one
    "waveform": Waveform,
    "errors": ErrorBudget,
    "payload": Payload,
    "propagation": Propagation,
    "pose": Pose,
    "states": LinkStates,
}


def plain(value: Any) -> Any:
    if isinstance(value, Array):
        return value.stored()
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def record_from(kind: type[T], content: dict[str, Any], **parts: Any) -> T:
    """The inverse of `plain` for one dataclass, with the records that it holds. `parts` are fields that are ready."""
    arrays = {name: np.array(content[name]) for name, hint in kind.__annotations__.items() if hint is np.ndarray}
    records: dict[str, Any] = {
        name: record_from(inner, content[name]) for name, inner in _RECORDS.items() if content.get(name)
    }
    return kind(**content | arrays | records | parts)


def _channel_from(content: dict[str, Any], array: Array) -> Channel:
    if "wave_speed_mps" in content["propagation"]:  # where format version 2 kept the speed of light
        propagation = dict(content["propagation"])
        waveform = content["waveform"] | {"speed_of_light_mps": propagation.pop("wave_speed_mps")}
        content = content | {"propagation": propagation, "waveform": waveform}
    return record_from(Channel, content, array=array)


def scene_from(content: dict[str, Any], table: Callable[[str], Any]) -> Channel | Links:
    """`table` gives the array's tables by name, which are too large for JSON."""
    array = array_from(content.get("channels", [content])[0]["array"], table)
    if "channels" not in content:
        return _channel_from(content, array)
    channels = tuple(_channel_from(each, array) for each in content["channels"])
    return record_from(Links, content, channels=channels, satellites=tuple(content["satellites"]))
