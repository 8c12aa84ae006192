import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def reference():
    """The folder of real element sets and transcribed 3GPP tables, which is not part of the repository."""
    folder = Path(__file__).parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"the reference data is not at {folder}")
    return folder


@pytest.fixture
def reference_rows(reference):
    return lambda name: list(csv.DictReader((reference / name).read_text().splitlines()))


@pytest.fixture(scope="session")
def example_tle():
    return ROOT / "config" / "pass" / "satellite.tle"


@pytest.fixture(scope="session")
def example_satellite(example_tle):
    from leoical.sky.orbits import read_orbits

    return read_orbits(example_tle).satellites[0]


@pytest.fixture(scope="session")
def example_sites():
    from leoical.sky.sites import read_sites

    return read_sites(ROOT / "config" / "pass" / "sites.csv")
