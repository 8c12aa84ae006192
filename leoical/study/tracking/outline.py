"""What the planner hands to the tracking job: each design's name, uses and inputs, as they were when the run began."""

import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from leoical.dotted import flattened
from leoical.settings.schema import Scenario, about_key, sweep_fields
from leoical.study.cache.fingerprint import PACKAGE
from leoical.study.planning.spec import Spec

SHOWN_LETTERS = 21  # of a run's name in the UI's list, which has room for 24 narrow ones
_SECTIONS = ("", "orbit.", "terminals.", "terminals.around.")


def named_settings(settings: dict[str, Any], drop: int) -> dict[str, Any]:
    """Return a design's settings by their keys in a study, less `scenario.`.

    A user's option whose name is taken keeps `options.` before it.
    """
    named: dict[str, Any] = {"drop": drop}
    for path, value in sorted(flattened(settings).items(), key=lambda each: each[0].startswith("options.")):
        name = re.sub(r"^(options|radio|geometry)\.", "", path)
        if path.startswith("geometry."):
            name = next((each + name for each in _SECTIONS if f"scenario.{each}{name}" in sweep_fields()), name)
        is_taken = path.startswith("options.") and (name in named or name.startswith("options."))
        named[path if is_taken else name] = value
    return named


def _words(key: str, value: Any) -> tuple[str, str]:
    """Return a setting as `key=value`, and in as few letters as a reader can still place."""
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    text = f"{value:.10g}" if isinstance(value, float) else text
    if key in ("drop", "power_dbw"):
        return (f"d{text}" if key == "drop" else f"{text}dBW",) * 2
    if key == "rho":
        return f"rho={text}", f"ρ{text}"
    if isinstance(value, bool):
        return f"{key}={text}", key if value else f"no_{key}"
    unit = about_key(key).unit or about_key(f"scenario.{key}").unit
    if type(value) in (int, float):
        return f"{key}={text}", text + (unit if 0 < len(unit) < 5 else re.split("[._]", key)[-1][:3])
    return f"{key}={text}", text.replace("fully_digital", "digital")


def run_names(subject: str, settings: Sequence[dict[str, Any]]) -> list[str]:
    """Return a name for each run of one method, map or track, from the settings that tell those runs apart.

    Where the names would look alike in the UI, the values come first in few letters, less those that most runs
    have. All the settings then follow in brackets.
    """
    words = [{key: _words(key, value) for key, value in each.items() if value is not None} for each in settings]

    def kinds(*keys: str) -> int:
        return len({tuple(each.get(key) for key in keys) for each in words})

    keys: list[str] = []
    every = {key: None for each in words for key in each}
    for key in sorted((key for key in every if kinds(key) > 1), key=lambda key: (-kinds(key), len(key))):
        keys += [key] * (kinds(*keys, key) > kinds(*keys))  # a setting that follows from the others is left out
    keys.sort(key=lambda key: max(len(each[key][0]) for each in words if key in each))
    pairs = [[each[key] for key in keys if key in each] for each in words]
    names = [" ".join([subject, *(whole for whole, _ in each)]) for each in pairs]
    counts = Counter(pair for each in pairs for pair in each)
    everywhere = [key for key in keys if all(key in each for each in words)]
    usual = {each[key] for key in everywhere for each in words if 2 * counts[each[key]] > len(words)}
    for letters in (SHOWN_LETTERS, 7, 5, 4, 3, 2):
        if len({name[:SHOWN_LETTERS] for name in names}) == len(names):
            break
        heads = [" ".join([subject, *(pair[1] for pair in each if pair not in usual)]) for each in pairs]
        heads = [re.sub(rf"(?<!\S)([a-z_]{{{letters}}})[a-z_]+", r"\1", head) for head in heads]
        heads = heads if letters > 2 else [re.sub(r"(?<=\d)[A-Za-z]+", "", head) for head in heads]  # no units
        tails = [" ".join(whole for whole, short in each if whole != short) for each in pairs]
        names = [f"{head} ({subject} {tail})".replace(" )", ")") for head, tail in zip(heads, tails, strict=True)]
    return names


def design_outlines(
    uses: Iterable[tuple[str, int, Scenario, str, str]], jobs: Iterable[Spec], folder: Path
) -> dict[str, dict[str, Any]]:
    """By design file. A use is a sweep, a drop, a scenario, the design's file and that of its result."""
    specs = {spec.outputs[0]: spec for spec in jobs}
    outlines: dict[str, dict[str, Any]] = {}
    by_method: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for sweep, drop, scenario, design, result in uses:
        if design not in outlines:
            own = named_settings(specs[design].settings, drop)
            # A design's file holds only what follows from some keys, such as the noise from the noise figure.
            given = flattened(scenario.model_dump(mode="json", exclude_unset=True, warnings=False))
            given = {key: value for key, value in given.items() if key not in own and not key.endswith("file")}
            outlines[design] = {"drop": drop, "sweeps": {}, "evaluations": {}, "given": given}
            world = named_settings({part: specs[design].settings[part] for part in ("radio", "geometry")}, drop)
            derived = {key for key in world if key != "drop" and key.partition(".")[0] not in Scenario.model_fields}
            by_method[own["method"]][design] = {key: own[key] for key in own if key not in derived} | given
        outlines[design]["sweeps"][sweep] = None
        outlines[design]["evaluations"] |= {result: None} if result != design else {}

    functions = [method.rpartition(":")[2] for method in by_method]
    for (method, designs), function in zip(by_method.items(), functions, strict=True):
        names = run_names(function if functions.count(function) == 1 else method, list(designs.values()))
        for design, name in zip(designs, names, strict=True):
            outlines[design] |= {"name": name, "inputs": _inputs(specs[design], specs, folder)}
    return outlines


def _inputs(spec: Spec, specs: Mapping[str, Spec], folder: Path) -> dict[str, str]:
    """The hashes of the user's files and modules behind a result, by their paths from the study's folder."""
    ours = f"{PACKAGE}{os.sep}"
    hashes = {os.path.relpath(path, folder): value for path, value in spec.sources.items() if not path.startswith(ours)}
    for path in spec.inputs.values():
        hashes |= _inputs(specs[path], specs, folder)
    return hashes
