"""The commands that need only an orbit file: `look` and `passes`."""

import argparse
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from leoical.cli.arguments import Commands, add_command
from leoical.cli.output import TextTable, report
from leoical.errors import InputError, blaming
from leoical.io.sites.coordinates import parse_height_m, parse_latitude_deg, parse_longitude_deg
from leoical.sky.times import format_time_utc, parse_time_utc

if TYPE_CHECKING:
    from leoical.sky.satellite import Satellite
    from leoical.sky.sites import Sites


def add_commands(commands: Commands) -> None:
    """Add `look` and `passes` to the command line."""
    look = add_command(commands, "look", "where a satellite is in a site's sky", _look)
    _add_shared_arguments(look, "the time", "the highest")
    look.add_argument("--all", action="store_true", help="list every satellite in view, with the dilution of precision")
    look.add_argument("--mask-deg", type=float, help="with --all: the lowest elevation that counts (default: 0)")

    passes = add_command(commands, "passes", "when a satellite passes over a site", _passes)
    _add_shared_arguments(passes, "the start of the search", "the file's only one")
    passes.add_argument("--hours", type=float, default=24.0, help="the length of the search (default: 24)")
    passes.add_argument("--mask-deg", type=float, default=10.0, help="the lowest elevation that counts (default: 10)")


def _add_shared_arguments(parser: argparse.ArgumentParser, time_meaning: str, default_satellite: str) -> None:
    parser.add_argument("orbits", metavar="ORBITS", help="a TLE file, or OMM as CSV, JSON, XML or KVN")
    parser.add_argument("--satellite", help=f"a catalogue number, a name or 'highest' (default: {default_satellite})")
    parser.add_argument("--latitude-deg", required=True, help="on WGS84, as -33.9 or 33.9S")
    parser.add_argument("--longitude-deg", required=True, help="on WGS84, as -102.1 or 102.1W")
    parser.add_argument("--height-m", default="0", help="above the ellipsoid (default: 0)")
    parser.add_argument("--time-utc", required=True, help=f"{time_meaning}, as 2026-08-18T17:46:21Z")


def _look(args: argparse.Namespace) -> None:
    if args.all:
        return _look_at_all(args)
    if args.mask_deg is not None:
        raise InputError("--mask-deg goes with --all")
    satellite, time, site = _scene(args, highest_by_default=True)
    values = _angles(satellite, time, site)
    title = f"{satellite.label} at {format_time_utc(time)}, from elements of {format_time_utc(satellite.epoch)}"
    text = [title, TextTable(list(values), [[f"{value:.3f}" for value in values.values()]])]
    if values["elevation_deg"] < 0:
        text.append("The satellite is under the horizon. `leoical passes` lists the times at which it is up.")
    report(args, _identity(satellite, time) | values, *text)


def _look_at_all(args: argparse.Namespace) -> None:
    from leoical.coverage.dilution import dilution_from
    from leoical.sky.orbits import in_view, read_orbits

    mask_deg = args.mask_deg or 0.0
    if args.satellite is not None:
        raise InputError("give --all or --satellite, not both")
    if not 0 <= mask_deg < 90:
        raise InputError(f"--mask-deg must be at least 0° and under 90°, not {mask_deg:g}")
    time, site = _time_and_site(args)
    satellites = in_view(read_orbits(args.orbits), time, site, mask_deg)
    rows = {each: _angles(each, time, site) for each in satellites}
    dilution = {name: float(value[0]) for name, value in dilution_from(satellites, time, site)._asdict().items()}
    text: list[object] = [f"{len(rows)} in view above {mask_deg:g} deg at {format_time_utc(time)}"]
    if rows:
        cells = [[each.label, *(f"{value:.3f}" for value in row.values())] for each, row in rows.items()]
        text.append(TextTable(["satellite", *rows[satellites[0]]], cells))
    if dilution["gdop"] < float("inf"):
        text.append("  ".join(f"{name} {value:.2f}" for name, value in dilution.items()))
    else:
        text.append(
            "Ranges to these do not determine a position and a clock, which takes four in different directions."
        )
    facts = {"time_utc": format_time_utc(time), "mask_deg": mask_deg, "satellites_in_view": len(rows)} | dilution
    report(args, facts | {"satellites": [_identity(each, time) | row for each, row in rows.items()]}, *text)


def _angles(satellite: "Satellite", time: datetime, site: "Sites") -> dict[str, float]:
    from leoical.sky.view import view

    seen = view(satellite, time, site)
    return {
        "elevation_deg": float(seen.elevation_deg[0]),
        "azimuth_deg": float(seen.azimuth_deg[0]),
        "range_km": float(seen.range_m[0]) / 1e3,
        "range_rate_km_s": float(seen.range_rate_mps[0]) / 1e3,
        "altitude_km": seen.altitude_m / 1e3,
    }


def _passes(args: argparse.Namespace) -> None:
    from leoical.sky.passes import find_passes

    satellite, start, site = _scene(args, highest_by_default=False)
    passes = find_passes(satellite, site, start, args.hours, args.mask_deg)
    end = start + timedelta(hours=args.hours)
    if satellite.age_days(end) > satellite.age_days(start):
        satellite.warn_if_old(end)
    keys = ["rise_utc", "culmination_utc", "set_utc", "max_elevation_deg"]
    rows, cells = [], []
    for each in passes:
        rise, culmination, last = (time and format_time_utc(time) for time in (each.rise, each.culmination, each.set))
        rows.append(dict(zip(keys, [rise, culmination, last, each.max_elevation_deg], strict=True)))
        cells.append([rise or "already up", culmination, last or "still up", f"{each.max_elevation_deg:.1f}"])
    count = {0: "no pass", 1: "1 pass"}.get(len(passes), f"{len(passes)} passes")
    title = f"{satellite.label}: {count} above {args.mask_deg:g} deg in {args.hours:g} h from {format_time_utc(start)}"
    content = _identity(satellite, start) | {"hours": args.hours, "mask_deg": args.mask_deg, "passes": rows}
    report(args, content, title, *[TextTable(keys, cells)] if passes else [])


def _scene(args: argparse.Namespace, highest_by_default: bool) -> "tuple[Satellite, datetime, Sites]":
    from leoical.sky.orbits import choose_satellite, read_orbits

    time, site = _time_and_site(args)
    catalogue = read_orbits(args.orbits)
    if args.satellite is None and not highest_by_default and (count := len(catalogue.at(time))) > 1:
        first = catalogue.satellites[0]
        example = repr(first.name) if any(each.twin for each in catalogue.satellites) else first.number
        raise InputError(f"{catalogue.path} has {count} satellites: choose one, as with --satellite {example}")
    return choose_satellite(catalogue, args.satellite, time, site), time, site


def _time_and_site(args: argparse.Namespace) -> "tuple[datetime, Sites]":
    from leoical.sky.sites import one_site

    with blaming("--time-utc"):
        time = parse_time_utc(args.time_utc)
    place_deg = parse_latitude_deg(args.latitude_deg), parse_longitude_deg(args.longitude_deg)
    return time, one_site(*place_deg, parse_height_m(args.height_m, decimal_mark="."))


def _identity(satellite: "Satellite", time: datetime) -> dict[str, object]:
    return {
        "satellite": satellite.number,
        "name": satellite.name,
        "epoch_utc": format_time_utc(satellite.epoch),
        "time_utc": format_time_utc(time),
    }
