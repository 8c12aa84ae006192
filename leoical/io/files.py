"""Writing files whole or not at all, and the header that says what a stored file is."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any
from uuid import uuid4

from leoical.errors import DamagedFileError, InputError

UNFINISHED_SUFFIX = ".unfinished"


@dataclass(frozen=True)
class Kind:
    """A kind of stored file, declared beside the code that writes it. That code reads every version up to its own."""

    name: str
    version: int

    @property
    def stamp(self) -> dict[str, Any]:
        return {"format": f"leoical {self.name}", "format_version": self.version}

    def write_json(self, path: Path, content: dict[str, Any], **options: Any) -> None:
        """Write `content` after the kind's name and version. `options` go to `json.dumps`."""
        write_text(path, json.dumps(self.stamp | content, **options))

    def check(self, path: Path, attributes: Mapping[str, Any]) -> int:
        """The version of a file with these attributes."""
        found, version = attributes.get("format"), attributes.get("format_version")
        if str(found) != self.stamp["format"]:
            raise DamagedFileError(path, f"not a leoical {self.name} file" + (f", but a {found} file" if found else ""))
        if not isinstance(version, Integral) or int(version) < 1:
            raise DamagedFileError(path, f"it is damaged: its format version is {version}")
        if int(version) > self.version:
            raise InputError(
                f"{path}: its format version is {version}, and this leoical reads up to {self.version}. Upgrade leoical"
            )
        return int(version)


@dataclass(frozen=True)
class Header:
    settings: dict[str, Any]
    code_version: str

    def attributes(self, kind: Kind) -> dict[str, Any]:
        return kind.stamp | {"code_version": self.code_version, "settings": json.dumps(self.settings)}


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
    except OSError as error:
        if error.errno and error.filename in (None, str(aside)):  # a failed write names no file
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        aside.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as aside:
        aside.write_text(text, encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file of ours, or an empty one if the file is missing or damaged."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def check_writable(path: Path, inputs: Iterable[str] = ()) -> None:
    """For a command's output, before the work that fills it."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if path.exists() and (not path.is_file() or any(path.samefile(each) for each in inputs)):
        raise InputError(f"{path}: is an input of the study, or not a regular file; give another name")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, because {folder} is not a writable folder")
