"""The stages of a study, and a job's whole description, as the planner hands it to a process on any node."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from leoical.io.files import Header
from leoical.study.cache.fingerprint import digest

RESULTS = Path("results")


@dataclass(frozen=True)
class Stage:
    """A kind of job, and a rule of the same name in `workflow/rules/`.

    With no `outputs` it is cached: it writes one netCDF file, named by the hash of all that it depends on. Otherwise
    it is published under fixed names, in which `{}` stands for the job's name.
    """

    outputs: tuple[str, ...] = ()
    bare: bool = False  # its files carry no settings, so an outdated one must not lie among the current ones
    start_s: float = 0.6  # CPU time for a process to start and import what the stage needs


STAGES = {  # each takes its inputs from those above it
    "drop": Stage(),
    "channel": Stage(),
    "localization": Stage(start_s=1.2),
    "design": Stage(),
    "evaluation": Stage(),
    "metric": Stage(),
    "map_slice": Stage(),
    "track": Stage(start_s=1.0),
    "coverage": Stage(("coverage/{}.nc",), start_s=0.9),
    "tracks": Stage(("tracks/{}.nc",), start_s=1.2),
    "dataset": Stage(("metrics/{}.nc", "metrics/{}.csv"), start_s=0.9),
    "details": Stage(("details/{}.nc",), start_s=0.9),
    "figure": Stage(("figures/{}.png", "figures/{}.pdf"), bare=True, start_s=1.3),
    "report": Stage(("{}.html",), bare=True, start_s=1.3),
    "source": Stage(("source/leoical-{}.json",)),
    "tracking": Stage(("cache/{}.json",), start_s=3.0),
}
CACHED_STAGES = tuple(name for name, stage in STAGES.items() if not stage.outputs)


def output_paths(stage: str, name: str) -> list[str]:
    """Like every path in a spec, relative to the study's results folder."""
    return [pattern.format(name) for pattern in STAGES[stage].outputs] or [f"cache/{stage}/{name}.nc"]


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
    own: bool = False  # rests on a user's code, which may read files that differ from folder to folder
    own_inputs: tuple[str, ...] = ()
    cpu_s: float = 0.01  # these three are estimates, without the start of the process
    memory_mb: int = 150
    disk_mb: float = 0.02

    @property
    def outputs(self) -> list[str]:
        return output_paths(self.stage, self.name)

    @property
    def header(self) -> Header:
        return Header(self.settings, self.code_version)

    @property
    def key(self) -> str:
        """Stands for all that the job is told to do. The order of a sweep's axes counts."""
        return digest(json.dumps([self.entry, self.arguments, self.inputs, self.code_version, self.settings]))

    @property
    def is_shared(self) -> bool:
        """Whether its name alone says what its file holds, so that any study may use the file."""
        return self.stage in CACHED_STAGES and not self.own

    @property
    def watched(self) -> list[str]:
        """The inputs after whose change it is run again. The others are sure to come out as they were."""
        return list(self.own_inputs if self.stage in CACHED_STAGES else self.inputs.values())
