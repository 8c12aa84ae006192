import inspect
import subprocess
import sys
from dataclasses import replace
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
    heavy = "{'cvxpy', 'matplotlib', 'mlflow', 'pandas', 'scipy', 'skyfield', 'snakemake', 'xarray'}"
    code = f"import sys, leoical.cli; leoical.cli._parser('').format_help(); print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def matched(channel, power_w, share=1.0):
    beams = channel.steering.conj().swapaxes(1, 2)
    return beams * np.sqrt(share * power_w) / np.linalg.norm(beams)


def test_solve_takes_a_function_or_its_name_and_checks_its_result(tmp_path, monkeypatch):
    channel = leoical.make_channel(**SMALL)
    assert np.allclose(leoical.solve(channel, 8, matched, share=0.5).precoder(), matched(channel, 4))
    with pytest.raises(leoical.InputError, match=r"matched: .*breaks the power budget"):
        leoical.solve(channel, 8, matched, share=2)
    with pytest.raises(ZeroDivisionError):  # with its own traceback
        leoical.solve(channel, 8, lambda channel, power_w: 1 / 0)
    (tmp_path / "named_method.py").write_text("import numpy as np\n" + inspect.getsource(matched))
    monkeypatch.chdir(tmp_path)
    assert np.allclose(leoical.solve(channel, 4, "named_method:matched").precoder(), matched(channel, 4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda channel: leoical.solve(channel, 1, "drect"), "Did you mean direct"),
        (lambda channel: leoical.solve(channel, 1, 3), "a name, module:function or a function"),
        (lambda channel: leoical.solve(channel, 1, "rzf", rho=1), "rzf takes no option 'rho'"),
        (lambda channel: leoical.solve(channel, [1, 2], "rzf"), "one number of watts"),
        (lambda channel: leoical.bound(channel, float("nan")), "outside the limits"),
        (lambda channel: leoical.bound(channel, 1, max_apeb_m=-1), "max_apeb_m: -1 is outside"),
        (lambda channel: leoical.bound(channel, 1, rho=1), "takes no option"),
        (lambda channel: leoical.gradients(channel, np.ones((8, 2, 16))), "reorder its axes"),
    ],
)
def test_a_wrong_call_is_told_why(call, message):
    with pytest.raises(leoical.InputError, match=message):
        call(leoical.make_channel(**SMALL))


def test_the_bound_of_one_terminal_is_its_capacity():
    channel = leoical.make_channel(**SMALL | {"terminals": {"count": 1}})
    capacity = np.log2(1 + channel.gain[0] * 400 / 8 / channel.noise_w)
    assert leoical.bound(channel, 400).max_spectral_efficiency == pytest.approx(capacity, rel=1e-3)
    with pytest.raises(leoical.InfeasibleError):
        leoical.bound(channel, 400, max_apeb_m=1e-3)


@pytest.mark.parametrize(
    "payload", [{}, {"pilots": "comb", "element_phase_std_deg": 2, "evm_percent": 3, "height_std_m": 5}]
)
def test_gradients_agree_with_finite_differences_of_the_score(payload):
    channel, rng = leoical.make_channel(**SMALL, **payload), np.random.default_rng(0)
    precoder, step = rng.standard_normal((2, 8, 16, 2, 2)) @ [1, 1j]
    slopes, held = leoical.gradients(channel, precoder), precoder.copy()
    precoder *= 2  # as an optimizer would, before it reads the second slope
    ahead, behind = (leoical.score(channel, held + sign * 1e-5 * step) for sign in (1, -1))
    for name in ("spectral_efficiency", "apeb_m"):
        difference = (ahead[name] - behind[name]) / 2e-5
        assert np.vdot(getattr(slopes, name), step).real == pytest.approx(difference, rel=1e-4)


def test_what_a_user_holds_is_exported_and_readable():
    channel = leoical.make_channel(**SMALL, clock_std_ns=10)
    design = leoical.solve(channel, 400, "omp")
    score = leoical.score(channel, design)
    for held, kind, shows in (
        (channel, leoical.Channel, "clock_std_ns"),
        (design, leoical.Design, "hybrid"),
        (score, leoical.Score, f"{score.rate[1]:.5g}"),
    ):
        assert isinstance(held, kind) and len(repr(held)) < 150
        assert shows in str(held) and shows in held._repr_html_()
    assert "<b>x" not in replace(design, note="<b>x")._repr_html_()
    assert all(getattr(leoical, name).__doc__ for name in leoical.__all__)
