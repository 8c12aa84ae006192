"""A sweep's scores, gathered into one dataset and one tidy table. No precoder is read."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from leoical.design.result import UNSERVED, Result
from leoical.design.stored import read_result
from leoical.io.files import Kind, atomic
from leoical.scene.stored import read_drop
from leoical.study.planning.spec import Spec
from leoical.study.stages.grid import METRICS, coordinates, write_dataset

TABLE = Kind("table", 1)
LONG_NAMES = {
    "spectral_efficiency": "sum over terminals of the Jensen bound on the rate",
    "apeb_m": "root mean square of the served terminals' position error bounds",
    "ergodic_spectral_efficiency": "sum over terminals of the Monte Carlo rate",
    "transmit_power_dbw": "power of the stored precoder",
    "status": "why the solver stopped, or infeasible or unserved",
    "note": "why a point is infeasible",
    "max_spectral_efficiency": "what no precoder shared by pilots and data can exceed under the requirement",
    "gap": "1 - spectral_efficiency / max_spectral_efficiency",
    "signal_error_m2": "the part of apeb_m squared that noise and scattering leave",
    "clock_error_m2": "the part of apeb_m squared from the terminal's clock",
    "attitude_error_m2": "the part of apeb_m squared from the satellite's attitude",
    "orbit_error_m2": "the part of apeb_m squared from the satellite's position",
    "rmse_m": "root-mean-square error of all simulated fixes, failed ones included",
    "rmse_low_m": "lower end of the 95% interval of rmse_m",
    "rmse_high_m": "upper end of the 95% interval of rmse_m",
    "fixes": "simulated fixes",
    "failed_fixes": "fixes that did not converge",
    "prior_radius_m": "how far off the prior of a simulated fix can be",
    "satellite": "name and catalogue number",
    "time_utc": "the instant of the score",
    "rate": "Jensen bound on the terminal's rate",
    "peb_m": "position error bound; infinite where the signal cannot determine the position",
    "user_rmse_m": "root-mean-square error of the terminal's simulated fixes",
    "served": "1 if the terminal is above the elevation mask, 0 if under it",
    "elevation_deg": "elevation of the satellite from the terminal",
    "site": "name of the site",
}
_ALWAYS = {"spectral_efficiency": np.nan, "apeb_m": np.nan, "ergodic_spectral_efficiency": np.nan}


def _figures(result: Result) -> tuple[dict[str, Any], dict[str, Any]]:
    """A point's own figures, and those by terminal. Times are left out, so that equal studies give equal files."""
    own: dict[str, Any] = _ALWAYS | {"status": result.status} | ({"note": result.note} if result.note else {})
    if (score := result.score) is None:
        return own, {"rate": np.nan, "peb_m": np.nan}
    own |= {"spectral_efficiency": score.spectral_efficiency, "apeb_m": score.apeb_m}
    own |= {"transmit_power_dbw": score.power_dbw} | {k: v for k, v in result.values.items() if k in LONG_NAMES}
    by_user = {"rate": score.rate, "peb_m": score.peb_m}
    return own, by_user | ({} if result.user_rmse_m is None else {"user_rmse_m": result.user_rmse_m})


def gather(spec: Spec, root: Path) -> xr.Dataset:
    cells = spec.arguments["cells"]
    drop_at = lru_cache(maxsize=None)(lambda path: read_drop(root / path))
    read_figures = lru_cache(maxsize=1000)(
        lambda path: _figures(Result(UNSERVED) if path is None else read_result(root / path))
    )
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
            {"long_name": text},
        )
        for name, text in LONG_NAMES.items()
        if (values := columns.get(name)) is not None
    }
    return xr.Dataset(variables, axes | {"user": np.arange(users)})


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value) else value


def write_table(path: Path, dataset: xr.Dataset) -> None:
    """One row for each point and terminal."""
    table = dataset.to_dataframe(dim_order=list(dataset["rate"].dims)).reset_index()
    table = table[table["served"].notna()].astype({"served": int}).assign(format_version=TABLE.version)
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map(_as_text)
    with atomic(path) as aside:
        table.to_csv(aside, index=False)


def make_dataset(spec: Spec, root: Path) -> None:
    dataset = gather(spec, root)
    write_table(root / spec.outputs[1], dataset)
    write_dataset(root / spec.outputs[0], METRICS, spec.header, dataset)
