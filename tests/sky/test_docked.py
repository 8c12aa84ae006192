"""Objects at one place count once, and elements may lie inside other JSON objects."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from leoical.coverage.fleet import Fleet
from leoical.errors import InputError, InputWarning
from leoical.sky.orbits import choose_satellites, in_view, read_orbits
from leoical.sky.sites import one_site
from leoical.sky.states import docked

CASES = Path(__file__).parents[1] / "io" / "cases"
NOON, DEPOT = datetime(2026, 6, 1, 12, tzinfo=UTC), one_site(40.05, -3.42)


def names(satellites):
    return [each.name for each in satellites]


def test_a_station_and_its_docked_craft_count_once():
    crowded, alone = read_orbits(CASES / "docked/docked.tle"), read_orbits(CASES / "docked/alone.tle")
    expected = names(choose_satellites(alone, 4, NOON, DEPOT))
    assert len(expected) == 4
    assert names(choose_satellites(crowded, 4, NOON, DEPOT)) == names(in_view(crowded, NOON, DEPOT, 0)) == expected
    with pytest.warns(InputWarning, match=r"DEMO-A \(90001\) flies within 10 km of DEMO-A TUG"):
        assert names(choose_satellites(crowded, [90011, 90002, 90001], NOON, DEPOT)) == ["DEMO-A TUG", "DEMO-B"]
    position_m, _ = Fleet.of(crowded, NOON, 600.0 * np.arange(5)).states(slice(None))
    assert np.isfinite(position_m[..., 0]).tolist() == [[True] * 4 + [False] * 3] * 5


def test_crossing_paths_are_not_docked_and_a_train_is_not_one_object():
    position_m = np.array([[0, 0, 0], [np.nan] * 3, [100, 0, 0], [6e3, 0, 0], [12e3, 0, 0]])
    velocity_mps = np.array([[7e3, 0, 0], [7e3, 0, 0], [0, 7e3, 0], [7e3, 7, 0], [7e3, 14, 0]])
    assert docked(position_m, velocity_mps) == {3: 0}


def test_every_close_pair_is_found():
    rng = np.random.default_rng(0)
    position_m = rng.uniform(0, 3e5, (400, 3))
    close = np.triu(np.linalg.norm(position_m[:, None] - position_m, axis=-1) < 10e3, 1)
    hosts = docked(position_m, np.zeros_like(position_m))
    kept = np.setdiff1d(range(400), list(hosts))
    assert len(hosts) > 5 and all(close[host, guest] for guest, host in hosts.items())
    assert not close[np.ix_(kept, kept)].any()


def test_nested_elements_are_read(write):
    [wrapped] = json.loads((CASES / "orbits/nested.json").read_text())
    flat = wrapped["spaceTrack"]
    [expected] = read_orbits(write(json.dumps(flat))).satellites
    listed = {"info": {"count": 1}, "data": [flat]}
    for path in (CASES / "orbits/nested.json", write(json.dumps(listed), "listed.json")):
        [found] = read_orbits(path).satellites
        assert (found.label, found.epoch) == ("DEMO-A (99001)", expected.epoch)
        assert found.elements.sgp4_tsince(10) == expected.elements.sgp4_tsince(10)
    with pytest.raises(InputError, match="MEAN_MOTION"):
        read_orbits(write(json.dumps([wrapped, {"spaceTrack": None}])))
