"""A sweep's scores, gathered into one dataset and one tidy table. No precoder is read."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from leoical.design.result import UNSERVED, Result
from leoical.design.stored import DESIGN, result_in
from leoical.io.files import Kind, atomic
from leoical.io.netcdf import opened
from leoical.io.spreadsheet import inert
from leoical.metrics.score import RESULTS
from leoical.scene.stored import read_drop
from leoical.study.planning.spec import Spec
from leoical.study.stages.grid import METRICS, coordinates, write_dataset

TABLE = Kind("table", 1)
PUBLISHED = {name: each for name, each in RESULTS.items() if each.published}
# What a dataset holds beside the score. A figure that is not listed is kept all the same, under its name.
LONG_NAMES = {name: each.meaning for name, each in PUBLISHED.items()} | {
    "status": "why the solver stopped, or infeasible or unserved",
    "note": "why a point is infeasible, or what else its user should know",
    "max_spectral_efficiency": "what no precoder shared by pilots and data can exceed under the requirement",
    "gap": "1 - spectral_efficiency / max_spectral_efficiency",
    "rmse_m": "root-mean-square error of all simulated fixes, failed ones included",
    "rmse_low_m": "lower end of the 95% interval of rmse_m",
    "rmse_high_m": "upper end of the 95% interval of rmse_m",
    "horizontal_rmse_m": "the part of rmse_m that lies on the ground",
    "simulated_spectral_efficiency": "mean over the trials, with their errors, distortion and fading drawn",
    "simulated_low_spectral_efficiency": "lower end of the 95% interval of simulated_spectral_efficiency",
    "simulated_high_spectral_efficiency": "upper end of the 95% interval of simulated_spectral_efficiency",
    "fixes": "simulated fixes",
    "failed_fixes": "fixes that did not converge",
    "prior_radius_m": "how far off the prior of a simulated fix can be",
    "satellite": "name and catalogue number",
    "time_utc": "the instant of the score",
    "user_rmse_m": "root-mean-square error of the terminal's simulated fixes",
    "served": "1 if the terminal is above the elevation mask, 0 if under it",
    "elevation_deg": "elevation of the satellite from the terminal",
    "site": "name of the site",
    "cpu_time_s": "CPU time of the method, with any stage that it shares with other designs and without imports",
}


def _figures(result: Result) -> tuple[dict[str, Any], dict[str, Any]]:
    """A point's own figures, and those by terminal."""
    scored: dict[str, Any] = {name: np.nan for name, each in PUBLISHED.items() if each.always}
    scored |= {} if result.score is None else result.score.values()
    own, by_user = (
        {name: scored[name] for name, each in PUBLISHED.items() if name in scored and each.dimensions == dimensions}
        for dimensions in ("", "user")
    )
    own |= {"status": result.status} | ({"note": result.note} if result.note else {})
    own |= {name: value for name, value in result.values.items() if name != "wall_time_s"}
    return own, by_user | ({} if result.user_rmse_m is None else {"user_rmse_m": result.user_rmse_m})


def gather(spec: Spec, root: Path) -> xr.Dataset:
    cells = spec.arguments["cells"]
    drop_at = lru_cache(maxsize=None)(lambda path: read_drop(root / path))
    libraries: set[str] = set()

    @lru_cache(maxsize=1000)
    def read_figures(path: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
        if path is None:
            return _figures(Result(UNSERVED))
        with opened(root / path, DESIGN) as file:
            libraries.update(json.loads(file.attributes.get("libraries", "[]")))
            return _figures(result_in(file))

    users = max(len(drop_at(cell["drop"]).served) for cell in cells)
    columns: dict[str, np.ndarray] = {}

    def put(name: str, where: tuple[Any, ...], value: Any) -> None:
        if name not in columns:
            shape, text = (len(cells), users)[: len(where)], np.asarray(value).dtype.kind == "U"
            columns[name] = np.full(shape, "", object) if text else np.full(shape, np.nan)
        columns[name][where] = value

    for index, cell in enumerate(cells):
        drop, (own, by_user) = drop_at(cell["drop"]), read_figures(cell["result"])
        everyone = np.arange(len(drop.served))
        for name, value in (own | {name: drop.sky[name] for name in ("satellite", "time_utc") if drop.sky}).items():
            put(name, (index,), value)
        for name, value in by_user.items():
            put(name, (index, cell["terminals"]), value)
        put("elevation_deg", (index, everyone), drop.elevation_deg)
        put("served", (index, everyone), np.isin(everyone, cell["terminals"]))
        if drop.sky:
            put("site", (index, everyone), drop.names)

    axes = {"drop_id": np.arange(spec.settings["drops"])} | coordinates(spec.settings["sweep"]["axes"])
    shape = [len(values) for values in axes.values()]
    variables = {
        name: (
            [*axes, "user"][: len(axes) + values.ndim - 1],
            values.reshape(*shape, *values.shape[1:]),
            {"long_name": LONG_NAMES.get(name, name)}
            | ({"units": PUBLISHED[name].plain_unit} if name in PUBLISHED else {}),
        )
        for name in LONG_NAMES | columns
        if (values := columns.get(name)) is not None
    }
    return xr.Dataset(variables, axes | {"user": np.arange(users)}, {"libraries": json.dumps(sorted(libraries))})


def write_table(path: Path, dataset: xr.Dataset) -> None:
    """One row for each point and terminal. The time is left out, so that equal studies give equal tables."""
    dataset = dataset.drop_vars("cpu_time_s", errors="ignore")
    table = dataset.to_dataframe(dim_order=list(dataset["rate"].dims)).reset_index()
    table = table[table["served"].notna()].astype({"served": int}).assign(format_version=TABLE.version)
    with atomic(path) as aside:
        inert(table).to_csv(aside, index=False)


def make_dataset(spec: Spec, root: Path) -> None:
    dataset = gather(spec, root)
    write_table(root / spec.outputs[1], dataset)
    write_dataset(root / spec.outputs[0], METRICS, spec.header, dataset)
