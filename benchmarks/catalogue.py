"""Time reading a large catalogue and finding the highest satellite in it, in each file format.

    python benchmarks/catalogue.py [--satellites 15000]

Each run is a whole `leoical look` command, so its CPU time includes starting Python and importing Skyfield.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sgp4 import exporter, omm
from sgp4.api import Satrec

TARGET_S = 5.0
COMMAND = "import sys; from leoical.cli import main; sys.exit(main(sys.argv[1:]))"
PLACE_AND_TIME = ["--latitude-deg", "40", "--longitude-deg", "-3.5", "--time-utc", "2026-06-01T14:00:00Z"]


def made_up_messages(count: int, rng: np.random.Generator) -> list[dict[str, str]]:
    """OMM fields of random low orbits, with no more digits than a TLE holds."""
    return [
        {
            "OBJECT_NAME": f"MADE-UP {number}",
            "OBJECT_ID": "2026-999A",
            "EPOCH": "2026-06-01T06:00:00.000000",
            "MEAN_MOTION": f"{rng.uniform(13, 15.5):.8f}",
            "ECCENTRICITY": f"{rng.uniform(0, 0.002):.7f}",
            "INCLINATION": f"{rng.uniform(30, 100):.4f}",
            **{key: f"{rng.uniform(0, 360):.4f}" for key in ("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")},
            "EPHEMERIS_TYPE": "0",
            "CLASSIFICATION_TYPE": "U",
            "NORAD_CAT_ID": str(number),
            "ELEMENT_SET_NO": "999",
            "REV_AT_EPOCH": "100",
            "BSTAR": "0.0001",
            "MEAN_MOTION_DOT": "0.00001",
            "MEAN_MOTION_DDOT": "0",
        }
        for number in range(1, count + 1)
    ]


def write_files(messages: list[dict[str, str]], folder: Path) -> list[Path]:
    """The same catalogue as TLE, CSV, JSON and XML."""
    tle, table, listing, document = paths = [folder / f"catalogue.{kind}" for kind in ("tle", "csv", "json", "xml")]
    with tle.open("w") as file:
        for message in messages:
            elements = Satrec()
            omm.initialize(elements, message)
            print(message["OBJECT_NAME"], *exporter.export_tle(elements), sep="\n", file=file)
    with table.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(messages[0]))
        writer.writeheader()
        writer.writerows(messages)
    listing.write_text(json.dumps(messages))
    segments = ("".join(f"<{key}>{value}</{key}>" for key, value in message.items()) for message in messages)
    body = "\n".join(f"<omm><body><segment>{segment}</segment></body></omm>" for segment in segments)
    document.write_text(f"<ndm>\n{body}\n</ndm>\n")
    return paths


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--satellites", type=int, default=15_000)
    messages = made_up_messages(parser.parse_args().satellites, np.random.default_rng(1))
    slowest_s, chosen = 0.0, set()
    with tempfile.TemporaryDirectory() as folder:
        for path in write_files(messages, Path(folder)):
            start = sum(os.times()[2:4])
            output = subprocess.check_output([sys.executable, "-c", COMMAND, "look", path, *PLACE_AND_TIME, "--json"])
            seconds, look = sum(os.times()[2:4]) - start, json.loads(output)
            print(f"{path.suffix[1:]:5} {seconds:5.2f} s  {look['name']} at {look['elevation_deg']:.2f} deg")
            slowest_s = max(slowest_s, seconds)
            chosen.add(look["satellite"])
    print(f"{len(messages)} satellites: at most {slowest_s:.2f} s, against a target of {TARGET_S:g} s")
    return 0 if slowest_s < TARGET_S and len(chosen) == 1 else 1


if __name__ == "__main__":
    sys.exit(main())
