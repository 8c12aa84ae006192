"""File locks that end with their process, so that a kill leaves nothing to clean up."""

import fcntl
from pathlib import Path
from typing import IO

from leoical.errors import InputError


class BusyError(InputError):
    """Another process is at work in the same folder."""


def lock(path: Path, wait: bool = False) -> IO[str]:
    """An open file that holds the lock until it is closed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        raise BusyError(f"{path.parent}: another run of this study is in progress. Wait for it, or stop it") from None
    except OSError:
        pass  # some cluster file systems have no locks; results are still written atomically
    return file


def lock_study(root: Path) -> IO[str]:
    return lock(root / ".lock")
