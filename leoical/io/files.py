"""Writing files whole or not at all, and the header that every netCDF file of leoical carries."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from leoical.errors import InputError

FORMAT_VERSION = 1
UNFINISHED_SUFFIX = ".unfinished"


@dataclass(frozen=True)
class Header:
    settings: dict[str, Any]
    code_version: str

    def attributes(self, kind: str) -> dict[str, Any]:
        return {
            "format": f"leoical {kind}",
            "format_version": FORMAT_VERSION,
            "code_version": self.code_version,
            "settings": json.dumps(self.settings),
        }


def check_format(path: Path, kind: str, found: Any, version: Any) -> None:
    if found != f"leoical {kind}":
        raise InputError(f"{path}: not a leoical {kind} file" + (f", but a {found} file" if found else ""))
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: its format version is {version}, and this leoical reads {FORMAT_VERSION}. Upgrade leoical"
        )


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a name beside `path`, which takes its place once the block has ended well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{uuid4().hex}{UNFINISHED_SUFFIX}")
    try:
        yield aside
        with aside.open("rb+") as file:
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as aside:
        aside.write_text(text, encoding="utf-8")


def check_writable(path: Path, inputs: Iterable[str] = ()) -> None:
    """For a command's output, before the work that fills it."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if path.exists() and (not path.is_file() or any(path.samefile(each) for each in inputs)):
        raise InputError(f"{path}: is an input of the study, or not a regular file; give another name")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, because {folder} is not a writable folder")
