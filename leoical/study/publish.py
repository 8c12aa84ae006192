"""The stages that turn datasets into figures and the report."""

from pathlib import Path

from leoical.study.files import write_text
from leoical.study.spec import Spec


def make_report(spec: Spec, root: Path) -> None:
    write_text(root / spec.outputs[0], "")
