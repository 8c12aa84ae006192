"""Which points of a sweep a figure has room for. The details of a sweep are kept for these points alone."""

from leoical.figures.shape import (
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

_FIRST = ("method", "structure", *TRADEOFF)
_TRIED_COUNTS = 40  # no figure has room for more values of one axis


def _held(shape: SweepShape, key: str, positions: list[int]) -> int:
    """The one value that stands for an axis: most power and satellites, ideal hardware, mid-pass, else the first."""
    if key in ("power_dbw", *SHIFTERS, "trials", SATELLITES, "ranging_symbols"):
        return positions[-1]
    if key == DESIGNED_FOR:
        return min(positions, key=lambda i: shape.axes[key][i] != "actual")
    if key == TIME:
        return positions[len(positions) // 2]
    return min(positions, key=lambda i: abs(shape.axes[key][i])) if key == OFFSET else positions[0]


def thinned(shape: SweepShape, limit: int, within: Choice | None = None, first: str = "method") -> Choice:
    """As many values of each axis as `limit` different points allow. Method and structure are served first."""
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
    """One value of each of these axes."""
    return {key: [_held(shape, key, shape.order(key))] for key in keys if key in shape.axes}


def time_axis(shape: SweepShape) -> str | None:
    return next((key for key in (OFFSET, TIME) if shape.on_orbit and key in shape.varying), None)


def with_trials(shape: SweepShape) -> Choice:
    return {"trials": [i for i, count in enumerate(shape.values("trials")) if count]}


def _some(shape: SweepShape, limit: int, within: Choice) -> list[Index]:
    return shape.points(thinned(shape, limit, within))


def _only_designs(shape: SweepShape) -> bool:
    return all(value in (None, 0, "actual") for key in SCORING for value in shape.values(key))


def history_points(shape: SweepShape) -> list[Index]:
    """From the warm start the history is almost flat."""
    if shape.several:  # then each satellite has a history of its own
        return []
    return _some(shape, 8, held(shape, *SCORING) | shape.where("method", "admm") | shape.where("start", "random"))


def fix_points(shape: SweepShape) -> list[Index]:
    return _some(shape, 3, held(shape, "power_dbw") | with_trials(shape))


def beam_points(shape: SweepShape) -> list[Index]:
    if shape.several or not _only_designs(shape):
        return []
    return _some(shape, 3, held(shape, "power_dbw", *SHIFTERS, OFFSET, TIME) | shape.where("method", "direct"))


def ellipse_points(shape: SweepShape) -> list[Index]:
    """For direct designs, for a sweep of one point, and on an orbit."""
    if not _only_designs(shape) or not (shape.on_orbit or "direct" in shape.takes or not shape.varying):
        return []
    return _some(shape, 3, held(shape, "power_dbw", *SHIFTERS, OFFSET, TIME))


def footprint_points(shape: SweepShape) -> list[Index]:
    """One design on an orbit, by preference one that was made for a position limit; and that of a one-point sweep."""
    points = ellipse_points(shape) if shape.on_orbit or not shape.varying else []
    return sorted(points, key=lambda at: shape.settings(at)["method"] in ("direct", "joint"))[-1:]


def _one_scene(shape: SweepShape) -> Choice:
    return held(shape, *filter(is_condition, shape.axes))


def sky_points(shape: SweepShape) -> list[Index]:
    return _some(shape, 3, _one_scene(shape) | held(shape, "ranging_symbols")) if shape.several else []


def added_points(shape: SweepShape) -> list[Index]:
    """One design, under more and more satellites."""
    if not shape.several or SATELLITES not in shape.varying:
        return []
    return spread_out(shape.along(SATELLITES, _some(shape, 1, _one_scene(shape))[0]), 6)
