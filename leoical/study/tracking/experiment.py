"""One results folder's runs in a study's MLflow experiment. No other run is changed."""

import math
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from leoical.errors import InputWarning
from leoical.study.tracking.content import MAX_KEY, NOTE_TAG, Content, fitted
from leoical.study.tracking.folder import address_of, own_addresses
from leoical.study.tracking.store import artifact_location, holds_store, quiet_mlflow, store_file

quiet_mlflow()

from mlflow import MlflowClient  # noqa: E402
from mlflow.entities import Metric, Param, RunTag, ViewType  # noqa: E402

KEY_TAG, STATE_TAG, CURRENT_TAG, FOLDER_TAG = "leoical.key", "leoical.state", "current", "folder"
STUDY_KEY = "study"


@dataclass
class Run:
    id: str
    tags: dict[str, str]
    start_ms: int
    is_finished: bool = False
    is_discarded: bool = False


def now_ms() -> int:
    return int(1000 * time.time())


class Experiment:
    """`runs` holds this folder's runs by key: a design's file name without its ending, or `study`."""

    def __init__(self, uri: str, root: Path, name: str) -> None:
        self.client, self._address = MlflowClient(uri), address_of(root.parent)
        self.id = self._find_or_create(uri, name)
        self.runs: dict[str, list[Run]] = defaultdict(list)
        for run in self._own(list(self._search()), root, holds_store(root.parent, uri)):
            # A key of format 1 can end in a hash of what the method read.
            self.runs[Path(run.tags.get("file", run.tags[KEY_TAG])).stem].append(run)

    def _find_or_create(self, uri: str, study: str) -> str:
        """A deleted experiment keeps its name, and to restore it would bring back every run that was discarded."""
        for name in (study if number == 1 else f"{study} ({number})" for number in count(1)):
            if (found := self.client.get_experiment_by_name(name)) is None:
                break
            if found.lifecycle_stage == "active":
                return str(found.experiment_id)
        if name != study:
            warnings.warn(f"the MLflow experiment {study} was deleted, so the runs go to {name}", InputWarning, 1)
        location = artifact_location(path, name) if (path := store_file(uri)) else None
        kind = {"mlflow.experimentKind": "custom_model_development"}  # else the UI opens on language models
        return self.client.create_experiment(name, location, kind)

    def _search(self) -> Iterator[Run]:
        token = None
        while True:
            page = self.client.search_runs([self.id], run_view_type=ViewType.ALL, max_results=2000, page_token=token)
            for info, tags in ((run.info, run.data.tags) for run in page if KEY_TAG in run.data.tags):
                yield Run(
                    info.run_id, tags, info.start_time, info.status == "FINISHED", info.lifecycle_stage != "active"
                )
            if not (token := page.token):
                return

    @staticmethod
    def _own(runs: list[Run], root: Path, is_own_store: bool) -> list[Run]:
        """A run of format 1 names no folder. In a shared store it is this folder's if its design file is here."""
        addresses = own_addresses(root.parent, is_own_store)
        own = [run for run in runs if run.tags.get(FOLDER_TAG) in addresses]
        unnamed = [run for run in runs if FOLDER_TAG not in run.tags]
        designs = [run for run in unnamed if "file" in run.tags]
        here = {run.id for run in designs if (root / run.tags["file"]).is_file()}
        current = {run.id for run in designs if run.tags.get(CURRENT_TAG) == "true"}
        if current and current <= here:  # then this folder wrote the study's run last
            here |= {run.id for run in unnamed if run.tags[KEY_TAG] == STUDY_KEY}
        return own + [run for run in unnamed if is_own_store or run.id in here]

    def _with_marks(self, tags: dict[str, str], name: str) -> dict[str, str]:
        marks = {CURRENT_TAG: "true", FOLDER_TAG: str(self._address), "mlflow.runName": fitted(name, MAX_KEY)}
        return {key: fitted(value) for key, value in (tags | marks).items()}

    def create(self, key: str, name: str, tags: dict[str, str], start_ms: int) -> Run:
        origin = {KEY_TAG: key, "mlflow.source.name": "leoical", "mlflow.user": self._address.user}
        tags = self._with_marks(tags | origin, name)
        self.runs[key].append(Run(self.client.create_run(self.id, start_ms, tags).info.run_id, tags, start_ms))
        return self.runs[key][-1]

    def fill(self, run: Run, name: str, content: Content, at_ms: int) -> None:
        """Log the content to a run. Of two values at one step, MLflow shows the one with the later `at_ms`."""
        tags = self._with_marks(content.tags, name)
        if NOTE_TAG in run.tags:  # the user may have written in it
            tags.pop(NOTE_TAG, None)
        for outdated in [key for key in run.tags.keys() - tags.keys() if key == "infinite" or key.startswith("input.")]:
            self.client.delete_tag(run.id, outdated)
        self.client.log_batch(
            run.id,
            [Metric(key, value, at_ms, step) for key, value, step in content.points if math.isfinite(value)],
            [Param(*pair) for pair in content.params.items()],
            [RunTag(key, value) for key, value in tags.items() if run.tags.get(key) != value],
        )
        run.tags |= tags

    def finish(self, run: Run, end_ms: int) -> None:
        self.client.set_terminated(run.id, end_time=end_ms)

    def retire_all_but(self, current: set[str]) -> None:
        for run in (run for runs in self.runs.values() for run in runs):
            if run.id not in current and not run.is_discarded and run.tags.get(CURRENT_TAG) != "false":
                self.client.set_tag(run.id, CURRENT_TAG, "false")
