"""What each impairment costs, with and without designing for it: a panel of rate against position error for each."""

from dataclasses import replace

from matplotlib.figure import Figure

from leoical.figures.performance import tradeoff
from leoical.figures.series import Series, all_points, series_of
from leoical.figures.shared import scales
from leoical.figures.shared.shape import DESIGNED_FOR, TRADEOFF, Choice, Settings, identity
from leoical.figures.shared.style import Look
from leoical.figures.shared.words import sentence, without
from leoical.figures.sheet import Sheet, wrapped
from leoical.figures.sweep import Sweep, SweepPoint, points_of
from leoical.settings.schema import impairments

MAX_PANELS = 12
_IDEAL = Look("0.55", "o", "full", (0, (1, 1.2)))


def _scenario(point: SweepPoint) -> Settings:
    """The sweep's own scenario keys, and the impairments that the whole study has."""
    shared = impairments(point.sweep.study["scenario"])
    own = {key: value for key, value in point.settings.items() if key.startswith("scenario.")}
    return {f"scenario.{name}": value for name, value in shared.items()} | own


def _is_impaired(point: SweepPoint) -> bool:
    return bool(impairments({key.removeprefix("scenario."): value for key, value in _scenario(point).items()}))


def _knob(point: SweepPoint) -> str | None:
    return next((key for key in TRADEOFF if key in point.sweep.shape.varying), None)


def _variant(point: SweepPoint) -> Settings:
    """Return the settings that tell a curve from the others in its panel, apart from `designed_for`."""
    return without(point.stated, _knob(point), DESIGNED_FOR, *_scenario(point))


def _by_payload(series: Series) -> Series:
    """Return the curve with a label and a look that say which payload it has, and which it was designed for."""
    if not _is_impaired(series.first):
        words, look = "ideal payload", replace(_IDEAL, marker=series.look.marker)
    elif series.first.settings[DESIGNED_FOR] == "ideal":
        words, look = "impaired, designed as if ideal", replace(series.look, fill="none", dash=(0, (4, 1.5)))
    else:
        words, look = "impaired, designed for it", replace(series.look, fill="full", dash="-")
    return Series(series.points, f"{series.label}: {words}", look)


def draw(*sweeps: Sweep, chosen: dict[str, Choice]) -> Figure:
    points = [point for sweep in sweeps for point in points_of(sweep, chosen[sweep.shape.name])]
    panels: dict[str, list[SweepPoint]] = {}
    for point in filter(_is_impaired, points):
        panels.setdefault(identity([point.sweep.shape.name, _scenario(point)]), []).append(point)
    shown = list(panels.values())[:MAX_PANELS] or [points]
    ideal = [each for each in points if not _is_impaired(each) and each.settings[DESIGNED_FOR] == "actual"]

    sheet = Sheet.of_panels(len(shown), 3, 1.8, sharex=True)
    variants = [_variant(point) for point in points]
    curves = series_of(sheet, [point.along(_knob(point)) for point in points], variants, variants)
    curve_of, drawn = dict(zip(points, curves, strict=True)), list[Series]()
    for panel, group in zip(sheet.panels, shown, strict=True):
        series = [_by_payload(curve_of[point]) for point in (*ideal, *filter(_is_impaired, group))]
        for each in series:
            tradeoff.plot_points(sheet, panel, each, each.look.line)
            sheet.series(each.label, each.look.line)
        sweep = group[0].sweep
        drawn += [each for each in series if each.first.sweep is sweep]
        title = sweep.shape.fixed.get("label") or sentence(_scenario(group[0]), sweep.style.labels)
        panel.set_title(wrapped(title, sheet.panel_in - 0.7))
        scales.linear(panel)
    rate, error = map(sweeps[0].result_label, sweeps[0].shape.main_results)
    sheet.label_outer(error, rate)
    scales.logarithmic(sheet.panels[0], "x")
    sheet.note("Every point is scored under its panel's impairments, but for the grey ones. Vertical scales differ")
    sheet.note_shown(len(shown), len(panels), "cases")
    sheet.note_drops(sweeps[0], "bars")
    sheet.note_gaps(all_points(drawn))
    return sheet.finish()
