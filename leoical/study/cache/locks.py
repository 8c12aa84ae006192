"""File locks that end with their process, so that a kill leaves nothing to clean up."""

import errno
from pathlib import Path
from typing import IO

from leoical.errors import InputError


def lock(path: Path, wait: bool = False) -> IO[str]:
    """Returns a file that holds the lock until it is closed.

    A file system that has no locks does without, as writes are atomic anyway. A marker file would outlive a kill.
    """
    import fcntl  # Windows lacks it

    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        raise InputError(f"{path.parent}: another run of this study is in progress. Wait for it, or stop it") from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
    return file


def lock_study(root: Path) -> IO[str]:
    return lock(root / ".lock")
