"""Keys and values in a reader's words."""

import json
import re
from collections.abc import Sequence
from typing import Any

from leoical.figures.shape import OFFSET, TIME, Settings, identity

METHOD_NAMES = {
    "admm": "ADMM",
    "direct": "Direct",
    "split_pilots": "Split pilots (different frame)",
    "codebook": "Codebook",
    "sum_difference": "Sum and difference",
    "rzf": "RZF",
    "wmmse": "WMMSE",
    "omp": "OMP",
    "altmin": "AltMin",
}
_NAMES = {
    "power_dbw": "transmit power",
    "rho": "weight on data ρ",
    "max_apeb_m": "limit on APEB",
    "max_peb_m": "limit on every PEB",
    "peak_psd_db": "peak over mean PSD",
    "min_rate": "least rate",
    "uncertainty_m": "designed-for radius",
    "displacement_m": "displacement of the terminals",
    "age_s": "age of the design",
    "phase_bits": "phase shifter bits",
    OFFSET: "time offset",
    TIME: "time",
    "scenario.rician_k_db": "Rician factor",
    "scenario.rf_chains": "RF chains",
    "scenario.terminals.count": "terminals",
    "scenario.terminals.aod_deg": "angles of departure",
    "scenario.clock_std_ns": "clock error",
    "scenario.attitude_std_urad": "attitude error",
    "scenario.orbit_std_m": "orbit error",
}
_UNITS = {
    "_dbm_per_hz": "dBm/Hz", "_dbw": "dBW", "_db": "dB", "_hz": "Hz", "_km": "km", "_m": "m", "_mps": "m/s",
    "_deg": "deg", "_ns": "ns", "_urad": "µrad", "_s": "s", "_rate": "bit/s/Hz",
}  # fmt: skip
_PHRASES = {"rho": "ρ = {}", "power_dbw": "{}", "max_apeb_m": "APEB ≤ {}", "max_peb_m": "each PEB ≤ {}",
            "phase_bits": "{}-bit phases", "start": "{} start", "trials": "{} trials"}  # fmt: skip
_NONE = {"phase_bits": "ideal", "power_dbw": "default", "localization_pilots": "half"}
_LONGEST = 48
SE_LABEL, APEB_LABEL = "Spectral efficiency (bit/s/Hz)", "APEB (m)"


def plain(text: str) -> str:
    """One short line. The middle goes, as names tend to differ at their ends."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"


def _name_and_unit(key: str) -> tuple[str, str]:
    if key.startswith("options."):  # a user's own name promises no unit
        return plain(key.removeprefix("options.")), ""
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    name = re.sub("[._]", " ", key.removeprefix("scenario.").removesuffix(ending))
    return _NAMES.get(key, name), _UNITS.get(ending, "")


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
        return _NONE.get(key, "none")
    if key == "scenario.array":
        return " × ".join(map(str, value))
    if isinstance(value, float):
        digits = 5 if key == "power_dbw" else 10  # a preset's power is no round number
        return f"{value:.{digits}g}".replace("-", "−", value < 0)
    return plain(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def phrase(key: str, value: Any) -> str:
    if key == "method":
        return METHOD_NAMES.get(value) or plain(value)
    if key == "structure":
        return value.replace("_", " ")
    name, unit = _name_and_unit(key)
    if value is None:
        return f"{name}: {value_text(key, value)}"
    prefix, factor = prefix_of(key, value)
    text = f"{value_text(key, value / factor if prefix else value)} {prefix}{unit}".rstrip()
    return _PHRASES[key].format(text) if key in _PHRASES else f"{name} = {text}"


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
