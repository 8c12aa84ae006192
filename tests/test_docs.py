import re


def test_the_cells_of_the_python_page_run(root, monkeypatch, capsys):
    monkeypatch.chdir(root)
    names = {}
    for cell in re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(cell, names)
    assert names["fix"].converged
    assert "max_apeb_m" in capsys.readouterr().out


def test_every_link_in_the_docs_has_a_target(root):
    for page in (root / "README.md", *root.glob("docs/*.md")):
        for path, anchor in re.findall(
            r'(?:\]\(|src=")(?!http)([\w./]*)(?:#([\w-]+))?[)"]', page.read_text(encoding="utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
                assert anchor in slugs, (page.name, path, anchor)
