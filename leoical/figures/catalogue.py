"""Which figures a study gets, from the shape of its sweeps alone. Planning imports this, so it loads no Matplotlib."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from leoical.figures.shared import selection
from leoical.figures.shared.selection import effective_axes, held, thinned, views
from leoical.figures.shared.shape import (
    DESIGNED_FOR,
    OFFSET,
    SCORING,
    SHIFTERS,
    TIME,
    TRADEOFF,
    WALKER,
    Choice,
    MapShape,
    SweepShape,
    identity,
)
from leoical.figures.shared.words import Labels, capitalized, name_of

MAX_DISTRIBUTIONS = 8
KINDS = {"dataset": "sweep", "coverage": "map", "tracks": "track"}  # by stage
# The modules that need no details.
FROM_METRICS = (
    "curves",
    "comparison",
    "tradeoff",
    "cdf",
    "accuracy",
    "budget",
    "sites",
    "frontier",
    "impairments",
    "ranging",
)
_CAPTION_NAMES = {
    "spectral_efficiency": "Spectral efficiency",
    "total_throughput_mbps": "Total throughput",
    "apeb_m": "average position error bound (APEB)",
    "worst_horizontal_m": "the worst terminal's error bound on the ground",
    "worst_horizontal_95_m": "the worst terminal's 95% error on the ground",
}

Options = Iterator[tuple[str, dict[str, Any]]]  # the ending of each figure's name, and its options
Planned = Iterator[tuple[str, str, dict[str, Any], str]]  # each figure's module, ending, options and caption


@dataclass(frozen=True)
class FigureSpec:
    """A planned figure. `entry` is the module:function that draws it, given `options`.

    `sources` name the sweeps, the map or the track that it shows, and `stage` is the stage that made them.
    """

    name: str
    entry: str
    sources: list[str]
    caption: str
    options: dict[str, Any]
    stage: str = "dataset"

    @property
    def module(self) -> str:
        return self.entry.partition(":")[0].rpartition(".")[2]


def entry_of(module: str) -> str:
    """Return the full name of a drawing function. It is the module's `draw`, unless another follows a colon."""
    return f"leoical.figures.{module}" + ":draw" * (":" not in module)


def _curves(shape: SweepShape) -> Options:
    return ((x, {"x": x, "chosen": chosen}) for x, chosen in views(shape) if x)


def _comparison(shape: SweepShape) -> Options:
    return (("comparison", {"chosen": chosen}) for x, chosen in views(shape) if not x)


def _cdf(shape: SweepShape) -> Options:
    yield "cdf", {"chosen": thinned(shape, MAX_DISTRIBUTIONS, held(shape, "power_dbw", *SCORING, OFFSET, TIME))}


def _tradeoff(shape: SweepShape) -> Options:
    """Plan a trade-off curve for a sweep with at most three axes. A larger one is clearer in the other figures."""
    keys = effective_axes(shape)
    knob = next((key for key in TRADEOFF if key in keys), None)
    if knob and len(shape.axes[knob]) > 2 and len(keys) < 4:
        yield "tradeoff", {"knob": knob, "chosen": thinned(shape, 6, held(shape, knob))}


def _accuracy(shape: SweepShape) -> Options:
    within = selection.with_trials(shape)
    if within["trials"]:
        keys = [key for key in ("power_dbw", *effective_axes(shape)) if key in shape.varying and key != "trials"]
        x = next(filter(shape.is_ordered, keys), None)
        yield "accuracy", {"x": x, "chosen": thinned(shape, 4 if x else 8, within | held(shape, x or ""))}


def _budget(shape: SweepShape) -> Options:
    if shape.has_error_budget:
        errors = [key for key in shape.varying if "_std_" in key]
        yield "budget", {"chosen": thinned(shape, 16, held(shape, *SCORING), first=next(iter(errors), "method"))}


def _sites(metric: str) -> Callable[[SweepShape], Options]:
    def plan(shape: SweepShape) -> Options:
        if x := selection.time_axis(shape):
            # Across these a site's number may stand for another place.
            places = [key for key in shape.axes if key.startswith("scenario.terminals")]
            chosen = thinned(shape, 4, held(shape, x, *places))
            yield f"site_{metric}", {"metric": metric, "x": x, "chosen": chosen}

    return plan


def _once(name: str, wanted: Callable[[SweepShape], Any]) -> Callable[[SweepShape], Options]:
    return lambda shape: iter([(name, {})] if wanted(shape) else [])


def _on_orbit(wanted: bool) -> Callable[[SweepShape], Any]:
    return lambda shape: (shape.on_orbit and not shape.satellites) == wanted and selection.ellipse_points(shape)


