"""A design is checked against the limits that its method was given, whoever wrote the method."""

import json

import numpy as np
import pytest

import leoical
from leoical.cli import main
from leoical.errors import InputWarning

SMALL = {
    "array": (8, 8),
    "rf_chains": 4,
    "subcarriers": 16,
    "terminals": {"aod_deg": [(70, 80), (100, 115), (110, 70)]},
}
BUDGET_W = 400.0


def careless(channel, power_w, max_apeb_m=None, **_):
    """It ignores its limits, and leaves some of the power unused."""
    tilt = np.linspace(0.3, 1, channel.waveform.subcarriers)[:, None, None]
    return leoical.solve(channel, power_w, "sum_difference").precoder() * tilt


@pytest.mark.parametrize(
    "name", ["max_apeb_m", "max_peb_m", "max_horizontal_m", "min_rate", "peak_psd_db", "peak_antenna_db"]
)
def test_a_limit_is_missed_just_past_what_the_design_reaches(name, tmp_path):
    channel = leoical.make_channel(**SMALL)
    precoder = careless(channel, BUDGET_W)
    score, power_w = leoical.score(channel, precoder), np.abs(precoder) ** 2
    reached = {
        "max_apeb_m": score.apeb_m,
        "max_peb_m": score.peb_m.max(),
        "max_horizontal_m": score.horizontal_m.max(),
        "min_rate": score.delivered_rate.min(),
        "peak_psd_db": 10 * np.log10(power_w.sum(axis=(1, 2)).max() * 16 / BUDGET_W),
        "peak_antenna_db": 10 * np.log10(power_w.sum(axis=(0, 2)).max() * 64 / BUDGET_W),
    }[name]
    slack = -1e-3 if name == "min_rate" else 1e-3 * max(1, reached)
    assert leoical.solve(channel, BUDGET_W, careless, **{name: reached + slack}).status == "closed_form"
    with pytest.warns(InputWarning, match=f"misses {name} = "):
        leoical.solve(channel, BUDGET_W, careless, **{name: reached - slack}).save(tmp_path / "missed.nc")
    missed = leoical.load_design(tmp_path / "missed.nc")
    assert missed.status == "missed_limit"
    assert leoical.solve(channel, BUDGET_W, lambda *_: missed).status == "closed_form"


def test_a_limit_must_hold_over_the_radius_that_was_given():
    channel = leoical.make_channel(**SMALL)
    least = 0.999 * leoical.score(channel, careless(channel, BUDGET_W)).delivered_rate.min()
    with pytest.warns(InputWarning, match="misses min_rate"):
        leoical.solve(channel, BUDGET_W, careless, min_rate=least, uncertainty_m=5e3)


def test_a_table_counts_the_misses():
    found = leoical.compare([careless, "direct"], scenario=SMALL, max_apeb_m=[60, 1e5], jobs=1, progress=False)
    table = leoical.table(found)
    assert table.frame["missed_limit"].tolist() == [1, 0, 0, 0]
    assert "Missed" in table.text()


def test_the_solve_command_reports_a_miss(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(json.dumps({"scenario": SMALL}))
    (tmp_path / "loose.py").write_text(
        "import leoical\ndef design(channel, power_w, max_apeb_m):\n    return leoical.solve(channel, power_w, 'rzf')"
    )
    assert main(["solve", "s.yaml", "--method", "loose:design", "--max-apeb-m", "60", "--json"]) == 0
    shown, told = capfd.readouterr()
    assert json.loads(shown)["status"] == "missed_limit" and "misses max_apeb_m = 60, with " in told
