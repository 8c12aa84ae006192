"""`leoical export`: a study's channel for a method made elsewhere, or a design's weights and frame for the lab."""

import argparse
import warnings
from pathlib import Path

import numpy as np

from leoical.cli.arguments import Commands, add_command
from leoical.cli.output import report
from leoical.design.records import exchange
from leoical.design.records.design import AnyDesign
from leoical.errors import InputError, InputWarning
from leoical.io.arrays import HDF5_SIGNATURE, write_arrays
from leoical.io.files import Header, check_writable
from leoical.model.units import from_db


def add_commands(commands: Commands) -> None:
    export = add_command(commands, "export", "write a study's channel, or a design's weights or frame", _export)
    export.add_argument("source", type=Path, metavar="FILE", help="a study, for its channel; or a stored design")
    export.add_argument("--drop", type=int, default=0, help="which of a study's drops, from 0 (default: 0)")
    outputs = export.add_mutually_exclusive_group(required=True)
    outputs.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .mat or .npz file")
    outputs.add_argument(
        "--sigmf",
        type=Path,
        metavar="FOLDER",
        help="for a design: one frame for each RF chain; with nr_phone, what a terminal hears",
    )
    export.add_argument("--terminal", type=int, metavar="K", help="with nr_phone: which one, from 0 (default: 0)")


def _channel(args: argparse.Namespace) -> list[str]:
    from leoical.study.cache.fingerprint import Fingerprints
    from leoical.study.config.loader import load_study
    from leoical.study.config.world import default_power_dbw, study_world

    study = load_study(args.source)
    if args.sigmf:
        raise InputError(f"{args.source}: a frame needs a design. Store one with `leoical solve STUDY -o design.nc`")
    world = study_world(study, args.drop)
    channel = world.channel()
    if not exchange.steering_fits(channel):
        message = "`steering` would pass 2 GB and is left out: build it from direction, array and frequency_hz"
        warnings.warn(message, InputWarning, stacklevel=1)
    header = Header(world.settings, Fingerprints().code("leoical.scene.radio", world.placement.entry).version)
    return exchange.write_channel(args.output, header, channel, from_db(default_power_dbw(study.scenario)))


def _heard(args: argparse.Namespace, design: AnyDesign) -> list[str]:
    from leoical.receiver.nr.recording import write_heard

    user, scene = args.terminal or 0, design.scene
    if not 0 <= user < scene.users:
        raise InputError(f"{args.source}: there is no terminal {user}. The design's are 0 to {scene.users - 1}")
    if not design.sent.ranging_symbols[scene.visible[:, user]].any():
        raise InputError(f"{args.source}: no satellite sends terminal {user} a PRS. Solve with ranging_symbols")
    return write_heard(args.sigmf, design, user, np.random.default_rng(user))


def _design(args: argparse.Namespace) -> list[str]:
    from leoical.design.records.reading import read_design

    design = read_design(args.source, may_be_edited=True)
    if args.drop:
        raise InputError(f"{args.source}: a design has one drop, so --drop does not apply")
    if args.output:
        write_arrays(args.output, content := exchange.weights_of(design))
        return sorted(content)
    if design.scene.has_phones:
        return _heard(args, design)
    if design.scene.has_ranging or args.terminal is not None:
        raise InputError(
            f"{args.source}: a frame is written for one satellite, and what a terminal hears for receiver: nr_phone. "
            "-o gives any design's weights"
        )
    if any(args.sigmf.glob("chain_*.sigmf-*")):  # those of a design with more chains would pass for this one's
        raise InputError(f"{args.sigmf}: holds a frame already. Give another folder, or empty it")
    from leoical.receiver.frame import write_frame

    return write_frame(args.sigmf, design, np.random.default_rng(0))


def _is_netcdf(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE


def _export(args: argparse.Namespace) -> None:
    if args.terminal is not None and not args.sigmf:
        raise InputError("--terminal goes with --sigmf")
    check_writable(args.output or args.sigmf / "frame.npz")
    names = _design(args) if _is_netcdf(args.source) else _channel(args)
    path, key = args.output or args.sigmf, "recordings" if args.sigmf else "variables"
    written = f"{len(names)} recordings" if args.sigmf and names[1:] else ", ".join(names)
    report(args, {"file": str(path), key: names}, f"wrote {path}: {written}")
