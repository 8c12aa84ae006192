"""`leoical fix`: a position from recorded pseudoranges or Doppler shifts."""

import argparse
import math
import os
import warnings
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leoical.cli.arguments import Commands, add_command
from leoical.cli.output import TextTable, report
from leoical.errors import InputError, InputWarning, blaming
from leoical.io.files import check_writable
from leoical.io.sites.coordinates import check_place, parse_height_m, parse_latitude_deg, parse_longitude_deg
from leoical.io.tables.columns import ColumnChoice
from leoical.io.text import listing

if TYPE_CHECKING:
    from leoical.receiver.recorded.fix import RecordedFix
    from leoical.receiver.recorded.moving import RecordedTrack

LEAST_CARRIER_HZ, MOST_CARRIER_HZ = 1e6, 1e12
MAX_LISTED = 20


def add_commands(commands: Commands) -> None:
    fix = add_command(commands, "fix", "a position from recorded pseudoranges or Doppler shifts", _fix)
    fix.add_argument("measurements", metavar="MEASUREMENTS", help="a CSV table or a workbook: see docs/how-to/fix.md")
    fix.add_argument("--carrier-hz", type=float, help="the frequency that was sent; needed with Doppler shifts")
    fix.add_argument("--orbits", metavar="FILE", help="element sets, if the table does not give the satellites' states")
    fix.add_argument("--drift", action="store_true", help="let each recording's frequency offset drift linearly")
    fix.add_argument(
        "--near", nargs=2, metavar=("LATITUDE", "LONGITUDE"), help="a start, which also chooses between two solutions"
    )
    fix.add_argument("--moving", action="store_true", help="follow a terminal that moves, with a filter and a smoother")
    fix.add_argument("--acceleration-mps2", type=float, help="with --moving: its typical acceleration (default: 1)")
    fix.add_argument(
        "-o", "--output", action="append", default=[], metavar="FILE",
        help="with --moving: write the track as .csv or .gpx, or draw it as .png or .pdf; may be repeated",
    )  # fmt: skip
    fix.add_argument("--height-m", help="the known height above the WGS84 ellipsoid")
    fix.add_argument(
        "--column", action="append", default=[], metavar="NAME=HEADING", help='as in doppler_hz="Measured Doppler"'
    )
    fix.add_argument("--ignore", action="append", default=[], metavar="HEADING", help="a column to pass over")


def _column_choice(args: argparse.Namespace) -> ColumnChoice:
    named: dict[str, str] = {}
    for name, _, heading in (text.partition("=") for text in args.column):
        if not heading or named.setdefault(name.strip(), heading) != heading:
            raise InputError(f'--column {name}: give one heading for it, as in --column doppler_hz="Measured Doppler"')
    return ColumnChoice(named, args.ignore)


def _check_moving(args: argparse.Namespace) -> None:
    if not args.moving and (args.output or args.acceleration_mps2 is not None):
        raise InputError("-o and --acceleration-mps2 are for a track: add --moving")
    if args.moving and args.drift:
        raise InputError("--moving lets the frequency wander by itself: leave out --drift")
    if args.moving and args.orbits:
        raise InputError("--moving needs the satellites' states in the table, as element sets are kilometres off")
    if not 0 <= (args.acceleration_mps2 or 0) <= 100:
        raise InputError(f"--acceleration-mps2 {args.acceleration_mps2:g} is not between 0 and 100")
    for path in map(Path, args.output):
        if path.suffix.lower() not in (".csv", ".gpx", ".png", ".pdf"):
            raise InputError(f"{path}: a track is written as .csv or .gpx, or drawn as .png or .pdf")
        check_writable(path, filter(os.path.exists, [args.measurements]))


