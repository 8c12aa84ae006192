"""How long a solve took, without the loading of libraries, which only the first solve in a process pays for."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

_UNTIMED_S = {"cpu_time_s": 0.0, "wall_time_s": 0.0}


def _now_s() -> dict[str, float]:
    children_s = sum(os.times()[2:4])  # of programs that a method has run
    now_s = {"cpu_time_s": time.process_time() + children_s, "wall_time_s": time.perf_counter()}
    return {name: now_s[name] - _UNTIMED_S[name] for name in now_s}


@contextmanager
def stopwatch() -> Iterator[dict[str, float]]:
    """Yields a dictionary that holds the CPU and wall time of the block once it has ended."""
    spent_s: dict[str, float] = {}
    start_s = _now_s()
    yield spent_s
    spent_s.update({name: now_s - start_s[name] for name, now_s in _now_s().items()})


@contextmanager
def untimed() -> Iterator[None]:
    """Stops every stopwatch, around an import inside a method."""
    with stopwatch() as spent_s:
        yield
    _UNTIMED_S.update({name: _UNTIMED_S[name] + spent_s[name] for name in spent_s})
