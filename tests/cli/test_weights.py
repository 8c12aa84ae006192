"""Weights reach the terminals that they were given for."""

import json

import pytest

from leoical.cli import main

STUDY = """
scenario:
  array: [8, 8]
  rf_chains: 4
  subcarriers: 8
  terminals: {file: sites.csv}
  orbit:
    walker: {inclination_deg: 53, satellites: 720, planes: 36, phasing: 1, altitude_km: 550}
    time_utc: "2026-08-18T12:00:00Z"
"""
SITES = "name,latitude_deg,longitude_deg\nAustin,30.3,-97.7\nPerth,-32,116\nMidland,32,-102.1\nLaredo,27.5,-99.5\n"


@pytest.fixture
def solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(STUDY)
    (tmp_path / "sites.csv").write_text(SITES)
    return lambda *weights: main(
        ["solve", "s.yaml", "--method", "direct", "--objective", "max_min", "--json", "--weights", *weights]
    )


@pytest.mark.parametrize("weights", [["2", "9", "3", "4"], ["2,9,3,4"], ["[2, 9, 3, 4]"]], ids=str)
def test_a_site_under_the_mask_takes_its_weight_with_it(solve, capfd, weights):
    assert solve(*weights) == 0
    found = json.loads(capfd.readouterr().out)
    assert found["served"] == [True, False, True, True]
    austin, _, midland, laredo = found["rate"]
    assert [midland / austin, laredo / austin] == pytest.approx([1.5, 2], rel=2e-3)


def test_too_few_weights_are_refused(solve, capfd):
    assert solve("2", "3", "4") == 1
    assert "weights has 3 values for 4 terminals" in capfd.readouterr().err
