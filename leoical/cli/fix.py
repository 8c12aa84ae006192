"""`leoical fix`: a position from recorded pseudoranges or Doppler shifts."""

import argparse
import math
import warnings
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING

from leoical.cli.arguments import Commands, add_command, parsed
from leoical.cli.output import print_json, print_table
from leoical.errors import InputError, InputWarning
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.sky.coordinates import check_place, parse_height_m, parse_latitude_deg, parse_longitude_deg

if TYPE_CHECKING:
    from leoical.receiver.recorded.fix import RecordedFix

LEAST_CARRIER_HZ, MOST_CARRIER_HZ = 1e6, 1e12


def add_commands(commands: Commands) -> None:
    fix = add_command(commands, "fix", "a position from recorded pseudoranges or Doppler shifts", _fix)
    fix.add_argument("measurements", metavar="MEASUREMENTS", help="a CSV table or a workbook: see docs/how-to/fix.md")
    fix.add_argument("--carrier-hz", type=float, help="the frequency that was sent; needed with Doppler shifts")
    fix.add_argument("--orbits", metavar="FILE", help="element sets, if the table does not give the satellites' states")
    fix.add_argument("--drift", action="store_true", help="let each recording's frequency offset drift linearly")
    fix.add_argument(
        "--near", nargs=2, metavar=("LATITUDE", "LONGITUDE"), help="a start, which also chooses between two solutions"
    )
    fix.add_argument("--height-m", help="the known height above the WGS84 ellipsoid")


def _fix(args: argparse.Namespace) -> None:
    from leoical.receiver.recorded.fix import fix_recorded
    from leoical.receiver.recorded.table import read_log

    height_m = near_deg = None
    if args.height_m is not None:
        height_m = parsed("--height-m", lambda text: parse_height_m(text, decimal_mark="."), args.height_m)
    if args.near:
        near_deg = (
            parsed("--near", parse_latitude_deg, args.near[0]),
            parsed("--near", parse_longitude_deg, args.near[1]),
        )
    check_place(*(near_deg or (0.0, 0.0)), height_m or 0.0)
    if args.carrier_hz is not None and not LEAST_CARRIER_HZ <= args.carrier_hz <= MOST_CARRIER_HZ:
        raise InputError(f"--carrier-hz {args.carrier_hz:g} is not between 1 MHz and 1 THz: give it in Hz, as 145.87e6")
    path = Path(args.measurements)
    log = read_log(path, args.carrier_hz, args.orbits and Path(args.orbits))
    try:
        fix = fix_recorded(log, drift=args.drift, height_m=height_m, near_deg=near_deg)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    range_m, rate_mps = fix.residual_rms
    residuals = {"residual_m": range_m, "residual_hz": rate_mps * (args.carrier_hz or 0) / TRUE_SPEED_OF_LIGHT_MPS}
    if args.drift and math.isnan(rate_mps):
        warnings.warn(f"--drift has no effect, as {path} holds no Doppler shifts", InputWarning, stacklevel=1)
    if not args.json:
        _print(fix, residuals)
        return
    for fault in fix.faults:
        warnings.warn(f"not converged: {fault}", InputWarning, stacklevel=1)
    verdict = {"converged": fix.converged, "faults": fix.faults, "notes": fix.notes, "left_out": fix.left_out}
    print_json({**asdict(fix.place), **verdict, "other_solutions": [asdict(each) for each in fix.others], **residuals})


def _print(fix: "RecordedFix", residuals: dict[str, float]) -> None:
    formats = (".7f", ".7f", ".1f", ".1f", ".1f")
    rows = [list(map(format, astuple(place), formats)) for place in (fix.place, *fix.others)]
    print_table(
        [*asdict(fix.place), "converged"], [[*rows[0], str(fix.converged).lower()], *([*row, ""] for row in rows[1:])]
    )
    print(", ".join(f"{name} {value:.3g}" for name, value in residuals.items() if not math.isnan(value)))
    if fix.left_out:
        print(f"Left out, as the others reject them: {', '.join(map(repr, fix.left_out))}.")
    for fault in fix.faults:
        print(f"Not converged: {fault}.")
    for note in fix.notes:
        print(f"Note: {note}.")
