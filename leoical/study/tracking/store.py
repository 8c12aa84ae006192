"""Where the MLflow store is, and the few things that must be done to it without MLflow's client."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from leoical.errors import InputError
from leoical.io.files import atomic

DIGEST_TAG = "leoical.digest"
ARTIFACTS = "mlartifacts"
_SQLITE = "sqlite:///"
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")


def tracking_uri(results: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}{results.as_posix()}/mlflow.db"


def store_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE)) if uri.startswith(_SQLITE) else None


def holds_store(results: Path, uri: str) -> bool:
    return (path := store_file(uri)) is not None and path.resolve().parent == results.resolve()


def artifact_location(path: Path, experiment: str) -> str:
    return (path.absolute().parent / ARTIFACTS / experiment).as_uri()


def quiet_mlflow() -> None:
    """Call before importing MLflow. With its own retries, an unreachable server would hold a study up for minutes."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")


def query(path: Path, statement: str, *values: str) -> list[tuple[str, ...]]:
    """The rows of a read, or none if the store is absent or damaged. It spares the two seconds of MLflow's import."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as store:
            return store.execute(statement, values).fetchall()
    except sqlite3.Error:
        return []


def lacks_study(uri: str, digest: str) -> bool:
    """Whether a local store is missing this state of a study. A remote one is not asked."""
    statement = (
        "SELECT 1 FROM tags JOIN runs USING (run_uuid) JOIN experiments USING (experiment_id) "
        "WHERE key = ? AND value = ? AND experiments.lifecycle_stage = 'active'"
    )
    path = store_file(uri)
    return path is not None and not query(path, statement, DIGEST_TAG, digest)


def create_store(path: Path) -> None:
    """Made aside, so that a kill leaves no half schema. MLflow's own default root breaks on a quote in the path."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with atomic(path) as aside:
        SqlAlchemyStore(f"{_SQLITE}{aside}", artifact_location(path, "")).engine.dispose()


def refuse_other_schema(uri: str) -> None:
    """MLflow would migrate an older database as it opens it, and the clients that made it could then not read it."""
    if not uri.startswith(_DATABASES):
        return
    import sqlalchemy
    from alembic.migration import MigrationContext
    from mlflow.store.db.utils import _get_latest_schema_revision

    try:
        with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as connection:
            found = MigrationContext.configure(connection).get_current_revision()
    except sqlalchemy.exc.DBAPIError as error:
        advice = f". If it is damaged, move {path} away, and a run makes a new one" if (path := store_file(uri)) else ""
        raise InputError(f"the store cannot be opened ({error.orig}){advice}") from None
    if found not in (None, _get_latest_schema_revision()):
        shown = uri if store_file(uri) else '"$MLFLOW_TRACKING_URI"'  # it may hold a password
        raise InputError(
            "another version of MLflow made the store, so it is left as it is. Install that version; or, if it is an "
            f"older one that nobody needs, back the store up and run `mlflow db upgrade {shown}`"
        )


def _relocate_artifacts(path: Path) -> None:
    """For a store in a results folder. MLflow keeps absolute locations, and has no call that changes one after a move.

    Only experiments that leoical made for a study of this folder change, once their artifacts are here too.
    """
    statement = (
        "SELECT experiment_id, name, artifact_location FROM experiments WHERE experiment_id IN "
        "(SELECT experiment_id FROM runs JOIN tags USING (run_uuid) WHERE key = 'mlflow.source.name' AND value = ?)"
    )
    for number, name, location in query(path, statement, "leoical"):
        moved = artifact_location(path, name)
        came_along = (path.parent / name / "cache").is_dir() and (path.parent / ARTIFACTS / name).is_dir()
        is_as_made = location.startswith("file:") and location.split("/")[-2:] == moved.split("/")[-2:]
        if came_along and is_as_made and location != moved:
            with closing(sqlite3.connect(path, timeout=60)) as store, store:
                store.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (moved, number))
                store.execute(
                    "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?) WHERE experiment_id = ?",
                    (location, moved, number),
                )


def prepare(results: Path, uri: str) -> None:
    """Before MLflow's client or server opens a store."""
    quiet_mlflow()
    refuse_other_schema(uri)
    if (path := store_file(uri)) is not None and holds_store(results, uri):
        _relocate_artifacts(path)
