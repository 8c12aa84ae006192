"""What is left to do after a folder has been edited, copied or damaged. The jobs run here, without Snakemake."""

import multiprocessing
import os
import shutil
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

from leoical.errors import InputError
from leoical.study.cache.fingerprint import Fingerprints
from leoical.study.cache.survey import survey
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.stages.job import run_job

SCENARIO = "scenario: {array: [4, 4], rf_chains: 4, subcarriers: 8, terminals: {count: 2}}"
STAGES = ("drop", "channel", "design", "evaluation", "dataset")
ROOT = Path("results/s")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "mine", raising=False)


def look(sweep, name="s"):
    Path(f"{name}.yaml").write_text(f"drops: 1\n{SCENARIO}\nsweeps:\n  a: {sweep}\n")
    return survey(plan_study(load_study(f"{name}.yaml")))


def finish(sweep):
    """Runs as far as the dataset, and gives the stages that ran and the names of the files that were warned of."""
    found = look(sweep)
    jobs = [job for job in found.left if job.stage in STAGES]
    for job in jobs:
        if job.own:  # its audit hook would stay in this process
            process = multiprocessing.get_context("fork").Process(target=run_job, args=(job, ROOT.absolute()))
            process.start()
            process.join()
            assert process.exitcode == 0
        else:
            run_job(job, ROOT)
    return [job.stage for job in jobs], [fault.path for fault in found.faults]


def metrics():
    return xr.load_dataset(ROOT / "metrics/a.nc")


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 64
    path.write_bytes(content)


@pytest.mark.parametrize("shift_s", [-7200, 7200])
def test_no_date_counts(shift_s):
    finish("{method: rzf, power_dbw: [10, 20, 30]}")
    look("{method: rzf, power_dbw: [10, 30]}")
    for path in ROOT.rglob("*"):
        os.utime(path, (time.time() + shift_s,) * 2)
    assert finish("{method: rzf, power_dbw: [10, 30]}") == (["dataset"], [])
    assert metrics().power_dbw.values.tolist() == [10, 30]
    assert finish("{method: rzf, power_dbw: [10, 30]}") == ([], [])


def test_the_order_of_the_axes_counts():
    finish("{method: [rzf], power_dbw: [10]}")
    assert finish("{power_dbw: [10], method: [rzf]}") == (["dataset"], [])
    assert metrics().apeb_m.dims == ("drop_id", "power_dbw", "method")


@pytest.mark.parametrize("harm", [flip, Path.unlink, lambda path: os.truncate(path, 500), lambda p: p.write_text("")])
def test_a_harmed_file_is_made_again_with_a_warning_and_the_designs_under_it_stay(harm):
    sweep = "{method: rzf}"
    finish(sweep)
    right = metrics()
    for pattern, again in {
        "cache/drop/*.nc": ["drop", "dataset"],
        "cache/channel/*.nc": ["channel"],
        "cache/design/*.nc": ["design", "dataset"],
        "metrics/a.nc": ["dataset"],
        "metrics/a.csv": ["dataset"],
    }.items():
        harm(path := next(ROOT.glob(pattern)))
        assert finish(sweep) == (again, [path])
        xr.testing.assert_equal(metrics().spectral_efficiency, right.spectral_efficiency)
    assert finish(sweep) == ([], [])


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"job": "', "null"])
def test_damaged_bookkeeping_costs_no_design_of_ours(text):
    Path("mine.py").write_text("def f(channel, power_w):\n    return channel.steering.conj().swapaxes(1, 2)\n")
    sweep = "{method: [rzf, mine:f]}"
    finish(sweep)
    for kind in ("reads", "receipts"):
        for path in ROOT.glob(f"cache/{kind}/**/*.json"):
            path.write_text(text)
        stages, warned = finish(sweep)
        assert stages == ["design", "dataset"] and kind in warned[0].parts
    assert finish(sweep) == ([], [])


