"""Which leoical this is."""

import subprocess
from functools import cache, partial
from importlib import metadata
from pathlib import Path


@cache
def release() -> str:
    try:
        return metadata.version("leoical")
    except metadata.PackageNotFoundError:
        return "unknown"


@cache
def libraries() -> tuple[str, ...]:
    """The versions of those that a design's numbers rest on."""
    return tuple(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "cvxpy", "scs"))


@cache
def commit() -> str | None:
    """The checkout's commit, ending in `-dirty` if a tracked file differs from it. None for an installed wheel."""
    checkout = Path(__file__).resolve().parent.parent
    if not (checkout / ".git").exists():
        return None
    git = partial(subprocess.run, cwd=checkout, capture_output=True, text=True, check=True)
    try:
        changes = git(["git", "--no-optional-locks", "status", "--porcelain", "--untracked-files=no"]).stdout
        return git(["git", "rev-parse", "HEAD"]).stdout.strip() + ("-dirty" if changes else "")
    except (OSError, subprocess.CalledProcessError):
        return None
