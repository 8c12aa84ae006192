"""The settings' keys and values as words for labels and captions."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from leoical.design.methods import method_of
from leoical.figures.shared.shape import Settings, identity
from leoical.settings.schema import about_key

_LONGEST, _LONGEST_LABEL = 48, 200  # a label was chosen to be read, so it is wrapped and not cut

Labels = Mapping[str, str]  # the study's own names for methods and keys
_OURS: Labels = {}
MOST_SYMBOLS = "most_ranging_symbols"  # stands for `ranging_symbols` where that is only a cap


def plain(text: str, longest: int = _LONGEST) -> str:
    """Return the text as one short line. A long one loses its middle, as names tend to differ at their ends."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def _name_and_unit(key: str, labels: Labels = _OURS) -> tuple[str, str]:
    if key in labels:
        return plain(labels[key]), about_key(key).unit
    if key.startswith("options."):  # a user's own name promises no unit
        return plain(key.removeprefix("options.")), ""
    about = about_key(key)
    name = re.sub("[._]", " ", key.removeprefix("scenario."))
    # A name ends in its unit: one word, or three as in dbm_per_hz.
    return about.label or (re.sub(r" (\w+ per )?\w+$", "", name) if about.unit else name), about.unit


def name_of(key: str, labels: Labels = _OURS) -> str:
    return _name_and_unit(key, labels)[0]


def prefix_of(key: str, largest: Any) -> tuple[str, float]:
    """The SI prefix, and its factor, that keep a frequency short."""
    if _name_and_unit(key)[1] != "Hz":
        return "", 1.0
    return next(((prefix, factor) for prefix, factor in (("G", 1e9), ("M", 1e6)) if largest >= factor), ("k", 1e3))


def axis_label(key: str, prefix: str = "", labels: Labels = _OURS) -> str:
    name, unit = _name_and_unit(key, labels)
    name = name if key.startswith("options.") or key in labels else capitalized(name)
    return f"{name} ({prefix}{unit})" if unit else name


def value_text(key: str, value: Any) -> str:
    if value is None:
        return about_key(key).unset
    if key == "scenario.array":
        if isinstance(value, dict):
            return plain(value.get("file") or f"{len(value['position_m'])} positions")
        return plain(re.sub(r"^(\d+)x(\d+)$", r"\1 × \2", value if isinstance(value, str) else "{}x{}".format(*value)))
    if isinstance(value, float):
        digits = 5 if key == "power_dbw" else 10  # a preset's power is no round number
        return f"{value:.{digits}g}".replace("-", "−", value < 0)
    return plain(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def phrase(key: str, value: Any, labels: Labels = _OURS) -> str:
    if key == MOST_SYMBOLS:
        return f"at most {value} ranging symbol{'s' * (value != 1)}"
    if key == "muting" and value is not None and key not in labels:
        return "muted" if value else "not muted"
    if key == "pick":
        return f"the {value} satellites"
    if key in ("label", "remark"):
        return plain(value, _LONGEST_LABEL)
    if key == "method":
        return plain(labels.get(value) or method_of(value).label, _LONGEST_LABEL)
    if key in ("structure", "scenario.environment"):
        return value_text(key, value).replace("_", " ")
    name, unit = _name_and_unit(key, labels)
    if value is None:
        return f"{name}: {value_text(key, value)}"
    prefix, factor = prefix_of(key, value)
    text = f"{value_text(key, value / factor if prefix else value)} {prefix}{unit}".rstrip()
    pattern = "" if key in labels else about_key(key).phrase
    return pattern.format(text) if pattern else f"{name} = {text}"


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(words: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def number(value: float) -> str:
    """Return a value to three digits, for a sentence."""
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "∞"
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(value: Any) -> str:
    """Return a percentage rounded down, as 99.996 is not 100."""
    return f"{math.floor(100 * value + 1e-6) / 100:g}%"


def span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))


def phrase_of_values(key: str, values: Sequence[Any], labels: Labels = _OURS, joiner: str = "and") -> str:
    """Return the phrases for several values of a key as one, which has their common words once: "ρ = 0 and 1"."""
    words = [phrase(key, value, labels).split(" ") for value in values]
    if None in values:  # whose phrase has another form
        return listed([" ".join(each) for each in words], joiner)
    first = last = 0
    while first + 1 < min(map(len, words)) and len({each[first] for each in words}) == 1:
        first += 1
    while first + last + 1 < min(map(len, words)) and len({each[-1 - last] for each in words}) == 1:
        last += 1
    middle = listed([" ".join(each[first : len(each) - last]) for each in words], joiner)
    return " ".join([*words[0][:first], middle, *words[0][len(words[0]) - last :]])


def sentence(settings: Settings, labels: Labels = _OURS) -> str:
    return ", ".join(phrase(key, value, labels) for key, value in settings.items())


def tell_apart(series: Sequence[Settings], labels: Labels = _OURS) -> tuple[list[str], str]:
    """Return a label for each series, and a phrase for what all share. A lone series is named by its method."""
    shared = {
        key: value
        for key, value in (series[0] if series else {}).items()
        if all(key in each and identity(each[key]) == identity(value) for each in series)
    }
    if not all(each.keys() - shared.keys() for each in series):
        shared.pop("label" if "label" in shared else "method", None)
    return [sentence(without(each, *shared), labels) for each in series], sentence(shared, labels)


def without(settings: Settings, *keys: str | None) -> Settings:
    return {key: value for key, value in settings.items() if key not in keys}
