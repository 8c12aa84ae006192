"""The commands on one drop of a study: `solve`, `score` and `bound`."""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from leoical.cli.arguments import Commands, add_command, add_keys, add_study, flag, point_of
from leoical.cli.output import TextTable, chatter_to_stderr, report
from leoical.design.records import exchange
from leoical.design.records.solve import Status
from leoical.errors import InputError, InputWarning
from leoical.io.files import Header
from leoical.metrics.score import NO_DATA_BELOW, RESULTS, Score, score_precoder
from leoical.model.units import from_db
from leoical.scene.drop import Drop, displaced
from leoical.settings.schema import MethodOptions
from leoical.settings.values import Unquoted
from leoical.study.cache.fingerprint import Fingerprints
from leoical.study.config.loader import load_study
from leoical.study.config.methods import signatures_in
from leoical.study.config.world import power_dbw_of, study_world

BOUND_OPTIONS = ("structure", "max_apeb_m", "max_peb_m", "max_horizontal_m")


def add_commands(commands: Commands) -> None:
    solve = add_command(commands, "solve", "design one precoder", _solve)
    add_study(solve)
    solve.add_argument("-o", "--output", type=Path, metavar="FILE.nc", help="where to store the design")
    add_keys(solve, ["method", "power_dbw", *MethodOptions.model_fields])
    solve.add_argument("--option", action="append", metavar="NAME=VALUE", help="an argument for your own method")

    score = add_command(commands, "score", "score anyone's precoder", _score)
    add_study(score)
    score.add_argument(
        "precoder", type=Path, help="(subcarrier, antenna, user) in √W as .npy, .npz or .mat; or a design"
    )
    add_keys(score, ["displacement_m"])

    bound = add_command(commands, "bound", "what no precoder shared by pilots and data can exceed", _bound)
    add_study(bound)
    add_keys(bound, ["power_dbw", *BOUND_OPTIONS])


def _by_terminal(drop: Drop, values: np.ndarray) -> np.ndarray:
    padded = np.full(len(drop.served), np.nan)
    padded[drop.served] = values
    return padded


def _show(args: argparse.Namespace, drop: Drop, score: Score, **more: Any) -> None:
    values = {name: value for name, value in score.values().items() if RESULTS[name].published}
    by_user = {name: _by_terminal(drop, value) for name, value in values.items() if RESULTS[name].dimensions}
    totals = {name: value for name, value in values.items() if name not in by_user}
    totals |= {"power_dbw": score.power_dbw} | more
    undetermined = np.flatnonzero(np.isinf(by_user["peb_m"])).tolist()
    for users, fault in (
        (undetermined, "the signal cannot determine the position of terminal"),
        (np.flatnonzero(by_user["rate"] < NO_DATA_BELOW).tolist(), "no data reaches terminal"),
    ):
        if users:
            warnings.warn(f"{fault} {', '.join(drop.names[user] for user in users)}", InputWarning, stacklevel=1)
    rows = [
        [name, *("undetermined" if value == np.inf else value if served else "unserved" for value in row)]
        for name, served, *row in zip(drop.names, drop.served, *by_user.values(), strict=True)
    ]
    shown = [[name, value] for name, value in totals.items() if value or not name.endswith("_m2")]
    in_all = TextTable(["in all", ""], [row for row in shown if row[0] != "transmit_power_dbw"])
    content = totals | by_user | {"served": drop.served, "undetermined": undetermined}
    report(args, content, TextTable(["terminal", *by_user], rows), "", in_all)


def _own_options(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"--option: expected NAME=VALUE, not {pair!r}")
    return {name: Unquoted(value) for name, _, value in (pair.partition("=") for pair in pairs)}


def _solve(args: argparse.Namespace) -> None:
    from leoical.design.records.writing import check_design_path, write_result
    from leoical.study.planning.request import request_of
    from leoical.study.stages import designs as stages

    if args.option:
        args.options = _own_options(args.option)
    point, study = point_of(args), load_study(args.study)
    world = study_world(study, args.drop)
    channel = world.channel()
    if args.output:
        check_design_path(args.output, inputs=[args.study, *world.placement.files.values()])
    with chatter_to_stderr():
        request = request_of(point, study.scenario, world.radio.antenna_array, signatures_in(study.folder))
        request = request.in_view(world.drop.served.tolist())
        for name in sorted(request.unused):
            warnings.warn(f"{flag(name)} has no effect: {request.without(name)}", InputWarning, stacklevel=1)
        folder = str(study.folder) if request.is_own else None
        stream = request.stream(study.seed, args.drop)
        design, result = stages.solve(channel, request.entry, folder, request.power_dbw, request.options, **stream)
    assert result.score is not None
    if args.output:
        version = Fingerprints([str(study.folder)]).code("leoical.study.stages.designs", request.entry).version
        write_result(args.output, Header(request.settings | world.settings, version), result, design)
    for name, each in design.solves.items():
        if each.status in (Status.ITERATION_LIMIT, Status.SOLVER_FAILED):
            warnings.warn(f"the {name} solver stopped early: {each.status}", InputWarning, stacklevel=1)
    if design.note:
        warnings.warn(design.note, InputWarning, stacklevel=1)
    more: dict[str, Any] = {name: value for name, value in result.values.items() if not name.endswith("_time_s")}
    more |= design.choices()
    _show(args, world.drop, result.score, status=result.status, **more)


def _score(args: argparse.Namespace) -> None:
    point, study = point_of(args), load_study(args.study)
    world = study_world(study, args.drop)
    channel = world.channel()
    design, variables = exchange.read_precoder(args.precoder, channel)
    factors, made_for = design.factors, design.settings.get("geometry")
    if made_for is not None and made_for != json.loads(json.dumps(world.settings["geometry"])):
        which = f"drop {made_for['drop']} of its study" if "drop" in made_for else "other terminals"
        warnings.warn(f"{args.precoder} was designed for another geometry: {which}", InputWarning, stacklevel=1)
    score = score_precoder(displaced(channel, point.displacement_m, study.seed, args.drop), factors)
    _show(args, world.drop, score, scored=", ".join(variables) or "the stored design")


def _bound(args: argparse.Namespace) -> None:
    from leoical.design.bound import certify

    point, study = point_of(args), load_study(args.study)
    power_dbw = power_dbw_of(point, study.scenario)
    channel = study_world(study, args.drop).channel()
    options = {name: getattr(point, name) for name in BOUND_OPTIONS}
    found = certify(channel, from_db(power_dbw), **options)
    values = {name: getattr(found, name) for name in ("max_spectral_efficiency", "min_apeb_m", "status")}
    report(args, values | {"power_dbw": power_dbw}, TextTable(["power_dbw", *values], [[power_dbw, *values.values()]]))
