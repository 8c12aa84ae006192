import runpy
import subprocess
import sys
import threading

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


def test_a_method_is_solved_once_along_an_axis_that_it_does_not_take(capsys):
    def plain(channel, power_w):
        print("called")
        return matched(channel, power_w)

    def weighted(channel, power_w, rho):
        return matched(channel, power_w, rho)

    found = compare([plain, weighted], rho=[0.1, 1], power_dbw=20)
    assert capsys.readouterr().out == "called\n"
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


STATEFUL = """import numpy as np
generator = np.random.default_rng(0)
def draws(channel, power_w, left=None):
    share = generator.random()
    if left is not None:
        left /= 2
        share *= left[0]
    beams = channel.steering.conj().swapaxes(1, 2)
    return beams * np.sqrt(share) / np.linalg.norm(beams)
"""


def test_no_call_sees_what_another_has_changed_on_any_number_of_jobs(tmp_path, monkeypatch):
    (tmp_path / "stateful.py").write_text(STATEFUL)
    monkeypatch.syspath_prepend(tmp_path)
    import stateful

    in_script, left = runpy.run_path(str(tmp_path / "stateful.py"))["draws"], np.ones(1)
    methods = {"a": stateful.draws, "b": "stateful:draws", "c": in_script, "d": (in_script, {"left": left})}
    methods["global"] = lambda channel, power_w: matched(channel, np.random.random())  # noqa: NPY002
    one, two = (10 ** (compare(methods, drops=3, jobs=jobs).transmit_power_dbw.values / 10) for jobs in (1, 2))
    first = np.random.default_rng(0).random()
    assert np.allclose(one, two) and np.allclose(one[:, :4], [first, first, first, first / 2])
    assert len(set(one[:, 4])) == 3
    assert sys.modules.pop("stateful") is stateful and stateful.generator.random() == first and left == 1


def test_what_cannot_be_copied_is_refused():
    with pytest.raises(leoical.InputError, match=r"cannot pickle .*lock.* inside the function"):
        compare([(matched, {"share": threading.Lock()})])


@pytest.mark.parametrize(
    ("body", "jobs", "kind", "message"),
    [
        ("sys.exit()", 1, leoical.InputError, r"Mine on drop 0 .* sys.exit\(None\)"),
        ("sys.exit(0)", 2, leoical.InputError, r"Mine on drop 0 .* sys.exit\(0\)"),
        ("raise Odd(3, 4)", 2, RuntimeError, "Odd: rank 3 of 4\nwhile comparing Mine"),
        ("os.kill(os.getpid(), 9)", 2, RuntimeError, "compare: Mine on drop 0 at [^ ]+ dBW: its process crashed"),
    ],
)
def test_however_a_method_ends_the_error_names_it(body, jobs, kind, message):
    space = {}
    odd = "class Odd(Exception):\n def __init__(self, a, b): super().__init__(f'rank {a} of {b}')"
    exec(f"import os, sys\n{odd}\ndef f(channel, power_w): {body}", space)
    with pytest.raises(kind, match=message):
        compare({"Mine": space["f"]}, jobs=jobs)


def test_workers_and_their_programs_end_with_a_killed_script(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import os, leoical
leoical.compare([lambda channel, power_w: os.system("echo started; sleep 100")], {SMALL}, drops=1, jobs=2)
""")
    script = subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, text=True)
    assert script.stdout.readline() == "started\n"
    script.kill()
    assert script.communicate(timeout=30)[0] == ""  # the pipe closes only when all that hold it have ended


def test_the_example_counts_the_hardware_of_each_structure(root):
    example = runpy.run_path(str(root / "examples/my_study.py"))
    structures = ["fully_connected", "partially_connected", "fully_digital"]
    found = compare(["altmin"], structure=structures, power_dbw=10, metrics=example["energy_efficiency"])
    drawn_w = (found["total_throughput_mbps"] / found["energy_efficiency"]).values.ravel()
    assert np.allclose(drawn_w, 20.2 + 0.338 * np.array([4, 4, 16]) + 0.02 * np.array([64, 16, 0]))