# The module that draws a family, what plans its figures, and their caption.
FAMILIES: list[tuple[str, Callable[[SweepShape], Options], str]] = [
    ("designs.convergence", _once("convergence", selection.history_points),
     "Both metrics against the iteration of ADMM."),
    ("performance.curves", _curves, "{rate} and {error} against {x}."),
    ("performance.comparison", _comparison, "{rate} and {error} of each design."),
    ("performance.tradeoff", _tradeoff, "{rate} against {error} as the {knob} changes."),
    ("performance.cdf", _cdf, "Distributions of the terminals' data rate and position error bound."),
    ("position.accuracy", _accuracy,
     "The error of simulated fixes beside its bound, and the share of them that failed."),
    ("position.fixes", _once("fixes", selection.fix_points),
     "Simulated fixes, and the ellipse that the bound predicts."),
    ("orbit.sky", _once("sky", selection.sky_points), "The satellites in the terminals' sky, and who serves whom."),
    ("orbit.sky:draw_skylines", _once("skyline", selection.skyline_points),
     "A terminal's sky, with its roof line and its clear and blocked satellites."),
    ("position.fixes:draw_added", _once("added", selection.added_points),
     "The position error of one terminal as satellites are added."),
    ("performance.budget", _budget, "The squared position error bound, split into its sources."),
    ("orbit.track", _once("track", _on_orbit(True)), "The ground track, and the sites with their error ellipses."),
    ("orbit.sites", _sites("rate"), "Each site's rate through the pass."),
    ("orbit.sites", _sites("peb_m"), "Each site's position error bound (PEB) through the pass."),
    ("position.ellipses", _once("ellipses", _on_orbit(False)),
     "The terminals on the ground, with their error ellipses."),
    ("maps.footprint", _once("footprint", selection.footprint_points), "The position error over a design's footprint."),
    ("designs.subcarriers", _once("subcarriers", selection.beam_points), "The power and the role of each subcarrier."),
    ("designs.array", _once("layout", selection.array_points), "The array's elements, and the pattern of one beam."),
    ("designs.beams", _once("beams", selection.beam_points), "Beams on the ground, for data and for localization."),
]  # fmt: skip


def _words(shape: SweepShape) -> dict[str, str]:
    rate, error = shape.main_results
    return {"rate": _CAPTION_NAMES[rate], "error": _CAPTION_NAMES[error]}


def _joining(name: str, module: str, chosen: dict[str, Choice], caption: str) -> list[FigureSpec]:
    """Plan one figure for the chosen points of several sweeps, if there are any."""
    return [FigureSpec(name, entry_of(module), list(chosen), caption, {"chosen": chosen})] if chosen else []


def _frontier(sweeps: list[SweepShape]) -> list[FigureSpec]:
    """Plan the frontier for the sweeps that share a scenario and a power.

    Of several such groups, the one with the most methods is taken.
    """
    groups: dict[tuple[str, float], dict[str, Choice]] = {}
    methods: dict[tuple[str, float], set[str]] = {}
    for shape in sweeps:
        scenario = {key: shape.values(key) for key in (*shape.fixed, *shape.axes) if key.startswith("scenario.")}
        plain = held(shape, "trials") | shape.where("start", "warm")
        plain |= {key: shape.where(key, None)[key] for key in SHIFTERS}
        plain |= shape.where("displacement_m", 0) | shape.where("age_s", 0)
        plain[DESIGNED_FOR] = [i for i, value in enumerate(shape.values(DESIGNED_FOR)) if value != "ideal"]
        if all(plain.values()) and all(len(values) == 1 for values in scenario.values()):
            for position, power_dbw in enumerate(shape.values("power_dbw")):
                if power_dbw is not None:
                    group = identity([scenario, shape.main_results]), power_dbw
                    groups.setdefault(group, {})[shape.name] = plain | {"power_dbw": [position]}
                    methods.setdefault(group, set()).update(shape.takes)
    best = max(groups, key=lambda group: (len(methods[group]), group[1]), default=None)
    if best is None or (len(methods[best]) < 2 and methods[best].isdisjoint(("direct", "joint"))):
        return []
    words = _words(next(shape for shape in sweeps if shape.name in groups[best]))
    caption = f"{words['rate']} against {words['error']} at {best[1]:g} dBW, for each method."
    return _joining("frontier", "performance.frontier", groups[best], f"{caption} Up and to the left is better.")


