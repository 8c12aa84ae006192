"""A file of sites as a table. The points of GeoJSON and KML get a column for each coordinate and each property."""

import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.sites.columns import SiteColumns, names_coordinates
from leoical.io.tables.columns import ColumnChoice
from leoical.io.tables.documents import Field, Record, json_fields, json_objects, looks_like_json, xml_records
from leoical.io.tables.numbers import MAX_NUMBER_LENGTH
from leoical.io.tables.rows import MAX_COLUMNS
from leoical.io.tables.table import Table, read_table
from leoical.io.text import at_line, excerpt, read_content

_MAX_MEGABYTES = 5
_AXES = ("point longitude", "point latitude", "point height")
_KML_SHAPES = ("LineString", "LinearRing", "Polygon", "Model", "gx:Track")
_KML_ABSOLUTE = ("absolute", "clampToGround")  # the second is the default, under which programs write true heights
_KML_DISPLAY = ("LookAt", "Camera", "Region", "Style", "StyleMap")  # how a point is shown, and not where it is
_NAMEABLE = ("name", "latitude_deg", "longitude_deg", "height_m", "height_ft")
_ADVICE = (
    "Name columns with terminals.columns, as in {latitude_deg: HEADING, longitude_deg: HEADING, height_m: HEADING}, "
    "or pass over one with terminals.ignore"
)


def read_places(path: Path, choice: ColumnChoice, max_rows: int) -> tuple[list[str], np.ndarray]:
    """Return `SiteColumns.names_and_places` for a file of sites. One with times, as a route has, gets a warning."""
    if unknown := [name for name in choice.named if name not in _NAMEABLE]:
        raise InputError(f"the column {excerpt(unknown[0])} is not one of {', '.join(_NAMEABLE)}")
    table = _site_table(path, choice, max_rows)
    columns = SiteColumns(table, choice, _ADVICE)
    if (times := columns.times()) and all(cell[:1].isdigit() for cell in table.cells(times[0])):
        cause = (
            f"column {excerpt(table.header[times[0]])} holds times, but each row is taken as a terminal of its own. "
            "If one terminal moved, give the file as a `route` under `tracks`. Else list it in terminals.ignore"
        )
        warnings.warn(str(table.fault(cause)), InputWarning, stacklevel=3)
    return columns.names_and_places()


def _site_table(path: Path, choice: ColumnChoice, max_rows: int) -> Table:
    """Return the table of a GeoJSON file, a JSON list of objects, a KML file, a workbook or delimited text."""
    content = read_content(path, _MAX_MEGABYTES)
    if isinstance(content, str) and looks_like_json(content):
        records = ((line, each) for line, found in json_objects(path, content) for each in _features(path, line, found))
    elif isinstance(content, str) and re.match(r"\s*<(?:\?xml|kml)", content, re.IGNORECASE):
        placemarks = xml_records(path, content, "Placemark", skip=_KML_DISPLAY)
        records = ((line, _placemark(path, line, fields)) for line, fields in placemarks)
    else:
        return read_table(path, content, lambda header: names_coordinates(choice.renamed(header)), max_rows)
    return _table(path, records, max_rows)


def _features(path: Path, line: int, found: dict[str, Any]) -> Iterator[list[Field]]:
    features = found.get("features", [found])
    for number, feature in enumerate(features if isinstance(features, list) else [features], start=1):
        if isinstance(feature, dict) and not {"geometry", "coordinates"} & feature.keys():
            yield json_fields(feature)
            continue
        geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
        kind = str(geometry.get("type")) if isinstance(geometry, dict) else "null"
        if not isinstance(geometry, dict) or kind.lower() not in ("point", "multipoint"):
            raise at_line(path, line, f"the geometry of feature {number} is {excerpt(kind)}, and must be a Point")
        properties = feature.get("properties")
        properties = {"id": feature.get("id")} | (properties if isinstance(properties, dict) else {})
        coordinates = geometry.get("coordinates")
        crs = [("crs", _crs_name(each["crs"]), "") for each in (found, feature, geometry) if each.get("crs")]
        for point in coordinates if kind.lower() == "multipoint" and isinstance(coordinates, list) else [coordinates]:
            yield [*_point(path, line, point), *json_fields(properties), *crs]


def _crs_name(crs: object) -> str:
    """GeoJSON of 2008 gives a name, or an authority and a code."""
    if not isinstance(crs, dict) or not isinstance(properties := crs.get("properties"), dict):
        return str(crs)
    return str(properties.get("name") or f"{crs.get('type')}:{properties.get('code', properties)}")


def _placemark(path: Path, line: int, fields: list[Field]) -> list[Field]:
    shapes = [name for name, _, _ in fields if name in _KML_SHAPES]
    points = [text for name, text, _ in fields if name == "coordinates"]
    if shapes or len(points) != 1:
        raise at_line(path, line, f"a placemark must be one Point, not {shapes[0] if shapes else len(points)}")
    point = _point(path, line, points[0].split(","))
    modes = [text for name, text, _ in fields if name.endswith("altitudeMode") and text not in _KML_ABSOLUTE]
    if modes and len(point) == 3:
        raise at_line(path, line, f"altitudeMode is {excerpt(modes[0])}, and a height must be 'absolute'")
    return point + [
        (name, text, "") for name, text, _ in fields if text and not name.endswith(("coordinates", "altitudeMode"))
    ]


def _point(path: Path, line: int, point: object) -> list[Field]:
    """Programs write 0 for a height that they do not have, so that is left out."""
    if not isinstance(point, list) or len(point) not in (2, 3):
        raise at_line(path, line, f"the coordinates {excerpt(str(point))} are not a longitude, latitude and height")
    fields = [(axis, str(value).strip(), "") for axis, value in zip(_AXES, point, strict=False)]
    return fields if fields[-1][1][:MAX_NUMBER_LENGTH].strip("-0.") else fields[:2]


def _table(path: Path, records: Iterable[Record], max_rows: int) -> Table:
    rows: list[tuple[int, dict[str, str]]] = []
    header: dict[str, str] = {}
    for line, fields in records:
        rows.append((line, {name: text for name, text, _ in fields}))
        header |= rows[-1][1]
        if len(rows) > max_rows or len(header) > MAX_COLUMNS:
            raise at_line(path, line, f"the file is past the limit of {max_rows:,} points or {MAX_COLUMNS:,} fields")
    if not rows:
        raise InputError(f"{path}: the file holds no points")
    cells = [(line, [row.get(name, "") for name in header]) for line, row in rows]
    return Table(path, list(header), rows[0][0], [], "", cells, ".")
