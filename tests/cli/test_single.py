import json
import sys

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import leoical
from leoical.cli import main

SMALL = "scenario: {array: [4, 4], rf_chains: 4, subcarriers: 16, terminals: {count: 2}}\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(SMALL)

    def command(line, fails=False):
        status = main([*line.split(), "--json"])
        out, err = capfd.readouterr()
        assert (status != 0, "Traceback" in err) == (fails, False), err
        return err if fails else json.loads(out)

    yield command
    sys.modules.pop("mine", None)


def test_solve_reports_the_metrics_of_what_it_stored(run):
    solved = run("solve s.yaml --method admm --rho 0.5 --power-dbw -3 --drop 1 -o out/d.nc")
    design = leoical.load_design("out/d.nc")
    np.save("w.npy", design.precoder())
    scored = run("score s.yaml w.npy --drop 1")
    for name in ("spectral_efficiency", "apeb_m", "rate", "peb_m"):
        np.testing.assert_allclose(scored[name], solved[name], rtol=1e-8)
    assert scored["power_dbw"] == pytest.approx(-3)
    assert design.settings["options"]["rho"] == 0.5
    assert run("score s.yaml out/d.nc --drop 1 --displacement-m 2e4")["rate"] != pytest.approx(solved["rate"])


def test_a_channel_goes_to_matlab_and_a_precoder_comes_back(run):
    run("export s.yaml -o c.mat")
    run("export s.yaml -o c.npz")
    exported = loadmat("c.mat")
    np.testing.assert_array_equal(exported["steering"], np.load("c.npz")["steering"])
    assert exported["rf_chains"].dtype == float
    matched = exported["steering"].conj().transpose(0, 2, 1) * np.sqrt(exported["power_w"] / 32)
    savemat("w.mat", {"F": matched, "note": 3.0})
    assert run("score s.yaml w.mat")["rate"] == pytest.approx(run("solve s.yaml --method codebook")["rate"])


def test_matlab_drops_the_axis_of_a_single_terminal(run, tmp_path):
    (tmp_path / "s.yaml").write_text(SMALL.replace("count: 2", "count: 1"))
    savemat("w.mat", {"W": np.ones((16, 16))})
    assert run("score s.yaml w.mat")["power_dbw"] == pytest.approx(10 * np.log10(256))


def test_a_position_that_cannot_be_determined_is_reported_as_such(run):
    np.save("w.npy", np.zeros((16, 16, 2)))
    scored = run("score s.yaml w.npy")
    assert (scored["apeb_m"], scored["undetermined"], scored["spectral_efficiency"]) == (None, [0, 1], 0)


def test_the_bound_holds_for_a_direct_design(run):
    least_m = run("bound s.yaml")["min_apeb_m"]
    solved = run(f"solve s.yaml --method direct --max-apeb-m {3 * least_m}")
    assert least_m < solved["apeb_m"] <= 3 * least_m
    assert solved["spectral_efficiency"] <= run(f"bound s.yaml --max-apeb-m {3 * least_m}")["max_spectral_efficiency"]


def test_check_gives_the_geometry_and_counts_the_work(run, tmp_path):
    (tmp_path / "s.yaml").write_text(
        "scenario: {terminals: {aod_deg: [[90, 90], [64, 71]]}}\nsweeps: {a: {method: [admm, rzf], rho: [0, 1]}}"
    )
    found = run("check s.yaml")
    assert found["range_m"] == pytest.approx([200e3, 236780.60007811617])
    np.testing.assert_allclose(found["aod_deg"], [[90, 90], [64, 71]])
    assert (found["jobs_by_stage"]["design"], found["jobs_by_stage"]["localization"]) == (3, 1)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check absent.yaml", "absent.yaml: cannot be read"),
        ("solve s.yaml --rho 2", "--rho: 2 is outside"),
        ("solve s.yaml --power-dbw nan", "--power-dbw: expected a number"),
        ("solve s.yaml --drop 7", "no drop 7"),
        ("solve s.yaml -o d.mat", "netCDF"),
        ("solve s.yaml -o s.yaml", "is an input"),
        ("solve s.yaml -o s.yaml/d.nc", "cannot be written"),
        ("solve s.yaml --method direct --max-apeb-m 0.001", "max_apeb_m"),
        ("score s.yaml s.yaml", "not a .npy"),
        ("score s.yaml turned.npy", "turned.npy: the precoder has shape (16, 2, 16)"),
        ("score s.yaml nan.npy", "NaN"),
        ("score s.yaml cut.npy", "damaged"),
        ("score s.yaml two.mat", "which of a, b"),
        ("export s.yaml -o c.txt", ".mat or .npz"),
        ("init s.yaml", "already exists"),
        ("prune s.yaml", "no such folder"),
    ],
)
def test_refusals(run, tmp_path, line, message):
    np.save("turned.npy", np.ones((16, 2, 16)))
    np.save("nan.npy", np.full((16, 16, 2), np.nan))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "nan.npy").read_bytes()[:300])
    savemat("two.mat", {"a": np.ones((16, 16, 2)), "b": np.ones((16, 16, 2))})
    assert message in run(line, fails=True)
    assert (tmp_path / "s.yaml").read_text() == SMALL


def own(tmp_path, body):
    (tmp_path / "mine.py").write_text(f"import numpy as np\ndef f(channel, power_w, scale=1):\n    {body}\n")


def test_an_own_method_cannot_spoil_the_output_or_the_score(run, tmp_path):
    matched = "channel.steering.conj().swapaxes(1, 2) * (scale * power_w / 32) ** 0.5"
    own(tmp_path, f"print('hello'); channel.gain[:] *= 100; return {matched}")
    mine = run("solve s.yaml --method mine:f --power-dbw 20 --option scale=0.1")
    assert mine["rate"] == pytest.approx(run("solve s.yaml --method codebook --power-dbw 10")["rate"])


def test_an_own_method_may_return_its_factors(run, tmp_path):
    own(tmp_path, "return np.ones((16, 4)), np.ones((16, 4, 2)) / 100")
    run("solve s.yaml --method mine:f -o d.nc")
    assert leoical.load_design("d.nc").analog.shape == (16, 4)


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        ("return np.ones((16, 16, 2))", "", "breaks the power budget: it uses 512 W of 398.1"),
        ("return np.ones((16, 2))", "", "(subcarrier, antenna, user) is (16, 16, 2)"),
        ("pass", "", "not NoneType"),
        ("return np.ones((16, 4)) + np.eye(16, 4), np.ones((16, 4, 2))", "", "modulus 1 or 0"),
        ("return np.ones((16, 5)), np.ones((16, 5, 2))", "", "at most 4"),
        ("1 / 0", "", "mine.py, line 3"),
        ("return (", "", "SyntaxError"),
        ("pass", "--option scal=2", "Did you mean scale"),
    ],
)
def test_a_faulty_own_method_is_told_so(run, tmp_path, body, options, message):
    own(tmp_path, body)
    assert message in run(f"solve s.yaml --method mine:f {options}", fails=True)


def test_a_terminal_that_gets_no_data_is_named(run, capfd, tmp_path):
    (tmp_path / "s.yaml").write_text(SMALL.replace("count: 2", "aod_deg: [[80, 100], [80.001, 100], [110, 70]]"))
    assert main(["solve", "s.yaml", "--method", "direct", "--json"]) == 0
    out, err = capfd.readouterr()
    found = json.loads(out)
    (starved,) = np.flatnonzero(np.array(found["rate"]) < 1e-3)
    assert f"no data reaches terminal {starved}\n" in err and found["terminals_without_data"] == 1
