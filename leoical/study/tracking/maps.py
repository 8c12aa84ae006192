"""What the runs of a map hold: one for each point of its axes."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from leoical.coverage.summary import OVERALL
from leoical.dotted import flattened
from leoical.io import netcdf
from leoical.study.config.overrides import describe
from leoical.study.stages.grid import COVERAGE
from leoical.study.tracking.content import NOTE_TAG, Content, fitted, input_tags, key_of


def map_contents(root: Path, path: str, points: list[dict[str, Any]]) -> Iterator[tuple[str, Content]]:
    """Each run's name and content."""
    with netcdf.opened(root / path, COVERAGE) as file:
        shape, version = file.header.settings["map"], file.header.code_version
        results = {name: file.array(name).ravel() for name in OVERALL}
    for index, (point, values) in enumerate(zip(points, product(*shape["axes"].values()), strict=True)):
        at = {key.removeprefix("scenario."): value for key, value in zip(shape["axes"], values, strict=True)}
        settings = point["settings"] | {"max_horizontal_m": point["max_horizontal_m"]}
        settings = flattened(settings.pop("radio") | settings.pop("extent") | settings.pop("service") | settings)
        settings["instants"] = shape["fixed"]["instants"]
        # A parameter is text, so a metric of the same name lets it be compared as a number.
        numbers = {key: value for key, value in (settings | at).items() if type(value) in (int, float)}
        numbers |= {name: each[index] for name, each in results.items()}
        tags = {"map": shape["name"], "map_file": path, "code_version": version} | input_tags(point)
        content = Content(
            {key_of(key): fitted(str(value)) for key, value in settings.items() if value is not None},
            [(key_of(key), float(value), 0) for key, value in numbers.items()],
            tags | ({NOTE_TAG: point["note"]} if point["note"] else {}),
        )
        yield f"map {shape['name']} {describe(at)}".rstrip(), content