def _track(args: argparse.Namespace, track: "RecordedTrack", in_utc: bool) -> tuple[dict[str, Any], list[object]]:
    """Write the track's files, and return what to report of it, as JSON and as text."""
    from leoical.io.routes import write_track

    for path in map(Path, args.output):
        if path.suffix.lower() in (".csv", ".gpx"):
            write_track(path, track.columns, in_utc)
        else:
            from leoical.figures.tracks.route import save_recorded

            save_recorded(path, track.position_m, track.covariance_m2)
    summary = {f"first_{name}": track.columns[name][0] for name in ("latitude_deg", "longitude_deg")} | track.summary
    text = [f"{name} {value:{'.7f' if name.endswith('_deg') else '.10g'}}" for name, value in summary.items()]
    return summary | {"track": track.columns}, [*text, f"converged {not track.faults}".lower()]


def _place(args: argparse.Namespace, fix: "RecordedFix") -> tuple[dict[str, Any], list[object]]:
    """Return what to report of a fix at rest, as JSON and as text."""
    figures = dict(zip(("residual_m", "residual_hz"), fix.fit.residual_rms / fix.fit.log.per_unit, strict=True))
    figures["time_lag_s"] = fix.fit.solution.offsets.get("lag", [math.nan])[0]
    if args.drift and math.isnan(figures["residual_hz"]):
        warnings.warn(f"--drift has no effect, as {args.measurements} holds no Doppler shifts", InputWarning, 1)
    rows = [[*map(format, astuple(each), (".7f", ".7f", ".1f", ".1f", ".1f")), ""] for each in (fix.place, *fix.others)]
    rows[0][-1] = str(fix.converged).lower()
    text: list[object] = [TextTable([*asdict(fix.place), "converged"], rows)]
    text.append(", ".join(f"{name} {value:.3g}" for name, value in figures.items() if not math.isnan(value)))
    if fix.left_out:
        text.append(f"Left out, as the others reject them: {listing(list(map(repr, fix.left_out)), MAX_LISTED)}.")
    more = {"notes": fix.notes, "other_solutions": [asdict(each) for each in fix.others]}
    return asdict(fix.place) | more | figures, text


def _fix(args: argparse.Namespace) -> None:
    from leoical.receiver.recorded.fix import fix_recorded
    from leoical.receiver.recorded.table import read_columns, to_log
    from leoical.receiver.recorded.verdict import refuse_unapplied_corrections

    height_m = None if args.height_m is None else parse_height_m(args.height_m, decimal_mark=".")
    with blaming("--near"):
        near_deg = args.near and (parse_latitude_deg(args.near[0]), parse_longitude_deg(args.near[1]))
    check_place(*(near_deg or (0.0, 0.0)), height_m or 0.0)
    if args.carrier_hz is not None and not LEAST_CARRIER_HZ <= args.carrier_hz <= MOST_CARRIER_HZ:
        raise InputError(f"--carrier-hz {args.carrier_hz:g} is not between 1 MHz and 1 THz: give it in Hz, as 145.87e6")
    _check_moving(args)
    columns = read_columns(Path(args.measurements), _column_choice(args))
    log = to_log(columns, args.carrier_hz, args.orbits and Path(args.orbits))
    found: RecordedFix | RecordedTrack
    if args.moving:
        from leoical.receiver.recorded.moving import follow_recorded

        with blaming(args.measurements):
            found = follow_recorded(log, args.acceleration_mps2, height_m, near_deg)
        content, text = _track(args, found, in_utc="time_s" not in columns)
    else:
        with blaming(args.measurements):
            found = fix_recorded(log, drift=args.drift, height_m=height_m, near_deg=near_deg)
        refuse_unapplied_corrections(found.fit, columns)
        content, text = _place(args, found)
    for fault in found.faults if args.json else ():
        warnings.warn(f"not converged: {fault}", InputWarning, stacklevel=1)
    text += [f"Not converged: {each}." for each in found.faults]
    text += [f"Note: {each}." for each in content.get("notes", ())]
    verdict = {"converged": not found.faults, "faults": found.faults, "left_out": found.left_out}
    report(args, content | verdict | columns.report(), *text, columns)
