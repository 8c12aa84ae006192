"""Compare a map's satellites in view and HDOP with those of TAT-C, which runs in an environment of its own.

    python -m venv peer && peer/bin/pip install tatc
    python benchmarks/coverage_peer.py peer/bin/python ORBITS --time-utc 2026-08-18T12:00:00Z

TAT-C's dilution of precision uses every satellite in view, so the map is told to do the same.
"""

import argparse
import json
import subprocess
import sys
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

MASK_DEG = 10.0
OFFSETS_S = 300.0 * np.arange(24)


def ask_tatc(question):
    import tatc
    from tatc.analysis import DopMethod, compute_dop
    from tatc.schemas import GeneralPerturbationsOrbit, Point, Satellite

    header, *rows = question["csv"]
    orbits = [GeneralPerturbationsOrbit.from_omm_csv([header, row]) for row in rows]
    satellites = [Satellite(name=str(index), orbit=orbit) for index, orbit in enumerate(orbits)]
    times = [datetime.fromisoformat(question["start"]) + timedelta(seconds=each) for each in OFFSETS_S]
    margin = timedelta(minutes=20)  # longer than a pass, so that one which covers an instant has its rise and set
    answer = {"version": tatc.__version__, "hdop": [], "in_view": []}
    for latitude_deg, longitude_deg in question["places"]:
        point, in_view = Point(id=0, latitude=latitude_deg, longitude=longitude_deg), np.zeros(len(times), int)
        answer["hdop"].append(compute_dop(times, point, satellites, MASK_DEG, DopMethod.HDOP).dop.tolist())
        for orbit in orbits:
            events, codes = orbit.get_observation_events(point, times[0] - margin, times[-1] + margin, MASK_DEG)
            crossings = [(event.utc_datetime(), code) for event, code in zip(events, codes, strict=True) if code != 1]
            for (rise, code), (last, _) in pairwise(crossings):
                in_view += [code == 0 and rise <= time <= last for time in times]
        answer["in_view"].append(in_view.tolist())
    return answer


def main():
    from leoical.coverage.fleet import Fleet
    from leoical.coverage.grid import Grid
    from leoical.coverage.samples import sample
    from leoical.coverage.terminal import LoneTerminal
    from leoical.settings.schema import Scenario
    from leoical.sky.orbits import read_orbits
    from leoical.sky.times import parse_time_utc
    from leoical.study.config.world import radio_of

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="an interpreter that has TAT-C")
    parser.add_argument("orbits", help="OMM as CSV, with one element set for each satellite")
    parser.add_argument("--time-utc", required=True)
    args = parser.parse_args()
    start, catalogue = parse_time_utc(args.time_utc), read_orbits(args.orbits)
    grid, terminal = Grid.over((-20, 48), (170, -100), 90), LoneTerminal(radio_of(Scenario()), 200, MASK_DEG, 10.0, 1)
    places = [
        (latitude, (longitude + 180) % 360 - 180) for latitude in grid.latitude_deg for longitude in grid.longitude_deg
    ]
    question = {"start": start.isoformat(), "places": places}
    lines = catalogue.path.read_text().splitlines()
    question["csv"] = [lines[0], *(lines[each.line - 1] for each in Fleet.of(catalogue, start, OFFSETS_S).sets)]
    asked = subprocess.run(
        [args.python, __file__, "--peer"], input=json.dumps(question), text=True, stdout=-1, check=True
    )
    theirs = json.loads(asked.stdout)
    ours = [sample(grid, Fleet.of(catalogue, start, each[None]), terminal) for each in OFFSETS_S]
    in_view, hdop = (np.array([getattr(each, name).ravel() for each in ours]).T for name in ("in_view", "hdop"))
    known = np.isfinite(theirs["hdop"])
    print(f"TAT-C {theirs['version']}, {len(question['csv']) - 1} satellites, {in_view.size} cell-instants")
    print(f"in view, {in_view.min():g} to {in_view.max():g}: equal at {np.sum(in_view == theirs['in_view'])}")
    print(f"HDOP: defined alike at {np.sum(known == np.isfinite(hdop))}, and finite at {known.sum()}")
    print(f"largest relative difference: {np.abs(hdop[known] / np.array(theirs['hdop'])[known] - 1).max():.1e}")


if __name__ == "__main__":
    print(json.dumps(ask_tatc(json.load(sys.stdin)))) if sys.argv[1:] == ["--peer"] else main()
