"""Channels as the numbers, lists and mappings that JSON holds, and back without loss."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from leoical.model.array import Array, array_from
from leoical.model.channel import Channel, ErrorBudget, Propagation
from leoical.model.links import Links
from leoical.model.payload import Payload
from leoical.model.pose import Pose
from leoical.model.states import LinkStates
from leoical.model.waveform import Waveform


def plain(value: Any) -> Any:
    if isinstance(value, Array):
        return value.stored()
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def pose_from(content: dict[str, Any]) -> Pose:
    parts: dict[str, Any] = {name: np.array(content[name]) for name in ("position_m", "velocity_mps", "axes")}
    return Pose(**content | parts)


def channel_from(content: dict[str, Any], array: Array) -> Channel:
    if "wave_speed_mps" in content["propagation"]:  # where format version 2 kept the speed of light
        propagation = dict(content["propagation"])
        waveform = content["waveform"] | {"speed_of_light_mps": propagation.pop("wave_speed_mps")}
        content = content | {"propagation": propagation, "waveform": waveform}
    kinds = {
        "waveform": Waveform,
        "errors": ErrorBudget,
        "payload": Payload,
        "propagation": Propagation,
    }
    parts: dict[str, Any] = {name: kind(**content[name]) for name, kind in kinds.items()}
    parts["array"] = array
    parts["pose"] = pose_from(content["pose"])
    if content.get("states"):
        parts["states"] = LinkStates(**{name: np.array(each) for name, each in content["states"].items()})
    return Channel(**content | parts)


def links_from(content: dict[str, Any], array: Array) -> Links:
    parts: dict[str, Any] = {"channels": tuple(channel_from(each, array) for each in content["channels"])}
    parts["satellites"] = tuple(content["satellites"])
    return Links(**content | parts)


def scene_from(content: dict[str, Any], table: Callable[[str], Any]) -> Channel | Links:
    """`table` gives the array's tables by name, which are too large for JSON."""
    array = array_from(content.get("channels", [content])[0]["array"], table)
    return links_from(content, array) if "channels" in content else channel_from(content, array)
