import runpy
import subprocess
import sys

import numpy as np
import pytest

import leoical
from leoical.errors import InputWarning

SMALL = {"array": (4, 4), "rf_chains": 4, "subcarriers": 8, "terminals": {"count": 2}}


def matched(channel, power_w, share=1.0):
    beams = channel.steering.conj().swapaxes(1, 2)
    return beams * np.sqrt(share * power_w) / np.linalg.norm(beams)


def compare(methods, **keys):
    return leoical.compare(methods, **{"scenario": SMALL, "drops": 1, "jobs": 1, "progress": False} | keys)


def test_each_cell_is_the_score_of_its_method_on_its_drop():
    methods = {"Half": (matched, {"share": 0.5}), "rzf": matched, "Ours": "RZF"}
    found = compare(methods, drops=2, seed=3, power_dbw=np.array([10, 20]), **{"scenario.terminals.count": (1, 3)})
    assert found["rate"].dims == ("drop_id", "method", "power_dbw", "scenario.terminals.count", "user")
    channel = leoical.make_channel(**SMALL | {"terminals": {"count": 3}}, seed=3, drop=1)
    designs = [matched(channel, 50), matched(channel, 100), leoical.solve(channel, 100, "rzf")]
    for label, design in zip(methods, designs, strict=True):
        cell = found.sel({"method": label, "drop_id": 1, "power_dbw": 20})
        assert np.allclose(cell["rate"][1], leoical.score(channel, design).rate)
        assert np.isnan(cell["rate"][0, 1:]).all()
    assert "Half" in leoical.table(found).latex()


def test_a_method_is_solved_once_along_an_axis_that_it_does_not_take():
    calls = []

    def plain(channel, power_w):
        calls.append(power_w)
        return matched(channel, power_w)

    def weighted(channel, power_w, rho):
        return matched(channel, power_w, rho)

    found = compare([plain, weighted], rho=[0.1, 1], power_dbw=20)
    assert len(calls) == 1
    assert np.allclose(found["transmit_power_dbw"][0], [[20, 20], [10, 20]])
    with pytest.warns(InputWarning, match="rho: has no effect"):
        compare(["rzf"], rho=0.5)


def test_a_table_names_a_row_by_its_label_and_the_axes_that_it_follows():
    methods = {"Mine": matched, "Tied": ("altmin", {"structure": "tiled"}), "Free: yes": "altmin"}
    found = compare(methods, structure=["fully_connected", "fully_digital"], **{"options.share": [0.5, 1]})
    rows = [line.partition("  ")[0] for line in str(leoical.table(found)).splitlines()[3:8]]
    mine, free = ["Mine, share = 0.5", "Mine, share = 1"], ["Free: yes, fully connected", "Free: yes, fully digital"]
    assert rows == [*mine, "Tied", *free]


def test_an_infeasible_point_is_a_result_and_a_failure_names_its_point():
    found = compare([("direct", {"max_apeb_m": 1e-3})])
    assert found["status"].item() == "infeasible" and np.isnan(found["apeb_m"].item())
    with pytest.raises(ZeroDivisionError) as caught:
        compare({"Mine": lambda channel, power_w: 1 / 0})
    assert "Mine on drop 0" in caught.value.__notes__[0]


def test_more_terminals_than_chains_are_refused_only_for_a_method_that_cannot_serve_them():
    crowded = SMALL | {"terminals": {"count": 6}}
    assert (compare([matched, "scheduled"], scenario=crowded)["rate"] > 0).all()
    with pytest.raises(leoical.InputError, match=r"6 terminals are more than rf_chains .* scheduled"):
        compare([matched, "admm"], scenario=crowded)


def rate(channel, design, score):
    return 1


def misshapen(channel, design, score):
    return np.ones(5)


def silent(channel, design, score):
    pass


@pytest.mark.parametrize(
    ("methods", "keys", "message"),
    [
        ({"A": "drect"}, {}, "A: .*Did you mean direct"),
        ({"A": ("admm", {"rho": 2})}, {}, "A: rho: 2 is outside"),
        ({"A": (matched, {"shar": 2})}, {}, "Did you mean share"),
        (["rzf", "rzf"], {}, "two methods are called rzf"),
        ({}, {}, "at least one"),
        (["rzf"], {"power": 3}, "compare: power: unknown key .* power_dbw"),
        (["rzf"], {"jobs": 0}, "jobs must be"),
        (["rzf"], {"metrics": [rate]}, "name rate is taken"),
        (["rzf"], {"metrics": [lambda channel, design, score: 1]}, "define it with def"),
        (["rzf"], {"metrics": [compare]}, r"function\(channel, design, score\)"),
        (["rzf"], {"metrics": [misshapen]}, "each of the 2 terminals"),
        (["rzf"], {"metrics": [silent]}, "not NoneType"),
        (["rzf"], {"scenario": SMALL | {"channel": lambda channel: channel.gain}}, "must return a channel"),
        (
            ["rzf"],
            {"scenario": SMALL | {"channel": lambda channel: channel.select([0])}},
            "changed the channel's users",
        ),
    ],
)
def test_a_wrong_comparison_is_told_why(methods, keys, message):
    with pytest.raises(leoical.InputError, match=message):
        compare(methods, **keys)


def test_a_script_with_a_lambda_and_no_main_guard_gives_the_same_on_two_workers(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import warnings
import leoical
print("started")
scale = 0.1
def mine(channel, power_w):
    warnings.warn("from a worker")
    return scale * channel.steering.conj().swapaxes(1, 2)
methods = {{"Mine": lambda channel, power_w: mine(channel, power_w), "RZF": "rzf"}}
many = leoical.compare(methods, {SMALL}, drops=2, jobs=2)
with warnings.catch_warnings(action="ignore"):
    print(many["rate"].equals(leoical.compare(methods, {SMALL}, drops=2, jobs=1)["rate"]))
""")
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "started\nTrue\n", run.stderr
    assert run.stderr.count("from a worker") == 1 and "4/4" in run.stderr


def test_the_example_counts_the_hardware_of_each_structure(root):
    example = runpy.run_path(str(root / "examples/my_study.py"))
    structures = ["fully_connected", "partially_connected", "fully_digital"]
    found = compare(["altmin"], structure=structures, power_dbw=10, metrics=example["energy_efficiency"])
    drawn_w = (found["total_throughput_mbps"] / found["energy_efficiency"]).values.ravel()
    assert np.allclose(drawn_w, 20.2 + 0.338 * np.array([4, 4, 16]) + 0.02 * np.array([64, 16, 0]))
