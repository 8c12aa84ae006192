"""results/NAME/source/: the study with the user's modules and input files, from which it can be run again elsewhere."""

import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from leoical.errors import InputWarning
from leoical.io.files import Kind, atomic, read_json, write_text
from leoical.io.text import listing
from leoical.study.cache.fingerprint import file_digest
from leoical.study.cache.inputs import changed_in_run, current_digest, files_in
from leoical.study.cache.reads import check_same_data, files_read, paths_found
from leoical.study.config.document import read_document
from leoical.study.planning.spec import Spec, output_paths

SOURCE = Kind("source", 2)
MAX_COPIED_BYTES = 200_000_000
_MOST_LISTED = 8
_OUTSIDE = "inputs"  # for the files that the study names outside its own folder


def read_manifest(root: Path) -> dict[str, Any]:
    """Return the copy's manifest. It is empty if there is none, as in a folder of format version 1."""
    return read_json(root / output_paths("source", "manifest")[0])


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


def describe_source(root: Path) -> str:
    return f"Source: {root / 'source'} holds {listing(list(read_manifest(root).get('files', ())), _MOST_LISTED)}"


def _places(spec: Spec, root: Path) -> tuple[dict[Path, str], set[Path]]:
    """Where each file and folder goes in the copy, and the other paths that the user's code used.

    The copy gets shared, so it takes modules and what the study names. Of a named folder, it takes no hidden file and
    no link that leads out.
    """
    given, folder = spec.arguments, Path(spec.arguments["folder"])
    places, used = {}, set[Path]()
    for index, name in enumerate(given["files"]):
        path = Path(os.path.abspath(name))
        place = given["modules"].get(name) or _within(path, folder) or f"{_OUTSIDE}/{index}/{path.name}"
        used.update((files := files_in(path, root.parent)).values())
        if sum(file.stat().st_size for file in files.values()) <= MAX_COPIED_BYTES:
            places[path] = place
            for inner, file in files.items() if path.is_dir() else ():
                if (real := _within(file.resolve(), path.resolve())) and "/." not in f"/{inner}/{real}":
                    places[file] = Path(place, inner).as_posix()
    for job in (Path(result).stem for result in spec.inputs.values()):
        for name in paths_found(root, job, "imported"):  # those imported by name, which planning cannot see
            if place := _within(folder / name, folder, Path.cwd()):
                places.setdefault(folder / name, place)
        tested = [name for name, state in paths_found(root, job, "tested").items() if state != "other"]
        names = [*files_read(root, job), *paths_found(root, job, "listed")]
        used.update(folder / name for name in [*names, *(name for name in tested if not os.path.isabs(name))])
    copied = {*map(Path.resolve, places), (folder / given["study_file"]).resolve()}
    return places, {path for path in used if path.resolve() not in copied}


def make_source(spec: Spec, root: Path) -> list[str]:
    """Returns the files that it wrote besides the manifest."""
    given, manifest, folder = spec.arguments, root / spec.outputs[0], Path(spec.arguments["folder"])
    check_same_data(root, spec.inputs.values())
    (places, others), target = _places(spec, root), manifest.parent
    files = {place: path for path, place in places.items() if path.is_file()}
    files[given["study_file"]] = folder / given["study_file"]
    for place in read_manifest(root).get("files", {}).keys() - files.keys():
        if (outdated := target / place).resolve().is_relative_to(target.resolve()):
            outdated.unlink(missing_ok=True)
    for place, path in files.items():
        if place == given["study_file"]:
            _write_study(target / place, given["study_text"], folder, places)
        else:
            with atomic(target / place) as aside:
                aside.touch(0o600)
                shutil.copyfile(path, aside)
        shutil.copymode(path, target / place)
    for name, found in given["files"].items():
        if current_digest(Path(name), root) != found:
            raise changed_in_run(name)

    if left := sorted((_within(path, folder) or str(path) for path in sorted(others)), key=os.path.isabs):
        cause = f"{target} lacks {listing(left, _MOST_LISTED)}, which the study or your code uses. To hand one on"
        advice = f"name it in the study's `inputs`, which copies up to {MAX_COPIED_BYTES // 10**6} MB each"
        warnings.warn(f"{cause}, {advice}", InputWarning, 1)
    made_by = f"leoical {given['version']}" + (f", commit {given['commit']}" if given["commit"] else "")
    how = f"# Made by {made_by}, on Python {sys.version.split()[0]}.\n"
    write_text(
        target / "leoical-requirements.txt",
        f"{how}# To repeat the study, install that with these versions, and use `leoical run` here.\n{_requirements()}",
    )
    content = {key: given[key] for key in ("study_file", "version", "commit", "sweeps", "figures")}
    content |= {"files": {place: file_digest(target / place) for place in sorted(files)}, "not_copied": left}
    content["installed"] = dict(sorted((each.name, each.version) for each in metadata.distributions() if each.name))
    SOURCE.write_json(manifest, content, indent=1, ensure_ascii=False)
    return [f"{target.name}/{place}" for place in (*files, "leoical-requirements.txt")]
