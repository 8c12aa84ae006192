"""Where the MLflow store is, and the few things that must be done to it without MLflow's client."""

import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from leoical.errors import InputError
from leoical.io.files import atomic

if TYPE_CHECKING:
    from mlflow import MlflowClient

DIGEST_TAG = "leoical.digest"
ARTIFACTS = "mlartifacts"
_SQLITE = "sqlite:///"
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")


def tracking_uri(results: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}{results.as_posix()}/mlflow.db"


def without_password(text: str, uri: str) -> str:
    """Return the text with stars in place of the URI's password, or of a token that stands in place of a user."""
    login = "" if store_file(uri) else uri.partition("://")[2].rpartition("@")[0]
    secrets = [login.partition(":")[2] or login, *re.findall(r"[?&](?:password|pwd|token)=([^&]*)", uri, re.IGNORECASE)]
    # A parser that meets an unescaped / ? # or @ quotes only a part of the password.
    forms = {form for each in secrets for form in (each, unquote(each), quote(each), *re.split("[/?#@]", each)) if form}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return text


def store_file(uri: str) -> Path | None:
    """Return the file of an SQLite URI, whatever its driver and options, or None for any other URI."""
    match = re.match(r"sqlite(?:\+\w+)?:///(?:file:(?=.*[?&]uri=))?([^?]*)", uri)
    return Path(match[1]) if match else None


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


def lacks_study(uri: str, digest: str, marker: Path) -> bool:
    """Whether a local store has lost this state of a study since `marker` was written. A remote one is not asked."""
    if (path := store_file(uri)) is None:
        return False
    if not path.exists():
        return True
    if path.stat().st_ctime_ns <= marker.stat().st_mtime_ns:  # this spares the two seconds of MLflow's import
        return False
    try:
        refuse_other_schema(uri)
    except InputError:
        return True  # the tracking job will say why
    from mlflow.entities import ViewType

    client = open_client(uri)
    experiments = [each.experiment_id for each in client.search_experiments()]
    return not client.search_runs(experiments, f"tags.`{DIGEST_TAG}` = '{digest}'", ViewType.ALL, max_results=1)


def open_client(uri: str) -> "MlflowClient":
    quiet_mlflow()
    from mlflow import MlflowClient

    return MlflowClient(uri)


def create_store(path: Path) -> None:
    """Create the store under another name and then move it, so that a kill leaves no half-made schema.

    MLflow's client cannot set the root of the artifacts, and its default breaks on a quote in the path.
    """
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with atomic(path) as aside:
        SqlAlchemyStore(f"{_SQLITE}{aside}", artifact_location(path, "")).engine.dispose()


def refuse_other_schema(uri: str) -> None:
    """MLflow would migrate an older database as it opens it, and the clients that made it could then not read it."""
    if not uri.startswith(_DATABASES):
        return
    quiet_mlflow()
    import sqlalchemy
    from alembic.migration import MigrationContext
    from mlflow.store.db.utils import _get_latest_schema_revision

    try:
        with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as connection:
            found = MigrationContext.configure(connection).get_current_revision()
    except sqlalchemy.exc.DBAPIError as error:
        advice = f". If it is damaged, move {path} away, and a run makes a new one" if (path := store_file(uri)) else ""
        raise InputError(f"the store cannot be opened ({without_password(str(error.orig), uri)}){advice}") from None
    if found not in (None, _get_latest_schema_revision()):
        shown = uri if store_file(uri) else '"$MLFLOW_TRACKING_URI"'  # it may hold a password
        raise InputError(
            "another version of MLflow made the store, so it is left as it is. Install that version; or, if it is an "
            f"older one that nobody needs, back the store up and run `mlflow db upgrade {shown}`"
        )


def _relocate_artifacts(path: Path, uri: str) -> None:
    """For a store in a results folder. MLflow keeps absolute locations, and has no call that changes one after a move.

    Only experiments that leoical made for a study of this folder change, once their artifacts are here too.
    """
    client = open_client(uri)
    for experiment in client.search_experiments():
        number, name, location = experiment.experiment_id, experiment.name, experiment.artifact_location
        moved = artifact_location(path, name)
        came_along = (path.parent / name / "cache").is_dir() and (path.parent / ARTIFACTS / name).is_dir()
        is_as_made = location.startswith("file:") and location.split("/")[-2:] == moved.split("/")[-2:]
        has_moved = came_along and is_as_made and location != moved
        if has_moved and client.search_runs([number], "tags.`mlflow.source.name` = 'leoical'", max_results=1):
            with closing(sqlite3.connect(path, timeout=60)) as store, store:
                store.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (moved, number))
                store.execute(
                    "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?) WHERE experiment_id = ?",
                    (location, moved, number),
                )


def prepare(results: Path, uri: str) -> None:
    """Check a store's version, and mend its paths after a move. Call this before MLflow opens the store."""
    refuse_other_schema(uri)
    if (path := store_file(uri)) is not None and holds_store(results, uri):
        _relocate_artifacts(path, uri)
