"""Values from a 40-digit evaluation of the paper's definitions, made outside this project."""

import json

import numpy as np
import pytest

from leoical.design.baselines.simple import codebook
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.precoder import AntennaBasis, Precoder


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


def test_every_value_of_every_case(make_channel, root):
    cases = json.loads((root / "tests/reference/paper.json").read_text())["cases"]
    assert cases
    for case in cases:
        channel, score = evaluate(make_channel, case["scenario"], case["precoder"], case["power_dbw"])
        assert channel.range_m == pytest.approx(case["range_m"], rel=1e-6)
        for name in ("spectral_efficiency", "rate", "apeb_m", "peb_m"):
            assert score[name] == pytest.approx(case[name], rel=1e-6)
