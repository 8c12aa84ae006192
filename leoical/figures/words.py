"""Keys and values in a reader's words."""

import json
import re
from collections.abc import Sequence
from typing import Any

from leoical.design.methods import method_of
from leoical.figures.shape import Settings, identity
from leoical.settings.schema import about_key

_LONGEST = 48
SE_LABEL, APEB_LABEL = "Spectral efficiency (bit/s/Hz)", "APEB (m)"


def plain(text: str) -> str:
    """One short line. The middle goes, as names tend to differ at their ends."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"


def _name_and_unit(key: str) -> tuple[str, str]:
    if key.startswith("options."):  # a user's own name promises no unit
        return plain(key.removeprefix("options.")), ""
    about = about_key(key)
    name = re.sub("[._]", " ", key.removeprefix("scenario."))
    # A name ends in its unit: one word, or three as in dbm_per_hz.
    return about.label or (re.sub(r" (\w+ per )?\w+$", "", name) if about.unit else name), about.unit


def name_of(key: str) -> str:
    return _name_and_unit(key)[0]


def prefix_of(key: str, largest: Any) -> tuple[str, float]:
    """The SI prefix, and its factor, that keep a frequency short."""
    if _name_and_unit(key)[1] != "Hz":
        return "", 1.0
    return next(((prefix, factor) for prefix, factor in (("G", 1e9), ("M", 1e6)) if largest >= factor), ("k", 1e3))


def axis_label(key: str, prefix: str = "") -> str:
    name, unit = _name_and_unit(key)
    name = name if key.startswith("options.") else name[0].upper() + name[1:]
    return f"{name} ({prefix}{unit})" if unit else name


def value_text(key: str, value: Any) -> str:
    if value is None:
        return about_key(key).unset
    if key == "scenario.array":
        return " × ".join(map(str, value))
    if isinstance(value, float):
        digits = 5 if key == "power_dbw" else 10  # a preset's power is no round number
        return f"{value:.{digits}g}".replace("-", "−", value < 0)
    return plain(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def phrase(key: str, value: Any) -> str:
    if key == "method":
        return plain(method_of(value).label)
    if key == "structure":
        return value.replace("_", " ")
    name, unit = _name_and_unit(key)
    if value is None:
        return f"{name}: {value_text(key, value)}"
    prefix, factor = prefix_of(key, value)
    text = f"{value_text(key, value / factor if prefix else value)} {prefix}{unit}".rstrip()
    return pattern.format(text) if (pattern := about_key(key).phrase) else f"{name} = {text}"


def sentence(settings: Settings) -> str:
    return ", ".join(phrase(key, value) for key, value in settings.items())


def tell_apart(series: Sequence[Settings]) -> tuple[list[str], str]:
    """A label for each series, and what they all share. One series alone is named by its method."""
    shared = {
        key: value
        for key, value in (series[0] if series else {}).items()
        if all(key in each and identity(each[key]) == identity(value) for each in series)
    }
    labels = [sentence({key: value for key, value in each.items() if key not in shared}) for each in series]
    if not all(labels):
        method = phrase("method", shared.pop("method"))
        labels = [", ".join(filter(None, (method, label))) for label in labels]
    text = sentence(shared)
    return labels, text[:1].upper() + text[1:] if next(iter(shared), "") == "structure" else text


def without(settings: Settings, *keys: str | None) -> Settings:
    return {key: value for key, value in settings.items() if key not in keys}
