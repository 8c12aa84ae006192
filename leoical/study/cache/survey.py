"""Which jobs of a plan are left to do. Only the content of files decides, never a date, and looking writes nothing."""

import shutil
import warnings
from collections import defaultdict
from pathlib import Path

from leoical.errors import DamagedFileError, InputWarning
from leoical.io.files import atomic, read_json
from leoical.io.netcdf import verify
from leoical.study.cache.fingerprint import file_digest
from leoical.study.cache.receipts import files_of_receipt, has_same_inputs, receipt_path
from leoical.study.planning.plan import Plan
from leoical.study.planning.spec import CACHED_STAGES, Spec
from leoical.study.tracking.store import lacks_study, tracking_uri

_MOST_WARNINGS = 5


def _in_other_studies(root: Path) -> dict[str, list[Path]]:
    """Return the cached files of the studies beside this one, by the path that each would have here."""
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
    tracked = read_json(root / spec.outputs[0])["tracked"]
    return tracked and not lacks_study(tracking_uri(root.parent), spec.arguments["digest"], root / spec.outputs[0])


class Survey:
    """The state of a study's results folder, found by adding each job after its inputs."""

    def __init__(self, root: Path) -> None:
        self.left: list[Spec] = []  # in the order of the stages
        self.offered: dict[str, Path] = {}  # files that another study has, by their path in this one
        self.faults: list[DamagedFileError] = []
        self._root, self._others = root, _in_other_studies(root)
        self._absent: set[str] = set()  # the outputs of the jobs that are left
        self._unmade: set[str] = set()  # those of them that no job is yet known to have used

    def _note_lost_inputs(self, spec: Spec) -> None:
        """This job has run, so its inputs existed. Any of them that is absent has been lost."""
        for path in spec.inputs.values():
            if path in self._unmade:
                self._unmade.remove(path)
                self.faults.append(DamagedFileError(self._root / path, "it is missing"))

    def _has_file(self, spec: Spec) -> bool:
        if (path := self._root / spec.outputs[0]).exists():
            verify(path)
            self._note_lost_inputs(spec)
            return True
        self._unmade.add(spec.outputs[0])
        return False

    def _has_receipt(self, spec: Spec) -> bool:
        if not (path := self._root / receipt_path(spec.stage, spec.name)).exists():
            if spec.own and self._has_file(spec):
                raise DamagedFileError(path, "it is missing")
            return False
        if (files := files_of_receipt(spec, self._root)) is None:
            return False
        self._note_lost_inputs(spec)
        for name, expected in files.items():
            if not (path := self._root / name).is_file():
                raise DamagedFileError(path, "it is missing")
            if file_digest(path) != expected:
                raise DamagedFileError(path, "it is damaged, or was changed")
        if any(path in self._absent or path in self.offered for path in spec.watched):
            return False
        return has_same_inputs(spec, self._root) and (spec.stage != "tracking" or _is_tracked(spec, self._root))

    def add(self, spec: Spec) -> None:
        try:
            if self._has_file(spec) if spec.is_shared else self._has_receipt(spec):
                return
        except DamagedFileError as fault:
            self.faults.append(fault)
        if spec.is_shared and (twin := next(filter(_is_whole, self._others.get(spec.outputs[0], ())), None)):
            self.offered[spec.outputs[0]] = twin
            self._unmade.discard(spec.outputs[0])
        else:
            self.left.append(spec)
            self._absent.update(spec.outputs)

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


def survey(plan: Plan) -> Survey:
    found = Survey(plan.root)
    for spec in plan.in_order:
        found.add(spec)
    return found
