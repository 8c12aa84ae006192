"""Values from a 40-digit evaluation of the paper's definitions, made outside this project."""

import json

import numpy as np
import pytest

from leoical.design.baselines import codebook
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.precoder import AntennaBasis, Precoder

SMALL = {
    "array": [8, 4],
    "rf_chains": 4,
    "subcarriers": 16,
    "subcarrier_spacing_hz": 120e3,
    "terminals": {
        "aod_deg": [[64, 71], [97, 113], [110, 84]],
        "velocity_mps": [[9, -4, 2], [-7, 8, -10], [300, 600, -50]],
    },
}


def chirp(channel, power_w):
    n, a, u = np.indices((channel.waveform.subcarriers, channel.array.antennas, channel.users))
    dense = (1 + (n + 2 * a + 3 * u) % 5 / 4) * np.exp(1j * (0.37 * a**2 + 0.11 * n * a + 1.3 * u * a + 0.7 * n * u))
    return Precoder(AntennaBasis(channel.array, channel.waveform), dense * np.sqrt(power_w) / np.linalg.norm(dense))


def evaluate(make_channel, scenario, name, power_dbw):
    scenario = dict(scenario)
    terminals, errors = scenario.pop("terminals", {}), ErrorBudget(scenario.pop("clock_std_ns", 0.0))
    channel, power_w = make_channel(**terminals, **scenario, errors=errors), 10 ** (power_dbw / 10)
    precoder = codebook(channel, power_w).factors if name == "codebook" else chirp(channel, power_w)
    return channel, score_precoder(channel, precoder)


@pytest.mark.parametrize(
    ("scenario", "name", "power_dbw", "spectral_efficiency", "apeb_m"),
    [
        ({}, "codebook", 6, 50.03354896881338, 529.4834327671463),
        ({}, "codebook", 26, 95.54922248775262, 346.6974231886853),
        (SMALL, "chirp", 20, 2.9910673125172775, 289.0606130819834),
        (SMALL | {"clock_std_ns": 1000.0}, "chirp", 20, 2.9910673125172775, 416.6005737311037),
    ],
)
def test_totals(make_channel, scenario, name, power_dbw, spectral_efficiency, apeb_m):
    score = evaluate(make_channel, scenario, name, power_dbw)[1]
    assert score.spectral_efficiency == pytest.approx(spectral_efficiency, rel=1e-6)
    assert score.apeb_m == pytest.approx(apeb_m, rel=1e-6)
    assert score.power_dbw == pytest.approx(power_dbw)


def test_every_value_of_every_case(make_channel, root):
    path = root.parent / "shared" / "reference" / "metrics.json"
    if not path.is_file():
        pytest.skip(f"the reference values are not part of the repository, and are not at {path}")
    cases = json.loads(path.read_text())["cases"]
    assert cases
    for case in cases:
        channel, score = evaluate(make_channel, case["scenario"], case["precoder"], case["power_dbw"])
        assert channel.range_m == pytest.approx(case["range_m"], rel=1e-6)
        for name in ("spectral_efficiency", "rate", "apeb_m", "peb_m"):
            assert score[name] == pytest.approx(case[name], rel=1e-6)
