"""The errors that leoical raises on purpose. The command line shows them without a traceback."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the file, the place and the cause."""


class InfeasibleError(InputError):
    """A well-formed requirement that no design was found to meet. The message gives the best that can be reached."""


class InputWarning(UserWarning):
    """An input is usable but doubtful, such as old orbital elements."""


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Shows each warning once, as one line with no source location."""
    shown: set[str] = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield
