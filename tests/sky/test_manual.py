"""The examples of the two pages on orbits and presets run, and print what the pages show."""

import re
import shlex
from pathlib import Path

import pytest

from leoical.cli import main

ROOT = Path(__file__).parents[2]


def first_block(page, language, start=""):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return next(block for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL) if start in block)


@pytest.mark.parametrize("command", ["look", "passes"])
def test_commands(command, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    line, shown = first_block("orbits.md", "console", f"$ leoical {command}").split("\n", 1)
    assert main(shlex.split(line)[2:]) == 0
    printed = capsys.readouterr().out
    # A newer Skyfield has newer tables of the Earth's rotation, which move the last digits.
    assert re.sub(r"\d", "0", printed).split() == re.sub(r"\d", "0", shown).split()
    numbers = [[float(each) for each in re.findall(r"-?\d+\.\d+", text)] for text in (printed, shown)]
    assert numbers[0] == pytest.approx(numbers[1], abs=0.2)


def test_python(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(first_block("orbits.md", "python", "read_sites"), names)
    exec(first_block("presets.md", "python", "link_budget("), names)
    exec(first_block("orbits.md", "python", "walker("), names)
    assert len(names["highest"]) == 4
    assert names["seen"].to_enu.shape == (9, 3, 3)
    assert names["budget"].cnr_db == pytest.approx(6.58, abs=0.005)
