"""The manual's examples run, and print what its pages show. `make docs` runs the notebooks and checks the links."""

import contextlib
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import leoical
from leoical.cli import main
from leoical.figures import catalogue

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
TUTORIAL = "tutorial/first_steps.md"
# The commands of other pages take minutes, or need the reader's own files.
WITH_COMMANDS = (TUTORIAL, "how-to/printing.md", "how-to/lab.md")


def blocks(page, language):
    """Each fenced block of that language, with the output that a `text` block right under it shows."""
    fenced = rf"^( *)```{language}\n(.*?)^ *```\n(?:\n```text\n(.*?)```)?"
    found = re.findall(fenced, (DOCS / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [(re.sub(f"(?m)^{indent}", "", code), shown) for indent, code, shown in found]


def assert_shows(printed, shown, **tolerance):
    number = r"-?\d+\.?\d*"
    assert re.sub(number, "0", printed).split() == re.sub(number, "0", shown).split()
    found, expected = ([float(each) for each in re.findall(number, text)] for text in (printed, shown))
    assert found == pytest.approx(expected, **tolerance), printed


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A reader's folder, with the checkout's studies, once the tutorial's and the other pages' commands have run."""
    folder = tmp_path_factory.mktemp("reader")
    shutil.copytree(ROOT / "config", folder / "config")
    (folder / "study.yaml").write_text(blocks(TUTORIAL, "yaml")[0][0], encoding="utf-8")
    for page in WITH_COMMANDS:
        script = f'leoical() {{ {shlex.quote(sys.executable)} -m leoical "$@"; }}\n' + blocks(page, "sh")[0][0]
        subprocess.run(["sh", "-ec", script], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def names_of(folder):
    @cache
    def run(page):
        names = {"_once": catalogue._once}  # new_figure.md shows a line of the catalogue
        for code, shown in blocks(page, "python"):
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, page, "exec"), names)
            if shown:  # rounding errors steer the solvers
                assert_shows(printed.getvalue(), shown, rel=0.08)
        return names

    return run


PAGES = sorted(path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_cells_of_a_page_run(page, names_of):
    assert len(names_of(page)) > 2, "the page defined nothing"


def test_the_tutorial_leaves_the_files_that_it_names(folder):
    for name in ("report.html", "figures/frontier.pdf"):
        assert (folder / "results/first" / name).stat().st_size > 1000


def test_the_fixes_of_the_receivers_page_are_right(names_of):
    names = names_of("how-to/receiver.md")
    fix, fused = names["fix"], names["fused"]
    assert fix.converged and fused.converged and names["trials"].failed == 0
    assert np.linalg.norm(fix.position_m - names["channel"].position_m[0]) < 4 * np.sqrt(np.trace(fix.covariance_m2))
    assert np.linalg.norm(fused.position_m - names["links"].position_m[0]) < 100


def test_the_cells_give_what_their_comments_say(names_of):
    assert len(names_of("how-to/orbits.md")["highest"]) == 4
    assert names_of("how-to/orbits.md")["seen"].to_enu.shape == (9, 3, 3)
    assert names_of("reference/presets.md")["budget"].cnr_db == pytest.approx(6.58, abs=0.005)
    assert np.isfinite(names_of("how-to/coverage.md")["figure"].axes[0].collections[0].get_array()).all()


@pytest.mark.parametrize("session", [code for code, _ in blocks("how-to/orbits.md", "console")], ids=["passes", "look"])
def test_a_command_prints_what_the_page_shows(session, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    line, shown = session.split("\n", 1)
    assert main(shlex.split(line)[2:]) == 0
    # A newer Skyfield has newer tables of the Earth's rotation, which move the last digits, and a time's seconds.
    printed, shown = (re.sub(r":\d\dZ", "Z", text) for text in (capsys.readouterr().out, shown))
    assert_shows(printed, shown, abs=0.2)


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^::: leoical\.(\w+)$", (DOCS / "reference/api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(leoical.__all__)


@pytest.mark.parametrize("path", sorted(DOCS.glob("tutorial/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs(path):
    assert not any(cell.get("outputs") for cell in json.loads(path.read_text("utf-8"))["cells"])


def test_the_paths_that_the_site_does_not_check_have_targets():
    """Those into the manual from outside it, and its images in HTML."""
    outside = [ROOT / "README.md", ROOT / "Snakefile", *ROOT.glob("config/*.yaml")]
    outside += [path for name in ("leoical", "benchmarks", "scripts") for path in (ROOT / name).rglob("*.py")]
    for source in outside:
        for path, anchor in re.findall(r"docs/([\w/-]+\.\w+)(?:#([\w-]+))?", source.read_text("utf-8")):
            assert (DOCS / path).exists(), (source, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", (DOCS / path).read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in titles], source
    for page in PAGES:
        for path in re.findall(r'src="([^"]+)"', (DOCS / page).read_text("utf-8")):
            assert ((DOCS / page).parent / path).exists(), (page, path)
