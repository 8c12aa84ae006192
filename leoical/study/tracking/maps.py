"""What the runs of a map or a track hold: one for each point of its axes."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from leoical.coverage.summary import OVERALL
from leoical.coverage.track import OVER_TIME
from leoical.dotted import flattened
from leoical.io import netcdf
from leoical.study.stages.grid import LONE_KINDS
from leoical.study.tracking.content import NOTE_TAG, Content, fitted, input_tags, key_of
from leoical.study.tracking.outline import run_names


def map_contents(root: Path, path: str, points: list[dict[str, Any]]) -> Iterator[tuple[str, Content]]:
    """Each run's name and content."""
    stage = Path(path).parts[0]
    word, totals = {"coverage": ("map", OVERALL), "tracks": ("track", OVER_TIME)}[stage]
    with netcdf.opened(root / path, LONE_KINDS[stage]) as file:
        shape, version = file.header.settings[word], file.header.code_version
        results = {name: values.ravel() for name in totals if (values := file.array(name)) is not None}
    keys = [key.removeprefix("scenario.") for key in shape["axes"]]
    places = [flattened(dict(zip(keys, values, strict=True))) for values in product(*shape["axes"].values())]
    names = run_names(f"{word} {shape['name']}", places)
    for index, (point, at, name) in enumerate(zip(points, places, names, strict=True)):
        settings = point["settings"] | {"max_horizontal_m": point["max_horizontal_m"]}
        settings = flattened(settings.pop("radio") | settings.pop("extent") | settings.pop("service") | settings) | at
        settings.setdefault("instants", shape["fixed"].get("instants"))
        # A parameter is text, so a metric of the same name lets it be compared as a number.
        numbers = {key: value for key, value in settings.items() if type(value) in (int, float)}
        numbers |= {name: each[index] for name, each in results.items()}
        tags = {word: shape["name"], f"{word}_file": path, "code_version": version} | input_tags(point)
        content = Content(
            {key_of(key): fitted(str(value)) for key, value in settings.items() if value is not None},
            [(key_of(key), float(value), 0) for key, value in numbers.items()],
            tags | ({NOTE_TAG: point["note"]} if point["note"] else {}),
        )
        yield name, content
