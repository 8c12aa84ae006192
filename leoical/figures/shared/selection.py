"""Which points of a sweep a figure has room for. The details of a sweep are kept for these points alone."""

from collections.abc import Iterator

from leoical.figures.shared.shape import (
    DESIGNED_FOR,
    OFFSET,
    SATELLITES,
    SCORING,
    SHIFTERS,
    TIME,
    TRADEOFF,
    Choice,
    Index,
    SweepShape,
    is_condition,
    spread_out,
)

MAX_CURVES, MAX_ROWS = 12, 24
_OWN_FIGURE = (OFFSET, TIME, "age_s", "displacement_m", *SHIFTERS, "power_dbw")  # always shown along the bottom
_FIRST = ("method", "structure", *TRADEOFF)
_ARRAY_KEYS = ("scenario.array", "scenario.element_spacing", "scenario.element_pattern")
_TRIED_COUNTS = 40  # no figure has room for more values of one axis


def _held(shape: SweepShape, key: str, positions: list[int]) -> int:
    """Return the position that represents an axis when a figure has room for only one.

    That is the most power and satellites, ideal hardware, the middle of a pass, or else the first value.
    """
    if key in ("power_dbw", *SHIFTERS, "trials", SATELLITES, "ranging_symbols"):
        return positions[-1]
    if key == DESIGNED_FOR:
        return min(positions, key=lambda i: shape.axes[key][i] != "actual")
    if key == TIME:
        return positions[len(positions) // 2]
    return min(positions, key=lambda i: abs(shape.axes[key][i])) if key == OFFSET else positions[0]


def thinned(shape: SweepShape, limit: int, within: Choice | None = None, first: str = "method") -> Choice:
    """Choose as many values of each axis as fit in `limit` points. `first`, method and structure have priority."""
    within = within or {}
    whole = {key: shape.order(key, within.get(key)) for key in shape.axes}
    if not all(within.values()):
        return within
    chosen = {key: [_held(shape, key, positions)] for key, positions in whole.items()}
    for key in (key for key in dict.fromkeys((first, *_FIRST, *shape.varying)) if key in shape.axes):
        for count in range(min(len(whole[key]), _TRIED_COUNTS), 1, -1):
            wider = chosen | {key: spread_out(whole[key], count)}
            if len(shape.points(wider)) <= limit:
                chosen = wider
                break
    return chosen


def held(shape: SweepShape, *keys: str) -> Choice:
    """Choose one representative value on each of these axes."""
    return {key: [_held(shape, key, shape.order(key))] for key in keys if key in shape.axes}


def effective_axes(shape: SweepShape) -> list[str]:
    """Return the axes that change some result, in order of preference for the horizontal axis."""
    base = held(shape, *(key for key in shape.axes if key not in ("method", "structure")))
    keys = [
        key
        for key in shape.varying
        if key in ("method", "options") or any(key in shape.settings(at) for at in shape.points(base))
    ]
    return [key for key in dict.fromkeys((*_OWN_FIGURE, *keys)) if key in keys]


def views(shape: SweepShape) -> Iterator[tuple[str | None, Choice]]:
    """Yield each plot's horizontal axis, or None for rows, and its points, until every axis is shown in full."""
    keys = effective_axes(shape)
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


def time_axis(shape: SweepShape) -> str | None:
    return next((key for key in (OFFSET, TIME) if shape.on_orbit and key in shape.varying), None)


def with_trials(shape: SweepShape) -> Choice:
    return {"trials": [i for i, count in enumerate(shape.values("trials")) if count]}


def _some(shape: SweepShape, limit: int, within: Choice) -> list[Index]:
    return shape.points(thinned(shape, limit, within))


def _only_designs(shape: SweepShape) -> bool:
    return all(value in (None, 0, "actual") for key in SCORING for value in shape.values(key))


def history_points(shape: SweepShape) -> list[Index]:
    """Choose ADMM designs from a random start. From the warm start, the history is almost flat."""
    if shape.satellites:  # then each satellite has a history of its own
        return []
    return _some(shape, 8, held(shape, *SCORING) | shape.where("method", "admm") | shape.where("start", "random"))


def fix_points(shape: SweepShape) -> list[Index]:
    return _some(shape, 3, held(shape, "power_dbw") | with_trials(shape))


def beam_points(shape: SweepShape) -> list[Index]:
    if shape.satellites or not _only_designs(shape):
        return []
    return _some(shape, 3, held(shape, "power_dbw", *SHIFTERS, OFFSET, TIME) | shape.where("method", "direct"))


def array_points(shape: SweepShape) -> list[Index]:
    """Choose up to three arrays, unless all are of the paper's kind."""
    others = (key for key in shape.axes if not key.startswith(_ARRAY_KEYS))
    return _some(shape, 3, held(shape, *others)) if shape.has_own_array else []


def ellipse_points(shape: SweepShape) -> list[Index]:
    """Choose up to three designs, if the sweep is on an orbit, has the method `direct`, or has one point."""
    if not _only_designs(shape) or not (shape.on_orbit or "direct" in shape.takes or not shape.varying):
        return []
    return _some(shape, 3, held(shape, "power_dbw", *SHIFTERS, OFFSET, TIME))


def footprint_points(shape: SweepShape) -> list[Index]:
    """Choose one design of a sweep on an orbit or of one point, by preference one made for a position limit."""
    points = ellipse_points(shape) if shape.on_orbit or not shape.varying else []
    return sorted(points, key=lambda at: shape.settings(at)["method"] in ("direct", "joint"))[-1:]


def _one_scene(shape: SweepShape) -> Choice:
    return held(shape, *filter(is_condition, shape.axes))


def sky_points(shape: SweepShape) -> list[Index]:
    return _some(shape, 3, _one_scene(shape) | held(shape, "ranging_symbols")) if shape.satellites else []


def skyline_points(shape: SweepShape) -> list[Index]:
    """Choose one design in up to three environments."""
    if not (shape.satellites and shape.has_skylines):
        return []
    first, key = _some(shape, 1, _one_scene(shape))[0], "scenario.environment"
    return spread_out(shape.along(key, first), 3) if key in shape.varying else [first]


def added_points(shape: SweepShape) -> list[Index]:
    """Choose one design at up to six numbers of satellites."""
    if not shape.satellites or SATELLITES not in shape.varying:
        return []
    return spread_out(shape.along(SATELLITES, _some(shape, 1, _one_scene(shape))[0]), 6)
