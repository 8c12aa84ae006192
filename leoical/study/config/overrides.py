"""How the study's scenario and a sweep's `scenario.*` keys combine."""

from collections.abc import Iterable, Iterator
from typing import Any

from leoical.dotted import flattened, nested
from leoical.settings.keys import about
from leoical.settings.schema import Scenario, sweep_fields
from leoical.study.config.axes import Setting
from leoical.study.config.document import Document, Place
from leoical.study.config.validation import validate


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={f'{value:g}' if isinstance(value, float) else value}" for key, value in values.items())


def _is_within(path: str, key: str) -> bool:
    return f"{path}.".startswith(f"{key}.")


def _written(document: Document) -> dict[str, Any]:
    return flattened({"scenario": document.content.get("scenario") or {}})


def _contradicted(path: str) -> Iterator[str]:
    """The keys that cannot stand beside this one, or beside a section that it is in."""
    while "." in path:
        field, path = sweep_fields().get(path), path.rpartition(".")[0]
        yield from (f"{path}.{rival}" for rival in (about(field).excludes if field else ()))


def scenario_with(
    document: Document, owner: str, settings: dict[str, Setting], chosen: dict[str, Any], context: str | None = None
) -> Scenario:
    """The study's scenario under values of a sweep or map, each of which displaces what it would contradict."""
    own = flattened(chosen)  # a mapping sets only the keys that it holds
    gone = [*own, *(rival for path, value in own.items() if value is not None for rival in _contradicted(path))]
    if any(path.startswith("scenario.array.") for path in own):  # a layout displaces a rectangle
        gone += ["scenario.array", "scenario.element_spacing"]
    kept = {path: value for path, value in _written(document).items() if not any(_is_within(path, key) for key in gone)}

    def locate(place: Place) -> str:
        for key in chosen:
            if _is_within(".".join(map(str, ("scenario", *place))), key):
                return document.where((*settings[key].place, *place[key.count(".") :]))
        return f"{document.where(('scenario', *place))}, in {owner}" + f" with {describe(chosen)}" * bool(chosen)

    return validate(Scenario, nested(kept | own).get("scenario", {}), locate, context)


def base_scenario(document: Document, sweeps: Iterable[dict[str, Setting]]) -> Any:
    """The study's own scenario. On an orbit, a file or a time that only sweeps give comes from the first that does."""
    content = document.content.get("scenario")
    if not isinstance(content, dict) or not content.get("orbit"):
        return {} if content is None else content
    written, needed = _written(document), ["scenario.orbit.time_utc", "scenario.orbit.file", "scenario.terminals.file"]
    rivals = {rival for path, value in written.items() if value is not None for rival in _contradicted(path)}
    for settings in sweeps:
        lent = {key: settings[key].values[0] for key in needed if key in settings and key not in rivals}
        written = lent | written
    return nested(written).get("scenario", content)
