"""A job's whole description, as the planner hands it to a process on any node."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from leoical.io.files import Header, Kind

RESULTS = Path("results")
JOB = Kind("job", 1)
# A cached result is named by the hash of all that it depends on. The rest have fixed names, and are remade when their
# spec changes.
CACHED_STAGES = ("drop", "channel", "localization", "design", "evaluation")
_OUTPUTS = {
    **{stage: (f"cache/{stage}/{{}}.nc",) for stage in CACHED_STAGES},
    "dataset": ("metrics/{}.nc", "metrics/{}.csv"),
    "details": ("details/{}.nc",),
    "figure": ("figures/{}.png", "figures/{}.pdf"),
    "report": ("{}.html",),
    "tracking": ("cache/{}.json",),
}


def output_paths(stage: str, name: str) -> list[str]:
    """Like every path in a spec, relative to the study's results folder."""
    return [pattern.format(name) for pattern in _OUTPUTS[stage]]


def spec_path(stage: str, name: str) -> str:
    return f"cache/specs/{stage}/{name}.json"


def log_path(stage: str, name: str) -> str:
    return f"logs/{stage}/{name}.log"


@dataclass(frozen=True)
class Spec:
    stage: str
    name: str
    label: str
    entry: str  # module:function, called with this spec and the results folder
    arguments: dict[str, Any]
    inputs: dict[str, str]
    code_version: str
    settings: dict[str, Any] = field(default_factory=dict)  # stored with the result
    sources: dict[str, str] = field(default_factory=dict)  # code and input files by path, with their hashes
    own: bool = False  # of a user's method, which may read files that differ from folder to folder
    cpu_s: float = 1.0  # these three are estimates
    memory_mb: int = 1000
    disk_mb: float = 0.02

    @property
    def outputs(self) -> list[str]:
        return output_paths(self.stage, self.name)

    @property
    def header(self) -> Header:
        return Header(self.settings, self.code_version)

    def to_json(self) -> str:
        return json.dumps(JOB.stamp | vars(self))

    @classmethod
    def read(cls, path: Path) -> "Spec":
        content = json.loads(path.read_text(encoding="utf-8"))
        JOB.check(path, {name: content.pop(name, None) for name in JOB.stamp})
        return cls(**content)
