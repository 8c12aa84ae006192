"""results/NAME/source/: the study with the user's modules and input files, from which it can be run again elsewhere."""

import json
import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from leoical.errors import InputError, InputWarning
from leoical.io.files import Kind, atomic, write_text
from leoical.study.cache.fingerprint import file_digest
from leoical.study.cache.reads import files_read, paths_seen
from leoical.study.config.document import read_document
from leoical.study.planning.spec import Spec, output_paths

SOURCE = Kind("source", 1)
MAX_COPIED_BYTES = 200_000_000
_OUTSIDE = "inputs"  # for the files that the study names outside its own folder


def read_manifest(root: Path) -> dict[str, Any]:
    """Empty if there is none, as in a folder of format version 1."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((root / output_paths("source", "manifest")[0]).read_bytes()))
    return {}


def _within(path: Path, *folders: Path) -> str | None:
    return next((path.relative_to(each).as_posix() for each in folders if path.is_relative_to(each)), None)


def _scalars(node: Node | None) -> Iterator[ScalarNode]:
    if isinstance(node, ScalarNode):
        yield node
    elif node is not None:
        for child in node.value:
            yield from _scalars(child[1] if isinstance(node, MappingNode) else child)


def _write_study(path: Path, text: str, folder: Path, places: dict[Path, str]) -> None:
    """A path that would lead out of the copy is made to lead to the copied file. That drops the comments."""
    write_text(path, text)
    root, is_changed = read_document(path).root, False
    for scalar in _scalars(root):
        named = scalar.value.replace("\\", "/")
        place = places.get(Path(os.path.abspath(folder / os.path.expanduser(named))))
        if place is not None and os.path.normpath(named) != place:
            scalar.value, scalar.style, is_changed = place, '"', True
    if is_changed:
        with atomic(path) as aside, aside.open("w", encoding="utf-8") as file:
            YAML().serialize(root, file)


def _requirements() -> str:
    needs = [re.split(r"[^\w.-]", each)[0] for each in metadata.requires("leoical") or () if "extra ==" not in each]
    pins = []
    for name in needs:
        with suppress(metadata.PackageNotFoundError):
            pins.append(f"{name}=={metadata.version(name)}\n")
    return "".join(pins)


def _places(spec: Spec, root: Path) -> tuple[dict[Path, str], dict[Path, str]]:
    """Where each file goes in the copy, and the hash that it must have."""
    given, folder = spec.arguments, Path(spec.arguments["folder"])
    places, hashes = {}, {}
    for name, found in given["files"].items():
        hashes[path := Path(os.path.abspath(name))] = found
        places[path] = given["modules"].get(name) or _within(path, folder) or f"{_OUTSIDE}/{found[:8]}/{path.name}"
    for result in spec.inputs.values():
        for name, found in files_read(root, Path(result).stem).items():
            if (path := Path(os.path.abspath(folder.resolve() / name))) not in hashes:
                hashes[path] = found
                # Results get shared, so a file that is hidden or outside the project, as a key would be, stays behind.
                place = _within(path, folder.resolve(), Path.cwd())
                places |= {path: place} if place and "/." not in f"/{place}" else {}
    return {path: place for path, place in places.items() if path.stat().st_size <= MAX_COPIED_BYTES}, hashes


def _unopened(spec: Spec, root: Path, opened: Iterable[Path]) -> dict[Path, str]:
    """What a user's code only listed or tested for, with its place in the copy."""
    folder = Path(spec.arguments["folder"]).resolve()
    seen = set().union(*(paths_seen(root, Path(result).stem, folder) for result in spec.inputs.values()))
    seen -= {folder, folder / spec.arguments["study_file"], *map(Path.resolve, opened)}
    places = {path: path.relative_to(folder).as_posix() for path in sorted(seen) if path.exists()}
    return {path: place for path, place in places.items() if "/." not in f"/{place}"}


def make_source(spec: Spec, root: Path) -> None:
    given, manifest = spec.arguments, root / spec.outputs[0]
    (places, hashes), target = _places(spec, root), manifest.parent
    unopened = []
    for path, place in _unopened(spec, root, hashes).items():
        if path.is_dir():
            (target / place).mkdir(parents=True, exist_ok=True)
        elif path.stat().st_size:  # a listing passes over files that are no part of the study, and may be private
            unopened.append(place)
        else:
            places[path], hashes[path] = place, file_digest(path)
    for place in set(read_manifest(root).get("files", ())) - {*places.values(), given["study_file"]}:
        if (outdated := target / place).resolve().is_relative_to(target.resolve()):
            outdated.unlink(missing_ok=True)
    for path, place in places.items():
        with atomic(target / place) as aside:
            if file_digest(shutil.copyfile(path, aside)) != hashes[path]:
                raise InputError(f"{path} has changed since this run began. Run the study again")
    _write_study(target / given["study_file"], given["study_text"], Path(given["folder"]), places)

    copied = set(places.values()) | {given["study_file"]}
    if left := {
        str(path): found
        for path, found in hashes.items()
        if path not in places and found not in map(hashes.get, places)
    }:
        cause = f"being hidden, outside the project or over {MAX_COPIED_BYTES // 10**6} MB"
        warnings.warn(
            f"{target} lacks {', '.join(list(left)[:3])}, {cause}. {manifest.name} lists them", InputWarning, 1
        )
    if unopened:
        cause = "which your code listed or tested for and did not open. Copy them there if its results depend on that"
        warnings.warn(
            f"{target} lacks {', '.join(unopened[:3])}{', …' * (len(unopened) > 3)}, {cause}", InputWarning, 1
        )
    made_by = f"leoical {given['version']}" + (f", commit {given['commit']}" if given["commit"] else "")
    how = f"# Made by {made_by}, on Python {sys.version.split()[0]}.\n"
    write_text(
        target / "leoical-requirements.txt",
        f"{how}# To repeat the study, install that with these versions, and use `leoical run` here.\n{_requirements()}",
    )
    content = {key: given[key] for key in ("study_file", "version", "commit", "sweeps", "figures")}
    content |= {"files": {place: file_digest(target / place) for place in sorted(copied)}, "not_copied": left}
    content["not_opened"] = unopened
    content["installed"] = dict(sorted((each.name, each.version) for each in metadata.distributions() if each.name))
    write_text(manifest, json.dumps(SOURCE.stamp | content, indent=1, ensure_ascii=False))
