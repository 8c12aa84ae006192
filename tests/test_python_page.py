import re


def test_the_cells_of_the_python_page_run(root, monkeypatch, capsys):
    monkeypatch.chdir(root)
    names = {}
    for cell in re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(cell, names)
    assert names["fix"].converged
    assert "max_apeb_m" in capsys.readouterr().out
