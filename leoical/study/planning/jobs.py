"""A study's jobs as the planner collects them, and how each gets its name."""

from collections.abc import Iterable, Sequence
from typing import Any

from leoical.study.cache.fingerprint import Code, Fingerprints, digest
from leoical.study.cache.reads import ResultNames
from leoical.study.config.calling import search_path
from leoical.study.config.loader import Study
from leoical.study.planning.spec import RESULTS, Spec


class Jobs:
    """In both methods, `description` holds the other fields of a `Spec`: a label, arguments, settings and costs."""

    def __init__(self, study: Study) -> None:
        self.specs: dict[tuple[str, str], Spec] = {}
        self.fingerprints = Fingerprints(search_path(study.folder)[:2])
        self._result_names = ResultNames(RESULTS / study.name, study.folder)

    def cached(
        self,
        stage: str,
        entry: str,
        identity: Any,
        inputs: dict[str, Spec],
        code: Code | None = None,
        files: dict[str, str] | None = None,
        own: bool = False,
        **description: Any,
    ) -> Spec:
        """A job named by its `identity`, inputs, code and `files`. An equal one that was added before is used again.

        `code` is that of `entry` unless given, as it must be where the job calls other modules by name.
        """
        code, files = code or self.fingerprints.code(entry), files or {}
        hashes = {role: self.fingerprints.file(path) for role, path in files.items()}
        name = digest([stage, identity, {role: each.name for role, each in inputs.items()}, hashes, code.digest])
        own_inputs = tuple(each.outputs[0] for each in inputs.values() if each.own)
        if own := own or bool(own_inputs):
            name = self._result_names.name(name)
        if (stage, name) not in self.specs:
            self.specs[stage, name] = Spec(
                stage,
                name,
                entry=entry,
                inputs={role: each.outputs[0] for role, each in inputs.items()},
                code_version=code.version,
                sources=code.sources | {files[role]: hashes[role] for role in files} if files else code.sources,
                own=own,
                own_inputs=own_inputs,
                **description,
            )
        return self.specs[stage, name]

    def published(
        self, stage: str, name: str, entries: Sequence[str], inputs: Iterable[str], **description: Any
    ) -> Spec:
        """A job with fixed file names. It runs the first of `entries`, which may call the others by name."""
        code = self.fingerprints.code(*entries)
        spec = Spec(
            stage,
            name,
            label=stage if stage == name else f"{stage} {name}",
            entry=entries[0],
            inputs={path: path for path in inputs},
            code_version=code.version,
            sources=code.sources,
            **description,
        )
        return self.specs.setdefault((stage, name), spec)
