"""What a file was made from, for those whose name does not say: the published ones, and those of a user's code."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from leoical.errors import DamagedFileError
from leoical.io.files import Kind, write_text
from leoical.study.cache.fingerprint import digest, file_digest
from leoical.study.cache.reads import read_record, reads_path
from leoical.study.planning.spec import Spec

RECEIPT = Kind("receipt", 1)
_OUTDATED = "outdated"


def receipt_path(stage: str, name: str) -> str:
    return f"cache/receipts/{stage}/{name}.json"


def _checksum(path: Path) -> str:
    from leoical.io.netcdf import checksum  # slow to load

    return checksum(path) if path.suffix == ".nc" else file_digest(path)


def _inputs(spec: Spec, root: Path) -> str:
    return digest([_checksum(root / path) for path in spec.watched])


def write_receipt(spec: Spec, root: Path, more_files: Iterable[str] = ()) -> None:
    """A result whose input files could not all be watched gets a receipt for no job, so the next run repeats it."""
    record = read_record(root, spec.name) if spec.own else {}
    paths = [*spec.outputs, *more_files, *([reads_path(spec.name)] if record else [])]
    files = {path: file_digest(root / path) for path in paths}
    content = {"job": None if record.get("unwatched") else _job(spec), "inputs": _inputs(spec, root), "files": files}
    write_text(root / receipt_path(spec.stage, spec.name), json.dumps(RECEIPT.stamp | content))


def mark_outdated(spec: Spec, root: Path) -> None:
    """Record that a run has begun which must make the job's files again. The job's own receipt will replace this."""
    content = {"job": _OUTDATED, "inputs": "", "files": {}}
    write_text(root / receipt_path(spec.stage, spec.name), json.dumps(RECEIPT.stamp | content))


def is_outdated(root: Path, stage: str, name: str) -> bool:
    """Whether the last run had to make this job's files again, and did not get that far."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return bool(json.loads((root / receipt_path(stage, name)).read_bytes())["job"] == _OUTDATED)
    return False


def _job(spec: Spec) -> str:
    """The name of a cached job leaves out the folder that the study is in, so it lasts through a move."""
    return spec.name if spec.own else spec.key


class Receipt:
    """Raises `DamagedFileError` if it cannot be read."""

    def __init__(self, spec: Spec, root: Path) -> None:
        self._spec, self._root = spec, root
        path = root / receipt_path(spec.stage, spec.name)
        try:
            content = json.loads(path.read_bytes())
            self._job, self._inputs, self._files = content["job"], content["inputs"], dict(content["files"])
        except (ValueError, KeyError, TypeError):
            raise DamagedFileError(path, "it is damaged") from None

    def is_for_job(self) -> bool:
        return self._job == _job(self._spec)

    def is_for_inputs(self) -> bool:
        return self._inputs == _inputs(self._spec, self._root)

    def verify(self) -> None:
        for name in dict.fromkeys([*self._spec.outputs, *self._files]):
            if not (path := self._root / name).is_file():
                raise DamagedFileError(path, "it is missing")
            if file_digest(path) != self._files.get(name):
                raise DamagedFileError(path, "it is damaged, or was changed")
