"""How long a solve took, without what depends on the batch that it ran in: imports, and time spent set aside."""

import builtins
import mmap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The process that pauses a worker counts the seconds here. Its forks share this memory.
PAUSED_S = memoryview(mmap.mmap(-1, 8)).cast("d")


def _now_s() -> dict[str, float]:
    return {"cpu_time_s": time.process_time(), "wall_time_s": time.perf_counter() - PAUSED_S[0]}


@contextmanager
def stopwatch() -> Iterator[dict[str, float]]:
    """Yields the CPU and wall time of the block, which are final once it has ended."""
    spent_s, plain_import = dict.fromkeys(_now_s(), 0.0), builtins.__import__
    importing = False

    def add(sign: int) -> None:
        for name, now_s in _now_s().items():
            spent_s[name] += sign * now_s

    def untimed_import(*arguments: Any, **keywords: Any) -> Any:
        nonlocal importing
        if importing:
            return plain_import(*arguments, **keywords)
        importing = True
        add(+1)
        try:
            return plain_import(*arguments, **keywords)
        finally:
            add(-1)
            importing = False

    builtins.__import__ = untimed_import
    add(-1)
    try:
        yield spent_s
    finally:
        add(+1)
        builtins.__import__ = plain_import
