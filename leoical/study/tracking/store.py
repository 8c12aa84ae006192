"""Where the MLflow store is, and what can be asked of it without the two seconds that importing MLflow takes."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

DIGEST_TAG = "leoical.digest"
ARTIFACTS = "mlartifacts"
_SQLITE = "sqlite:///"


def tracking_uri(results: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}{results.as_posix()}/mlflow.db"


def store_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE)) if uri.startswith(_SQLITE) else None


def quiet_mlflow() -> None:
    """Call before importing MLflow. With its own retries, an unreachable server would hold a study up for minutes."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")


def query(path: Path, statement: str, *values: str) -> list[tuple[str, ...]]:
    """The rows of a read, or none if the store is absent or damaged."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as store:
            return store.execute(statement, values).fetchall()
    except sqlite3.Error:
        return []


def lacks_study(uri: str, digest: str) -> bool:
    """Whether a local store is missing this state of a study. A remote one is not asked."""
    statement = (
        "SELECT 1 FROM tags JOIN runs USING (run_uuid) WHERE key = ? AND value = ? AND lifecycle_stage = 'active'"
    )
    path = store_file(uri)
    return path is not None and not query(path, statement, DIGEST_TAG, digest)


def relocate_artifacts(path: Path) -> None:
    """MLflow stores absolute artifact locations, so after the folder moves it would list none."""
    here, marker = (path.absolute().parent / ARTIFACTS).as_uri(), f"/{ARTIFACTS}/"
    for number, location in query(path, "SELECT experiment_id, artifact_location FROM experiments"):
        before, found, name = location.rpartition(marker)
        if found and before.startswith("file:") and (moved := f"{here}/{name}") != location:
            with closing(sqlite3.connect(path, timeout=60)) as store, store:
                store.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (moved, number))
                store.execute(
                    "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?) WHERE experiment_id = ?",
                    (location, moved, number),
                )
