"""Which jobs of a plan are left to do. Only the content of files decides, never a date, and looking writes nothing."""

import json
import shutil
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from leoical.errors import DamagedFileError, InputWarning
from leoical.io.files import atomic
from leoical.io.netcdf import verify
from leoical.study.cache.receipts import Receipt, receipt_path
from leoical.study.planning.plan import Plan
from leoical.study.planning.spec import CACHED_STAGES, Spec
from leoical.study.tracking.store import lacks_study, tracking_uri

_MOST_WARNINGS = 5


@dataclass
class Survey:
    left: list[Spec] = field(default_factory=list)  # in the order of the stages
    offered: dict[str, Path] = field(default_factory=dict)  # files that another study has, by their path in this one
    faults: list[DamagedFileError] = field(default_factory=list)

    def warn(self) -> None:
        messages = [f"{fault}, so it is computed again" for fault in self.faults[:_MOST_WARNINGS]]
        if (more := len(self.faults) - _MOST_WARNINGS) > 0:
            messages.append(f"{more:,} more files are damaged or missing, and are computed again")
        for message in messages:
            warnings.warn(message, InputWarning, stacklevel=2)

    def take_offered(self, root: Path) -> None:
        for name, source in self.offered.items():
            with atomic(root / name) as aside:
                try:
                    aside.hardlink_to(source)
                except OSError:  # another file system, or one without links
                    shutil.copyfile(source, aside)


def _siblings(root: Path) -> dict[str, list[Path]]:
    found = defaultdict(list)
    for folder in sorted(root.parent.glob("*/cache/*/")):
        if folder.parents[1] != root and folder.name in CACHED_STAGES:
            for path in folder.glob("*.nc"):
                found[f"cache/{folder.name}/{path.name}"].append(path)
    return found


def _is_whole(path: Path) -> bool:
    try:
        verify(path)
    except (DamagedFileError, OSError):
        return False
    return True


def _is_tracked(spec: Spec, root: Path) -> bool:
    """The store lies outside the study's folder, and may have been lost or out of reach."""
    tracked = json.loads((root / spec.outputs[0]).read_bytes())["tracked"]
    return tracked and not lacks_study(tracking_uri(root.parent), spec.arguments["digest"], root / spec.outputs[0])


class _Surveyor:
    def __init__(self, root: Path) -> None:
        self.root, self.found, self.siblings = root, Survey(), _siblings(root)
        self.absent: set[str] = set()  # the outputs of the jobs that are left
        self.unmade: set[str] = set()  # those of them that no job is yet known to have used

    def _was_made(self, spec: Spec) -> None:
        """Then its inputs were there too, so one that is absent has been lost."""
        for path in spec.inputs.values():
            if path in self.unmade:
                self.unmade.remove(path)
                self.found.faults.append(DamagedFileError(self.root / path, "it is missing"))

    def _has_file(self, spec: Spec) -> bool:
        if (path := self.root / spec.outputs[0]).exists():
            verify(path)
            self._was_made(spec)
            return True
        self.unmade.add(spec.outputs[0])
        return False

    def _has_receipt(self, spec: Spec) -> bool:
        if not (path := self.root / receipt_path(spec.stage, spec.name)).exists():
            if spec.own and self._has_file(spec):
                raise DamagedFileError(path, "it is missing")
            return False
        if not (receipt := Receipt(spec, self.root)).is_for_job():
            return False
        self._was_made(spec)
        receipt.verify()
        if any(path in self.absent or path in self.found.offered for path in spec.watched):
            return False
        return receipt.is_for_inputs() and (spec.stage != "tracking" or _is_tracked(spec, self.root))

    def add(self, spec: Spec) -> None:
        try:
            if self._has_file(spec) if spec.is_shared else self._has_receipt(spec):
                return
        except DamagedFileError as fault:
            self.found.faults.append(fault)
        if spec.is_shared and (twin := next(filter(_is_whole, self.siblings.get(spec.outputs[0], ())), None)):
            self.found.offered[spec.outputs[0]] = twin
            self.unmade.discard(spec.outputs[0])
        else:
            self.found.left.append(spec)
            self.absent.update(spec.outputs)


def survey(plan: Plan) -> Survey:
    surveyor = _Surveyor(plan.root)
    for spec in plan.in_order:
        surveyor.add(spec)
    return surveyor.found
