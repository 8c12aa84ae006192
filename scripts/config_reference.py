"""Rewrites the key tables of docs/reference/config.md from the schema: `python scripts/config_reference.py`."""

from pathlib import Path

from pydantic.fields import FieldInfo

from leoical.design.methods import METHODS
from leoical.settings.keys import about, allowed, dotted_fields, is_only_section
from leoical.settings.maps import MapPoint, Service
from leoical.settings.schema import FigureStyle, MethodOptions, Point, StudyFile
from leoical.settings.tracks import TrackPoint
from leoical.study.config.calling import RANGING
from leoical.study.config.methods import signature

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "config.md"
MARK = "<!-- Below this line, scripts/config_reference.py writes the page from the schema. -->\n"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    value = field.default
    if isinstance(value, tuple):
        return f"[{', '.join(f'{each:g}' for each in value)}]"
    text = f"{value:g}".replace("e+0", "e") if isinstance(value, float) else str(value)
    return about(field).default_note or ("none" if value is None else text)


def _meaning(key: str, field: FieldInfo) -> str:
    takers = [name for name in METHODS if key in signature(name, Path()).parameters]
    is_option = field.description == getattr(MethodOptions.model_fields.get(key), "description", None)
    whose = f"For {', '.join(f'`{name}`' for name in takers)}. " if is_option and key not in RANGING else ""
    return f"{whose}{field.description}"


def _table(title: str, fields: dict[str, FieldInfo]) -> str:
    rows = [
        f"| `{k}` | {_default(f)} | {allowed(f)} | {_meaning(k, f)} |\n"
        for k, f in fields.items()
        if not is_only_section(f) and "columns." not in k
    ]
    if headings := [k.rpartition(".") for k in fields if "columns." in k]:  # one row serves them all
        names = ", ".join(f"`{name}`" for *_, name in headings)
        rows.append(f"| `{headings[0][0]}` | none | a mapping | The file's own headings for {names}. |\n")
    return f"\n## {title}\n\n| Key | Default | Values | Meaning |\n|---|---|---|---|\n{''.join(rows)}"


def page() -> str:
    fields = dotted_fields(StudyFile)
    scenario = {key.removeprefix("scenario."): field for key, field in fields.items() if key.startswith("scenario.")}
    sweep = dict(sorted(Point.model_fields.items(), key=lambda item: item[0] not in ("method", "power_dbw")))
    tables = _table("Top-level keys", StudyFile.model_fields) + _table("Keys of `scenario`", scenario)
    several = ", ".join(f"`{key}`" for key, field in scenario.items() if about(field).several)
    tables += f"\nThese need `orbit.satellites`: {several}.\n"
    tables += _table("Keys of `figures`", FigureStyle.model_fields)
    tables += _table("Keys of a sweep", sweep) + _table("Keys of a map", MapPoint.model_fields)
    own = {key: field for key, field in dotted_fields(TrackPoint).items() if key not in Service.model_fields}
    tables += _table("Keys of a track", own)
    tables += f"\nA track also takes these keys of a map: {', '.join(f'`{key}`' for key in Service.model_fields)}.\n"
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + tables


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
