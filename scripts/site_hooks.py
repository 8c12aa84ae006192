"""MkDocs hooks for the manual: they run the notebooks, publish the examples and fill in the API reference."""

import re
import tempfile
from importlib.util import find_spec
from pathlib import Path

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from nbconvert import MarkdownExporter
from traitlets.config import Config

import leoical
from leoical.metrics.score import RESULTS

ROOT = Path(__file__).parents[1]


class NotebookPage(File):
    def is_documentation_page(self) -> bool:
        return True


def _run(path: Path) -> nbformat.NotebookNode:
    """In an empty folder, so a notebook can rest on no file of the checkout. A cell that raises fails the build."""
    notebook = nbformat.read(path, as_version=4)
    if missing := [name for name in notebook.metadata.get("needs", ()) if not find_spec(name)]:  # an optional extra
        note = f"*This page has no outputs, as the manual was built without `{missing[0]}`.*"
        notebook.cells.insert(1, nbformat.v4.new_markdown_cell(note))
        return notebook
    with tempfile.TemporaryDirectory() as folder:
        no_port = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/.kernel"}})
        NotebookClient(notebook, config=no_port, timeout=600, resources={"metadata": {"path": folder}}).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # progress bars go to stderr
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    return notebook


def _pages_of(source: File, config: MkDocsConfig) -> list[File]:
    """The notebook as a page, the figures that it drew, and the notebook itself to download."""
    path = Path(config.docs_dir, source.src_uri)
    folder = Path(source.src_uri).parent.as_posix()
    text, resources = MarkdownExporter().from_notebook_node(_run(path), {"unique_key": path.stem})
    title, _, rest = text.partition("\n")
    text = f"{title}\n\n[Download this notebook](notebooks/{path.name}) to run it yourself.\n{rest}"
    beside = resources["outputs"] | {f"notebooks/{path.name}": path.read_bytes()}
    files = [File.generated(config, f"{folder}/{name}", content=content) for name, content in beside.items()]
    return [NotebookPage.generated(config, source.src_uri, content=text), *files]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source in [each for each in files if each.src_uri.endswith(".ipynb")]:
        files.remove(source)
        for each in _pages_of(source, config):
            files.append(each)
    for path in ROOT.glob("examples/*.*"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def _results_table() -> str:
    rows = [f"| `{name}` | {each.dimensions} | {each.unit} | {each.meaning} |" for name, each in RESULTS.items()]
    return "\n".join(["| Attribute | By | Unit | Meaning |", "|---|---|---|---|", *rows])


def on_page_markdown(markdown: str, **_: object) -> str:
    def at_home(match: re.Match[str]) -> str:
        """A public name loads on first use, so mkdocstrings cannot tell where it is defined."""
        return f"::: {getattr(leoical, match[1]).__module__}.{match[1]}"

    markdown = re.sub(r"^::: leoical\.(\w+)$", at_home, markdown, flags=re.MULTILINE)
    markdown = markdown.replace("<!-- the results of a score -->", _results_table())
    return markdown.replace("](../../examples/", "](../examples/")
