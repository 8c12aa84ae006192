"""Which figures a study gets, from the shape of its sweeps alone. Planning imports this, so it loads no Matplotlib."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from leoical.figures import selection
from leoical.figures.selection import held, thinned
from leoical.figures.shape import DESIGNED_FOR, OFFSET, SCORING, SHIFTERS, TIME, TRADEOFF, Choice, SweepShape, identity
from leoical.figures.words import Labels, name_of

__all__ = ["FigureSpec", "SweepShape", "plan_figures"]

MAX_CURVES, MAX_ROWS, MAX_DISTRIBUTIONS = 12, 24, 8
# The modules that need no details.
FROM_METRICS = ("curves", "comparison", "tradeoff", "cdf", "accuracy", "budget", "sites", "frontier", "impairments")
_OWN_FIGURE = (OFFSET, TIME, "age_s", "displacement_m", *SHIFTERS, "power_dbw")  # always shown along the bottom

Options = Iterator[tuple[str, dict[str, Any]]]  # the ending of each figure's name, and its options


@dataclass(frozen=True)
class FigureSpec:
    """`entry` is the module:function that draws it, from the datasets of `sweeps` or `maps`, and `options`."""

    name: str
    entry: str
    sweeps: list[str]
    caption: str
    options: dict[str, Any] = field(default_factory=dict)
    maps: list[str] = field(default_factory=list)

    @property
    def module(self) -> str:
        return self.entry.partition(":")[0].rpartition(".")[2]


def _effective(shape: SweepShape) -> list[str]:
    """The axes along which something changes, in the order in which they are offered the bottom of a plot."""
    base = held(shape, *(key for key in shape.axes if key not in ("method", "structure")))
    keys = [
        key
        for key in shape.varying
        if key in ("method", "options") or any(key in shape.settings(at) for at in shape.points(base))
    ]
    return [key for key in dict.fromkeys((*_OWN_FIGURE, *keys)) if key in keys]


def _views(shape: SweepShape) -> Iterator[tuple[str | None, Choice]]:
    """Plots against an axis, or rows with none, until every axis has been shown with all of its values."""
    keys = _effective(shape)
    ordered = [key for key in keys if shape.is_ordered(key) and key != "trials"]
    shown: set[str] = set()
    for key in (*ordered, *keys):
        if key not in shown or (key in _OWN_FIGURE and key in ordered):
            x = key if key in ordered else None
            chosen = thinned(shape, MAX_CURVES, held(shape, key)) if x else thinned(shape, MAX_ROWS, first=key)
            shown |= {key, *(each for each in keys if len(chosen[each]) == len(shape.axes[each]))}
            ordered = [each for each in ordered if each != key]
            yield x, chosen
    if not keys:
        yield None, thinned(shape, 1)


def _curves(shape: SweepShape) -> Options:
    return ((x, {"x": x, "chosen": chosen}) for x, chosen in _views(shape) if x)


def _comparison(shape: SweepShape) -> Options:
    return (("comparison", {"chosen": chosen}) for x, chosen in _views(shape) if not x)


def _own_metric(shape: SweepShape) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """A user's result is drawn as the sweep's first figure draws ours."""
    x, chosen = next(_views(shape))
    for name in shape.metrics:
        yield "curves" if x else "comparison", name, {"chosen": chosen, "metrics": [name]} | ({"x": x} if x else {})


def _cdf(shape: SweepShape) -> Options:
    yield "cdf", {"chosen": thinned(shape, MAX_DISTRIBUTIONS, held(shape, "power_dbw", *SCORING, OFFSET, TIME))}


def _tradeoff(shape: SweepShape) -> Options:
    """Only for a sweep with little else in it: any other is shown better against that other axis."""
    keys = _effective(shape)
    knob = next((key for key in TRADEOFF if key in keys), None)
    if knob and len(shape.axes[knob]) > 2 and len(keys) < 4:
        yield "tradeoff", {"knob": knob, "chosen": thinned(shape, 6, held(shape, knob))}


def _accuracy(shape: SweepShape) -> Options:
    within = selection.with_trials(shape)
    if within["trials"]:
        keys = [key for key in ("power_dbw", *_effective(shape)) if key in shape.varying and key != "trials"]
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
    return lambda shape: (shape.on_orbit and not shape.several) == wanted and selection.ellipse_points(shape)


# The module that draws a family, what plans its figures, and their caption.
FAMILIES: list[tuple[str, Callable[[SweepShape], Options], str]] = [
    ("convergence", _once("convergence", selection.history_points), "Both metrics against the iteration of ADMM."),
    ("curves", _curves, "{rate} and {error} against {x}."),
    ("comparison", _comparison, "{rate} and {error} of each design."),
    ("tradeoff", _tradeoff, "{rate} against {error} as the {knob} changes."),
    ("cdf", _cdf, "Distributions of the terminals' data rate and position error bound."),
    ("accuracy", _accuracy, "The error of simulated fixes beside its bound, and the share of them that failed."),
    ("fixes", _once("fixes", selection.fix_points), "Simulated fixes, and the ellipse that the bound predicts."),
    ("sky", _once("sky", selection.sky_points), "The satellites in the terminals' sky, and who serves whom."),
    ("added", _once("added", selection.added_points), "The position error of one terminal as satellites are added."),
    ("budget", _budget, "The squared position error bound, split into its sources."),
    ("track", _once("track", _on_orbit(True)), "The ground track, and the sites with their error ellipses."),
    ("sites", _sites("rate"), "Each site's rate through the pass."),
    ("sites", _sites("peb_m"), "Each site's position error bound (PEB) through the pass."),
    ("ellipses", _once("ellipses", _on_orbit(False)), "The terminals on the ground, with their error ellipses."),
    ("maps.footprint", _once("footprint", selection.footprint_points), "The position error over a design's footprint."),
    ("subcarriers", _once("subcarriers", selection.beam_points), "The power and the role of each subcarrier."),
    ("beams", _once("beams", selection.beam_points), "Beams on the ground, for data and for localization."),
]


def _words(shape: SweepShape) -> dict[str, str]:
    if shape.several:
        return {"rate": "Total throughput", "error": "the worst terminal's error bound on the ground"}
    return {"rate": "Spectral efficiency", "error": "average position error bound (APEB)"}


def _frontier(sweeps: list[SweepShape]) -> list[FigureSpec]:
    """Of the sweeps that share a scenario and a power, the group with the most methods."""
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
                    group = identity([scenario, shape.several]), power_dbw
                    groups.setdefault(group, {})[shape.name] = plain | {"power_dbw": [position]}
                    methods.setdefault(group, set()).update(shape.takes)
    best = max(groups, key=lambda group: (len(methods[group]), group[1]), default=None)
    if best is None or (len(methods[best]) < 2 and methods[best].isdisjoint(("direct", "joint"))):
        return []
    words = _words(next(shape for shape in sweeps if shape.name in groups[best]))
    caption = f"{words['rate']} against {words['error']} at {best[1]:g} dBW, for each method."
    caption += " Up and to the left is better."
    return [
        FigureSpec("frontier", "leoical.figures.frontier:draw", list(groups[best]), caption, {"chosen": groups[best]})
    ]


def _impairments(sweeps: list[SweepShape]) -> list[FigureSpec]:
    """Of the sweeps that design both ways."""
    chosen = {}
    for shape in (each for each in sweeps if DESIGNED_FOR in each.varying):
        knob = next((key for key in TRADEOFF if key in shape.varying), "")
        cases = {key: shape.order(key) for key in shape.axes if key.startswith("scenario.") or key == DESIGNED_FOR}
        chosen[shape.name] = thinned(shape, 2, held(shape, knob, "power_dbw", *SCORING, *cases)) | cases
    caption = "What each impairment costs, with and without designing for it. Up and to the left is better."
    entry = "leoical.figures.impairments:draw"
    return [FigureSpec("impairments", entry, list(chosen), caption, {"chosen": chosen})] if chosen else []


def _planned(shape: SweepShape) -> Iterator[tuple[str, str, dict[str, Any], str]]:
    """Each figure's module, the ending of its name, its options and its caption."""
    for module, plan, caption in FAMILIES:
        yield from ((module, ending, options, caption) for ending, options in plan(shape))
    for module, name, options in _own_metric(shape):
        yield module, name, options, "{metric} against {x}." if "x" in options else "{metric} of each design."


def plan_figures(sweeps: list[SweepShape], labels: Labels | None = None) -> list[FigureSpec]:
    figures = _frontier(sweeps) + _impairments(sweeps)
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
            text = text[:1].upper() + text[1:]
            figures.append(FigureSpec(name, f"leoical.figures.{module}:draw", [shape.name], text, options))
    return figures
