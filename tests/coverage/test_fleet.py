import contextlib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from leoical.coverage.fleet import Fleet
from leoical.errors import InputError
from leoical.sky.orbits import read_orbits

START = datetime(2026, 1, 5, tzinfo=UTC)
HEADER = "NORAD_CAT_ID,EPOCH,MEAN_MOTION,BSTAR,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY\n"


def catalogue(tmp_path, *sets):
    rows = (
        f"{number},{START + timedelta(days):%FT%T},{motion},{drag},0.001,53,0,0,0\n"
        for number, days, motion, drag in sets
    )
    (tmp_path / "orbits.csv").write_text(HEADER + "".join(rows))
    return read_orbits(tmp_path / "orbits.csv")


def test_each_instant_has_the_sets_that_a_study_would_accept(tmp_path):
    sound, history = (1, 2, 15, 0), [(2, -1, 15, 0), (2, 2.1, 15, 0), (2, 20, 15, 0)]
    aging, old, early, decaying = (3, -28.1, 15, 0), (4, -40, 15, 0), (5, 31.1, 15, 0), (6, 0, 16.2, 0.01)
    found = catalogue(tmp_path, sound, *history, aging, old, early, decaying)
    fleet = Fleet.of(found, START, 86400 * np.arange(0, 4, 0.25))
    position_m, _ = fleet.states(slice(None))
    for instant, offset_s in enumerate(fleet.offsets_s):
        time, accepted = START + timedelta(seconds=offset_s), []
        for each in found.at(time):
            with contextlib.suppress(InputError):
                each.check(time)
                accepted.append(each)
        assert [
            each for each, at in zip(fleet.sets, position_m[instant], strict=True) if np.isfinite(at).all()
        ] == accepted
    assert 0 < len(fleet.windows[-1]) < len(fleet.offsets_s)
    assert fleet.check().startswith("4 satellites are left out")
    assert [each.number for each in Fleet.of(found, START, np.zeros(1), ["3", "1"]).sets] == [1, 3]


def test_a_span_that_outlasts_all_elements_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no satellite has usable elements.*limit of 30 days"):
        Fleet.of(catalogue(tmp_path, (1, 0, 15, 0)), START, 86400 * np.arange(40.0)).check()


def test_a_real_decayed_satellite_is_left_out():
    if not (path := Path(__file__).parents[3] / "shared/data/orbits/starlink_dtc_2026-08-18.csv").exists():
        pytest.skip(f"the reference data is not at {path}")
    fleet = Fleet.of(read_orbits(path), datetime(2026, 8, 18, 12, tzinfo=UTC), 60.0 * np.arange(1440))
    assert "STARLINK-11111" in fleet.check()