def _impairments(sweeps: list[SweepShape]) -> list[FigureSpec]:
    """Plan one figure for the sweeps that design both for the actual payload and for an ideal one."""
    chosen = {}
    for shape in (each for each in sweeps if DESIGNED_FOR in each.varying):
        knob = next((key for key in TRADEOFF if key in shape.varying), "")
        cases = {key: shape.order(key) for key in shape.axes if key.startswith("scenario.") or key == DESIGNED_FOR}
        chosen[shape.name] = thinned(shape, 2, held(shape, knob, "power_dbw", *SCORING, *cases)) | cases
    caption = "What each impairment costs, with and without designing for it. Up and to the left is better."
    return _joining("impairments", "performance.impairments", chosen, caption)


def _ranging_cost(sweeps: list[SweepShape]) -> list[FigureSpec]:
    """Plan one figure for the sweeps that set blocks of several lengths beside none."""
    chosen = {}
    for shape in sweeps:
        lengths = shape.axes.get("ranging_symbols", [])
        if shape.satellites and 0 in lengths and len(lengths) > 2:
            chosen[shape.name] = thinned(shape, 8, held(shape, "ranging_symbols", "power_dbw", *SCORING))
    caption = "The 95% error on the ground against the throughput that ranging costs. Down and to the left is better."
    return _joining("ranging_cost", "performance.ranging", chosen, caption)


def _planned(shape: SweepShape) -> Planned:
    for module, plan, caption in FAMILIES:
        yield from ((module, ending, options, caption) for ending, options in plan(shape))
    x, chosen = next(views(shape))  # a user's metric is drawn like the sweep's first figure
    for name in shape.metrics:
        if x:
            yield "performance.curves", name, {"chosen": chosen, "metrics": [name], "x": x}, "{metric} against {x}."
        else:
            yield "performance.comparison", name, {"chosen": chosen, "metrics": [name]}, "{metric} of each design."


def plan_figures(sweeps: list[SweepShape], labels: Labels | None = None) -> list[FigureSpec]:
    figures = _frontier(sweeps) + _impairments(sweeps) + _ranging_cost(sweeps)
    taken = {figure.name for figure in figures}
    for shape in sweeps:
        for module, subject, options, caption in _planned(shape):
            ending = re.sub(r"[^A-Za-z0-9]+", "_", subject.removeprefix("scenario."))[:40]
            name, count = f"{shape.name}-{ending}", 1
            while name.casefold() in taken:  # some file systems ignore case
                count += 1
                name = f"{shape.name}-{ending}-{count}"
            taken.add(name.casefold())
            keys = {"x": options.get("x"), "knob": options.get("knob"), "metric": subject}
            text = caption.format(
                **_words(shape), **{word: name_of(key or word, labels or {}) for word, key in keys.items()}
            )
            figures.append(FigureSpec(name, entry_of(module), [shape.name], capitalized(text), options))
    return figures


def _planned_for_map(shape: MapShape, labels: Labels) -> Planned:
    caption = "The share of the time with an RMS error within the limit."
    yield "maps.cells:share", "availability", {"name": "availability"}, caption
    yield "maps.cells:details", "details", {}, "The median error, the longest outage, and the satellites behind them."
    if "target" in shape.fixed:  # a map of format version 2 has none, nor these results
        yield "maps.cells:share", "share", {"name": "share_within"}, "The share of the fixes that are within the limit."
        yield "maps.distribution", "distribution", {}, "The distribution of the error on the ground over the area."
    if shape.varying:
        sizes = [key for key in shape.varying if key in (WALKER, f"{WALKER}.satellites")]
        x = (sizes or list(filter(shape.is_ordered, shape.varying)) or shape.varying)[0]
        name = "the constellation's size" if sizes else name_of(x, labels)
        yield "maps.curve", "curve", {"x": x}, f"The share within the limit, over the area, against {name}."


def _planned_for_track(shape: MapShape, labels: Labels) -> Planned:
    yield "tracks.error:against_time", "error", {}, "The error against time, and the satellites heard."
    if shape.values("route")[0]:
        yield "tracks.route", "route", {}, "The route, and the filter's error along it."
    if shape.varying:
        x = min(shape.varying, key=lambda key: key in (OFFSET, TIME))
        caption = "The share of the fixes within the requirement, and the time to locate"
        yield "tracks.error:against_axis", "curve", {"x": x}, f"{caption}, against {name_of(x, labels)}."


def plan_lone_figures(stage: str, shape: MapShape, labels: Labels) -> list[FigureSpec]:
    """Plan the figures of a map, or with the stage "tracks" of a track."""
    planned = _planned_for_track if stage == "tracks" else _planned_for_map
    return [
        FigureSpec(f"{KINDS[stage]}-{shape.name}-{ending}", entry_of(module), [shape.name], caption, options, stage)
        for module, ending, options, caption in planned(shape, labels)
    ]