def test_a_sibling_offers_only_whole_files():
    finish("{method: rzf}")
    flip(next(ROOT.glob("cache/design/*.nc")))
    found = look("{method: rzf}", name="twin")
    assert sorted(path.split("/")[1] for path in found.offered) == ["channel", "drop"]
    assert found.left[0].stage == "design"


def test_what_was_made_from_a_design_follows_it_when_it_is_solved_again():
    Path("mine.py").write_text(
        "import time\ndef f(channel, power_w):\n    return time.time() % 1 * channel.steering.conj().swapaxes(1, 2)\n"
    )
    finish("{method: mine:f, displacement_m: 1}")
    shutil.rmtree(ROOT / "cache/design")
    finish("{method: mine:f}")
    power_dbw = metrics().transmit_power_dbw.item()
    assert finish("{method: mine:f, displacement_m: 1}")[0] == ["evaluation", "dataset"]
    assert metrics().transmit_power_dbw.item() == pytest.approx(power_dbw)


@pytest.mark.parametrize(
    "count",
    [
        "len(os.listdir('data'))",
        "len(glob.glob('data/*.txt'))",
        "len(list(Path().rglob('*.txt')))",
        "sum(name.endswith('.txt') for _, _, names in os.walk('.') for name in names)",
        "os.path.exists('data/x.txt')",
        "os.path.lexists('data/x.txt')",
        "Path('data/x.txt').is_file()",
        "os.access('data/x.txt', os.R_OK)",
    ],
)
def test_a_method_that_looks_for_a_file_is_run_again_when_it_appears(count):
    Path("data").mkdir()
    Path("mine.py").write_text(
        "import glob, os\nfrom pathlib import Path\n"
        f"def f(channel, power_w):\n    return (1 + {count}) * channel.steering.conj().swapaxes(1, 2)\n"
    )
    finish("{method: mine:f}")
    assert finish("{method: mine:f}") == ([], [])
    before_dbw = metrics().transmit_power_dbw.item()
    Path("data/x.txt").touch()
    assert finish("{method: mine:f}") == (["design", "dataset"], [])
    assert metrics().transmit_power_dbw.item() == pytest.approx(before_dbw + 6.0206)
    Path("data/x.txt").unlink()
    assert finish("{method: mine:f}") == (["dataset"], [])


def test_a_module_that_cannot_be_found_has_no_fingerprint():
    with pytest.raises(InputError, match=r"leoical\.design\.moved was not found"):
        Fingerprints().code("leoical.design.baselines.simple:rzf", "leoical.design.moved:solve")


@pytest.mark.parametrize(
    "source",
    [
        "import os\nimport helper",
        "import os, helper as h",
        "from helper import (\n    a,  # why\n    b,\n)",
        "def f():\n\tif True: from helper import a",
        "import os; import helper",
        "import os, \\\n  helper",
        "import os\r\nimport helper\r\n",
        '"""One must\nimport this or that\n"""\nimport helper',
        '"""\nimport if\n"""\nimport helper',
    ],
)
def test_an_import_is_followed_however_it_is_written(source):
    Path("mine.py").write_bytes(source.encode())
    Path("helper.py").touch()
    assert {Path(path).name for path in Fingerprints([os.getcwd()]).code("mine:f").sources} == {"mine.py", "helper.py"}


def test_a_fault_is_placed_at_its_key_whatever_its_message_mentions():
    Path("mine.py").write_text("def f(channel, power_w, rho=1):\n    pass\n")
    with pytest.raises(InputError, match=r"sweeps\.a\.options\.rho_max"):
        look("{method: mine:f, rho: 0.5, options.rho_max: 1}")


@pytest.mark.parametrize(
    "statement", ["from helper import gain", "from helper \\\n  import gain", "if 1:\n\timport helper"]
)
def test_an_edit_to_a_module_is_noticed_however_its_import_is_laid_out(statement):
    Path("mine.py").write_text(f"{statement}\n")
    digests = set()
    for gain in (1, 2):
        Path("helper.py").write_text(f"gain = {gain}\n")
        digests.add(Fingerprints([os.getcwd()]).code("mine").digest)
    assert len(digests) == 2
