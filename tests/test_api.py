import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import leoical
from leoical import cli

SMALL = {"array": (4, 4), "rf_chains": 4, "subcarriers": 8, "terminals": {"count": 2}}


def test_make_channel_gives_a_studys_channel(tmp_path):
    text = "seed: 5\ndrops: 8\nscenario: {array: [4, 4], rf_chains: 4, subcarriers: 8, terminals: {count: 2}}"
    (tmp_path / "s.yaml").write_text(text)
    loaded = leoical.load_channel(tmp_path / "s.yaml", drop=7)
    made = leoical.make_channel(**SMALL | {"array": np.array([4, 4]), "subcarriers": np.int64(8)}, seed=5, drop=7)
    assert np.array_equal(made.steering, loaded.steering) and np.array_equal(made.gain, loaded.gain)
    assert not np.array_equal(made.gain, leoical.make_channel(**SMALL, seed=5).gain)


def test_make_channel_takes_paths_and_times(root):
    orbit = {"file": root / "config/pass/satellite.tle", "time_utc": datetime(2026, 6, 1, 14, 8, 37, tzinfo=UTC)}
    assert leoical.make_channel(orbit=orbit, terminals={"file": root / "config/pass/sites.csv"}).users == 9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"carier_hz": 2e9}, "make_channel: scenario.carier_hz: unknown key .* Did you mean carrier_hz"),
        ({"carrier_hz": 2}, "2 is outside the limits"),
        ({"rician_k_db": True}, "expected a number"),
        ({"rician_k_db": float("nan")}, "expected a number"),
        ({"terminals": 4}, "terminals"),
        ({"drop": -1}, "no drop -1"),
    ],
)
def test_make_channel_is_checked_like_a_study(keys, message):
    with pytest.raises(leoical.InputError, match=message):
        leoical.make_channel(**keys)


def test_each_command_is_listed_under_its_module():
    for names in cli.COMMANDS.values():
        (commands,) = cli._parser(names[0])._subparsers._group_actions
        assert set(commands.choices) == set(names)


def test_showing_the_help_loads_no_heavy_library():
    heavy = "{'cvxpy', 'matplotlib', 'mlflow', 'pandas', 'skyfield', 'snakemake', 'xarray'}"
    code = f"import sys, leoical.cli; leoical.cli._parser('').format_help(); print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
