"""The errors that leoical raises on purpose. The command line shows them without a traceback."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the file, the place and the cause."""

    place: tuple[str, ...] = ()  # the keys of the study that led to it, for the caller to turn into a line


class InfeasibleError(InputError):
    """A well-formed requirement that no design was found to meet. The message gives the best that can be reached."""


class DamagedFileError(InputError):
    """A stored file is missing, cut short, altered or of another kind. A study computes such a file again."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class InputWarning(UserWarning):
    """An input is usable but doubtful, such as old orbital elements."""


@contextmanager
def at_key(*place: str) -> Iterator[None]:
    """Gives a place to each `InputError` inside that has none."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        raise


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the name of a flag, a file or a method before any refusal inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Shows each warning, and each note that leoical logs, once: as one line with no source location."""
    shown: set[str] = set()

    def show(line: str) -> None:
        if line not in shown:
            shown.add(line)
            print(line, file=sys.stderr)

    class NoteHandler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(f"note: {record.getMessage()}")

    logger, handler = logging.getLogger("leoical"), NoteHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: show(f"warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
