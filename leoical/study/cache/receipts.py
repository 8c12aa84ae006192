"""Receipts, which hold hashes of a job, of its inputs and of the files that it wrote.

They are kept where a file's name does not say what it was made from: for published files and results of a user's code.
"""

from collections.abc import Iterable
from pathlib import Path

from leoical.errors import DamagedFileError
from leoical.io.files import Kind, read_json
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
    RECEIPT.write_json(root / receipt_path(spec.stage, spec.name), content)


def mark_outdated(spec: Spec, root: Path) -> None:
    """Record that a run has begun which must make the job's files again. The job's own receipt will replace this."""
    RECEIPT.write_json(root / receipt_path(spec.stage, spec.name), {"job": _OUTDATED, "inputs": "", "files": {}})


def is_outdated(root: Path, stage: str, name: str) -> bool:
    """Whether the last run had to make this job's files again, and did not get that far."""
    return read_json(root / receipt_path(stage, name)).get("job") == _OUTDATED


def _job(spec: Spec) -> str:
    """The name of a cached job leaves out the folder that the study is in, so it lasts through a move."""
    return spec.name if spec.own else spec.key


def files_of_receipt(spec: Spec, root: Path) -> dict[str, str] | None:
    """Return the hash of each file that the job wrote, or None if the receipt is for other settings or code."""
    receipt = read_json(path := root / receipt_path(spec.stage, spec.name))
    if not {"job", "inputs"} <= receipt.keys() or not isinstance(receipt.get("files"), dict):
        raise DamagedFileError(path, "it is damaged")
    return dict.fromkeys(spec.outputs, "") | receipt["files"] if receipt["job"] == _job(spec) else None


def has_same_inputs(spec: Spec, root: Path) -> bool:
    """Whether the job's inputs have the content that its receipt records."""
    return read_json(root / receipt_path(spec.stage, spec.name)).get("inputs") == _inputs(spec, root)
