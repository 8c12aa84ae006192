"""Which leoical this is."""

from functools import cache
from importlib import metadata


@cache
def release() -> str:
    try:
        return metadata.version("leoical")
    except metadata.PackageNotFoundError:
        return "unknown"
