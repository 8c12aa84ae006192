import sys

import pytest

from leoical.errors import InputError
from leoical.study.config.calling import call_users


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)
    yield
    for name in [name for name in sys.modules.keys() - before if name.startswith("mine")]:
        del sys.modules[name]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.mark.parametrize("module", ["mine", "mine.inner"])
def test_two_studies_may_name_their_modules_alike(tmp_path, module):
    for name in "ab":
        write(tmp_path / name / f"{module.replace('.', '/')}.py", f"def f(): return {name!r}")
    assert [call_users(f"{module}:f", tmp_path / name) for name in "aba"] == ["a", "b", "a"]
    with pytest.raises(InputError, match="No module named 'mine'"):
        call_users(f"{module}:f", tmp_path)


def test_a_module_keeps_its_state_and_the_folders_that_it_added(tmp_path):
    write(tmp_path / "lib/mine_helper.py", "STEP = 2")
    code = "import os, sys\nsys.path.append(os.path.abspath('lib'))\nseen = []\n"
    write(tmp_path / "mine.py", code + "def f():\n from mine_helper import STEP\n seen.append(STEP)\n return sum(seen)")
    assert [call_users("mine:f", tmp_path) for _ in range(2)] == [2, 4]
    assert str(tmp_path) not in sys.path


def test_an_installed_module_is_not_loaded_twice(tmp_path):
    module = sys.modules["json"]
    assert call_users("json:dumps", tmp_path, [1]) == "[1]"
    assert sys.modules["json"] is module
