"""The processors and the memory that this process has been given, which may be fewer than the machine has."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

_MB = 1e6


def cpu_count() -> int:
    import joblib  # slow to load. It heeds the affinity mask and a container's quota

    given = os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(joblib.cpu_count(), int(given)) if given.isdecimal() else joblib.cpu_count()


def group_limits_mb(groups: Path = Path("/proc/self/cgroup"), tree: Path = Path("/sys/fs/cgroup")) -> list[float]:
    """Of this process's control group and those above it, through which containers and SLURM limit memory."""
    limits_mb = []
    for line in groups.read_text().splitlines() if groups.exists() else ():
        _, controllers, group = line.split(":", 2)
        if name := {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controllers):
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # no such file, or `max`
                    limits_mb.append(int((tree / controllers / folder.relative_to("/") / name).read_text()) / _MB)
    return limits_mb


def memory_mb() -> int:
    return int(min([psutil.virtual_memory().total / _MB, *group_limits_mb()]))
