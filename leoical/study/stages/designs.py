"""The stages from a drop to a design. Each reads its inputs, calls the numerical code and writes one file."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from leoical.design.clock import stopwatch
from leoical.design.records.design import AnyDesign
from leoical.design.records.reading import read_design, read_result
from leoical.design.records.result import INFEASIBLE, Result
from leoical.design.records.scoring import assess_design
from leoical.design.records.writing import write_result
from leoical.design.verdict import with_verdict
from leoical.errors import InfeasibleError
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.units import from_db
from leoical.scene.drop import OWN_METHOD, drop_rng
from leoical.scene.radio import Radio
from leoical.scene.stored import read_channel, read_drop, write_channel, write_drop
from leoical.study.cache.reads import recording
from leoical.study.config.calling import Function, call_method, find_function
from leoical.study.planning.spec import Spec


def make_drop(spec: Spec, root: Path) -> None:
    drop = find_function(spec.arguments["entry"])(**spec.arguments["settings"], **spec.arguments["files"])
    write_drop(root / spec.outputs[0], spec.header, drop)


def make_channel(spec: Spec, root: Path) -> None:
    channel = Radio(**spec.arguments).channel(read_drop(root / spec.inputs["drop"]))
    write_channel(root / spec.outputs[0], spec.header, channel)


def solve(
    channel: Channel | Links,
    entry: Function,
    folder: str | Path | None,
    power_dbw: float,
    options: dict[str, Any],
    stream: tuple[int, int] | None = None,
) -> tuple[AnyDesign, Result]:
    """`stream` is the seed and the drop, for a user's method that takes `rng`."""
    options = options | ({"rng": drop_rng(*stream, OWN_METHOD)} if stream else {})
    home = None if folder is None else Path(folder)
    find_function(entry, home)  # imported before the clock starts
    with stopwatch() as times:
        design = call_method(entry, home, channel, power_dbw, options)
    design = with_verdict(channel, design, from_db(power_dbw), options)
    result = assess_design(channel, design)
    result.values.update(times)
    return design, result


def attempt(
    channel: Channel | Links, arguments: dict[str, Any], localization: tuple[Any, Result] | None = None
) -> tuple[AnyDesign | None, Result]:
    """Call `solve` within a sweep, where a requirement that cannot be met is a result and not a failure.

    `localization` is the shared localization-only design. Its time is added, as the method alone would pay for it.
    """
    options = arguments["options"] | ({"localization": localization[0]} if localization else {})
    try:
        design, result = solve(channel, **arguments | {"options": options})
    except InfeasibleError as error:
        return None, Result(INFEASIBLE, note=str(error))
    if localization:
        result.values["cpu_time_s"] += localization[1].values.get("cpu_time_s", 0.0)
    return design, result


def make_design(spec: Spec, root: Path) -> None:
    channel, folder = read_channel(root / spec.inputs["channel"]), spec.arguments["folder"]
    shared = spec.inputs.get("localization")
    localization = (read_design(root / shared), read_result(root / shared)) if shared else None
    arguments = {name: value for name, value in spec.arguments.items() if name != "inputs"}
    with recording(spec, root, Path(folder)) if folder else nullcontext():
        design, result = attempt(channel, arguments, localization)
    print(result.status, repr(result.score) if result.score else result.note)
    write_result(root / spec.outputs[0], spec.header, result, design, compress=True)
