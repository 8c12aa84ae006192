"""A sweep's scores, gathered into one dataset and one tidy table. No precoder is read."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from leoical.design.records.reading import result_in
from leoical.design.records.result import MEANINGS, UNSERVED, Result
from leoical.design.records.writing import DESIGN
from leoical.io.files import Kind, atomic
from leoical.io.netcdf import opened
from leoical.io.spreadsheet import inert
from leoical.metrics.score import RESULTS
from leoical.scene.drop import Drop
from leoical.scene.stored import read_drop
from leoical.study.cache.reads import check_same_data
from leoical.study.planning.spec import Spec
from leoical.study.stages.grid import METRICS, coordinates, write_dataset

TABLE = Kind("table", 1)
PUBLISHED = {name: each for name, each in RESULTS.items() if each.published}


class PointResult(NamedTuple):
    """One point on one drop. `terminals` are those of the drop that the result covers."""

    drop: Drop
    terminals: list[int]
    values: tuple[dict[str, Any], dict[str, Any]]  # as from `values_of`


def values_of(result: Result) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a result's variables by name: those with one value, and those with a value for each terminal."""
    scored: dict[str, Any] = {name: np.nan for name, each in PUBLISHED.items() if each.always}
    scored |= {} if result.score is None else result.score.values()
    own, by_user = (
        {name: scored[name] for name, each in PUBLISHED.items() if name in scored and each.dimensions == dimensions}
        for dimensions in ("", "user")
    )
    if own.get("terminals_not_located") == np.size(by_user["rate"]):  # as in a drop with no terminal in view
        own |= {name: np.nan for name in own if name.endswith(("_m", "_m2"))}
    own |= {"status": result.status} | ({"note": result.note} if result.note else {})
    own |= {name: value for name, value in result.values.items() if name != "wall_time_s"}
    return own, by_user | result.user_values | (
        {} if result.user_rmse_m is None else {"user_rmse_m": result.user_rmse_m}
    )


def gather(spec: Spec, root: Path) -> xr.Dataset:
    cells = spec.arguments["cells"]
    drop_at = lru_cache(maxsize=None)(lambda path: read_drop(root / path))
    libraries: set[str] = set()

    @lru_cache(maxsize=1000)
    def read_values(path: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
        if path is None:
            return values_of(Result(UNSERVED))
        with opened(root / path, DESIGN) as file:
            libraries.update(json.loads(file.attributes.get("libraries", "[]")))
            return values_of(result_in(file))

    found = [PointResult(drop_at(cell["drop"]), cell["terminals"], read_values(cell["result"])) for cell in cells]
    return dataset_of(found, spec.settings).assign_attrs(libraries=json.dumps(sorted(libraries)))


def dataset_of(cells: list[PointResult], settings: dict[str, Any]) -> xr.Dataset:
    """The cells run over the drops and then the sweep's axes, the last one fastest."""
    users = max(len(cell.drop.served) for cell in cells)
    columns: dict[str, np.ndarray] = {}

    def put(name: str, where: tuple[Any, ...], value: Any) -> None:
        if name not in columns:
            shape, text = (len(cells), users)[: len(where)], np.asarray(value).dtype.kind == "U"
            columns[name] = np.full(shape, "", object) if text else np.full(shape, np.nan)
        columns[name][where] = value

    for index, (drop, terminals, (own, by_user)) in enumerate(cells):
        everyone = np.arange(len(drop.served))
        for name, value in (own | {name: drop.sky[name] for name in ("satellite", "time_utc") if drop.sky}).items():
            put(name, (index,), value)
        for name, value in by_user.items():
            put(name, (index, terminals), value)
        put("elevation_deg", (index, everyone), drop.elevation_deg)
        put("served", (index, everyone), np.isin(everyone, terminals))
        if drop.sky:
            put("site", (index, everyone), drop.names)

    axes = {"drop_id": np.arange(settings["drops"])} | coordinates(settings["sweep"]["axes"])
    shape = [len(values) for values in axes.values()]
    variables = {
        name: (
            [*axes, "user"][: len(axes) + values.ndim - 1],
            values.reshape(*shape, *values.shape[1:]),
            {"long_name": MEANINGS.get(name, name)}
            | ({"units": PUBLISHED[name].plain_unit} if name in PUBLISHED else {})
            | settings["metrics"].get(name, {}),
        )
        for name in MEANINGS | columns
        if (values := columns.get(name)) is not None
    }
    return xr.Dataset(variables, axes | {"user": np.arange(users)})


def write_table(path: Path, dataset: xr.Dataset) -> None:
    """One row for each point and terminal. The time is left out, so that equal studies give equal tables."""
    dataset = dataset.drop_vars("cpu_time_s", errors="ignore")
    table = dataset.to_dataframe(dim_order=list(dataset["rate"].dims)).reset_index()
    table = table[table["served"].notna()].astype({"served": int}).assign(format_version=TABLE.version)
    with atomic(path) as aside:
        inert(table).to_csv(aside, index=False)


def make_dataset(spec: Spec, root: Path) -> None:
    cells = spec.arguments["cells"]
    check_same_data(root, [cell[role] for cell in cells for role in ("channel", "design", "result")])
    dataset = gather(spec, root)
    write_table(root / spec.outputs[1], dataset)
    write_dataset(root / spec.outputs[0], METRICS, spec.header, dataset)
