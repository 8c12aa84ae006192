"""What the planner hands to the tracking job: each design's name, uses and inputs, as they were when the run began."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from leoical.dotted import flattened
from leoical.study.cache.fingerprint import PACKAGE
from leoical.study.planning.spec import Spec


def _word(key: str, value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    text = f"{value:.10g}" if isinstance(value, float) else text
    if key in ("drop", "power_dbw"):
        return f"d{text}" if key == "drop" else f"{text}dBW"
    name = key.partition(".")[2]
    return text if name == "structure" else f"{name}={text}"


def _differences(settings: list[dict[str, Any]]) -> list[str]:
    """The keys whose values are not all alike. Short ones come first, because the UI cuts a name off early."""
    words: dict[str, set[str]] = defaultdict(set)
    for key in {key: None for each in settings for key in each}:
        words[key] = {_word(key, each.get(key)) for each in settings}
    return sorted((key for key in words if len(words[key]) > 1), key=lambda key: max(map(len, words[key])))


def _settings(design: Spec, drop: int) -> dict[str, Any]:
    flat = flattened(design.settings) | {"drop": drop}
    return {key: value for key, value in flat.items() if key not in ("method", "geometry.drop")}


def design_outlines(
    uses: Iterable[tuple[str, int, str, str]], jobs: Iterable[Spec], folder: Path
) -> dict[str, dict[str, Any]]:
    """By design file. A use is a sweep, a drop, the design's file and that of its result."""
    specs = {spec.outputs[0]: spec for spec in jobs}
    outlines: dict[str, dict[str, Any]] = {}
    for sweep, drop, design, result in uses:
        outline = outlines.setdefault(design, {"drop": drop, "sweeps": {}, "evaluations": {}})
        outline["sweeps"][sweep] = None
        outline["evaluations"] |= {result: None} if result != design else {}

    by_method = defaultdict(list)
    for design in outlines:
        by_method[specs[design].settings["method"]].append(design)
    functions = [method.rpartition(":")[2] for method in by_method]
    for (method, designs), function in zip(by_method.items(), functions, strict=True):
        settings = [_settings(specs[design], outlines[design]["drop"]) for design in designs]
        varied = _differences(settings)
        for design, own in zip(designs, settings, strict=True):
            words = [_word(key, own[key]) for key in varied if own.get(key) is not None]
            name = " ".join([function if functions.count(function) == 1 else method, *words])
            outlines[design] |= {"name": name, "inputs": _inputs(specs[design], specs, folder)}
    return outlines


def _inputs(spec: Spec, specs: Mapping[str, Spec], folder: Path) -> dict[str, str]:
    """The hashes of the user's files and modules behind a result, by their paths from the study's folder."""
    ours = f"{PACKAGE}{os.sep}"
    hashes = {os.path.relpath(path, folder): value for path, value in spec.sources.items() if not path.startswith(ours)}
    for path in spec.inputs.values():
        hashes |= _inputs(specs[path], specs, folder)
    return hashes
