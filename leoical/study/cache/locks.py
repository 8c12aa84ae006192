"""File locks that end with their process, so that a kill leaves nothing to clean up."""

import errno
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from leoical.errors import InputError

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def lock(path: Path, wait: bool = False) -> ExitStack:
    """Holds the lock until it is closed. A file system that has no locks does without: writes are still atomic."""
    held = ExitStack()
    try:
        held.enter_context(FileLock(path, blocking=wait))
    except Timeout:
        raise InputError(f"{path.parent}: another run of this study is in progress. Wait for it, or stop it") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    return held


def lock_study(root: Path) -> ExitStack:
    return lock(root / ".lock")
