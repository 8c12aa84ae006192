"""Time a coverage map beside plain sgp4 and NumPy, which work out the satellites' elevations and nothing else.

    python benchmarks/coverage_maps.py [--orbits FILE --time-utc TIME] [--millions 1 10]

With no file it makes up 640 low orbits. Times are CPU seconds, and include propagation and the summaries.
"""

import argparse
import resource
import time

import numpy as np
from sgp4.api import WGS72, Satrec, SatrecArray
from sgp4.conveniences import jday_datetime
from sgp4.propagation import gstime

from leoical.coverage import summary
from leoical.coverage.fleet import Fleet
from leoical.coverage.grid import Grid
from leoical.coverage.samples import sample
from leoical.coverage.terminal import LoneTerminal
from leoical.settings.schema import FOR_MAPS, Scenario
from leoical.sky.catalogue import Catalogue
from leoical.sky.earth import enu_axes, to_earth_fixed_m
from leoical.sky.orbits import read_orbits
from leoical.sky.satellite import Satellite
from leoical.sky.times import parse_time_utc
from leoical.study.config.world import radio_of

SCENARIO = {
    "subcarriers": 300, "subcarrier_spacing_hz": 15e3, "cyclic_prefix": 21, "pilot_symbols": 20,
    "satellite_gain_db": 2.4, "element_exponent": 1, "loss_db": 5.3, "noise_figure_db": 7, "clock_std_ns": 1e6,
    "frequency_std_ppb": 100, "orbit_std_m": 1, "satellite_clock_std_ns": 3, "atmosphere_std_m": 1, "height_std_m": 10,
}  # fmt: skip
GRID = Grid.over((25, 49), (-124, -66), 1.0)
STEP_S = 60.0
CASES = {
    "open sky": ({"rician_k_db": 10}, "highest"),
    "urban": ({"environment": "urban"}, "highest"),
    "urban, the strongest satellites": ({"environment": "urban"}, "strongest"),
}


def made_up(start, count=640):
    epoch, satellites = sum(jday_datetime(start)) - 2433281.5, []
    for number, (node, anomaly) in enumerate(np.random.default_rng(1).uniform(0, 2 * np.pi, (count, 2))):
        elements = Satrec()
        elements.sgp4init(WGS72, "i", number, epoch, 0, 0, 0, 1e-4, 0, np.radians(53), anomaly, 0.0685, node)
        satellites.append(Satellite(str(number), number, "made up", 0, elements))
    return Catalogue("made up", tuple(satellites))


def plain_elevations(catalogue, start, offsets_s):
    """One instant at a time, by matrix products, which is the fastest plain way that we know."""
    place = [each.ravel() for each in np.meshgrid(GRID.latitude_deg, GRID.longitude_deg)]
    cell_m, up = to_earth_fixed_m(*place, 0.0), enu_axes(*place)[:, 2]
    day, fraction = jday_datetime(start)
    days = fraction + offsets_s / 86400
    _, teme_km, _ = SatrecArray([each.elements for each in catalogue.satellites]).sgp4(np.full_like(days, day), days)
    for instant, each in enumerate(days):
        cosine, sine = np.cos(gstime(day + each)), np.sin(gstime(day + each))
        at_m = 1e3 * np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]) @ teme_km[:, instant].T
        range_m = np.sqrt(np.sum(at_m**2, axis=0) + np.sum(cell_m**2, axis=1)[:, None] - 2 * cell_m @ at_m)
        np.arcsin((up @ at_m - np.sum(up * cell_m, axis=1)[:, None]) / range_m)


def whole_map(catalogue, start, offsets_s, satellites, keys, pick):
    orbit = {"file": str(catalogue.path), "satellites": satellites, "time_utc": str(start)}
    radio = radio_of(Scenario.model_validate(SCENARIO | keys | {"orbit": orbit}, context=FOR_MAPS))
    found = sample(GRID, Fleet.of(catalogue, start, offsets_s), LoneTerminal(radio, satellites, 10, 10, 1, pick=pick))
    summary.distribution(GRID, found.major_m, found.minor_m, 50)
    summary.median(found.horizontal_m), summary.median(found.hdop), summary.meeting(found.horizontal_m, 50, STEP_S)


def cpu_s(function, *arguments):
    before = time.process_time()
    function(*arguments)
    return time.process_time() - before


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--orbits")
    parser.add_argument("--time-utc", default="2026-08-18T12:00:00Z")
    parser.add_argument("--satellites", type=int, default=4, help="how many a terminal uses")
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 10], help="of cell-instants")
    args = parser.parse_args()
    start = parse_time_utc(args.time_utc)
    catalogue = read_orbits(args.orbits) if args.orbits else made_up(start)
    for index, millions in enumerate(args.millions):
        offsets_s = STEP_S * np.arange(round(1e6 * millions / np.prod(GRID.shape)))
        if not index:
            print(
                f"{millions:g} million, elevations alone: {cpu_s(plain_elevations, catalogue, start, offsets_s):.1f} s"
            )
        for name, case in CASES.items():
            took_s = cpu_s(whole_map, catalogue, start, offsets_s, args.satellites, *case)
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{millions:g} million, {name}: {took_s:.1f} s, {peak_mb:.0f} MB at most")


if __name__ == "__main__":
    main()
