"""Axis scales and ticks."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from leoical.figures.shared.shape import OFFSET, TIME, Shape, spread_out
from leoical.figures.shared.words import Labels, axis_label, prefix_of, value_text

Side = Literal["x", "y"]
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOGARITHMIC_RATIO = 10
_CLOCK_STEPS_S = (0.01, 0.1, 0.5, 1, 2, 5, 10, 15, 30, *(60 * n for n in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)))
_STEPS = [
    (0.45, (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)),
    (0.8, (1, 1.5, 2, 3, 4, 5, 7)),
    (2.2, (1, 2, 5)),
    (3.0, (1, 3)),
]  # labelled ticks, by the decades in view


def _tick(value: float, _: object = None) -> str:
    if value <= 0 or 1e-3 <= value < 1e5:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    return f"{digit}×" * (digit != "1") + "10" + str(int(exponent)).translate(_RAISED)


def _data_range(panel: Axes, side: Side) -> tuple[float, float]:
    """Return the least and greatest value in this panel and those that share the axis."""
    panels = getattr(panel, f"get_shared_{side}_axes")().get_siblings(panel)
    ends = np.array([getattr(each.dataLim, f"interval{side}") for each in panels]).ravel()
    ends = ends[np.isfinite(ends)]
    return (ends.min(), ends.max()) if len(ends) else (np.nan, np.nan)


def logarithmic(panel: Axes, side: Side = "y", narrow: bool = False) -> None:
    """Set a log scale after drawing. It spans at least a factor of two, so that rounding shows no false trend."""
    low, high = _data_range(panel, side)
    if low <= 0:  # a band that reaches zero runs off the axis
        siblings = getattr(panel, f"get_shared_{side}_axes")().get_siblings(panel)
        low = min(getattr(each.dataLim, f"minpos{side}") for each in siblings) / 2
    low, high = np.log10([low, high] if high > 0 else [1, 10])
    margin = max(0.07 * (high - low), (0.35 - (high - low)) / 2)
    panel.set(**{f"{side}lim": (10 ** (low - margin), 10 ** (high + margin))})
    panel.set(**{f"{side}scale": "log"})
    logarithmic_ticks(getattr(panel, f"{side}axis"), high - low + 2 * margin, narrow)


def logarithmic_ticks(axis: Axis, decades: float, narrow: bool = False) -> None:
    steps = next((steps for most, steps in _STEPS if decades * (1 + narrow) < most), (1,))
    axis.set_major_locator(LogLocator(subs=steps, numticks=5 if narrow else 8))
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_formatter(NullFormatter())


def linear(panel: Axes, side: Side = "y") -> None:
    """Set a linear scale after drawing. It spans at least a tenth of its values, so rounding shows no false trend."""
    low, high = _data_range(panel, side)
    if not (size := max(abs(low), abs(high))) > 0:
        low, high, size = 0.0, 1.0, 1.0
    margin = max(0.07 * (high - low), (0.1 * size - (high - low)) / 2)
    # A missing value is marked on the frame, which must not pass for a rate of zero.
    bottom = low - margin if low - margin > 0.1 * size else min(low - margin, -0.06 * size)
    panel.set(**{f"{side}lim": (bottom, high + margin)})


def fit(panel: Axes, is_error: bool, side: Side = "y", narrow: bool = False) -> None:
    if is_error:
        logarithmic(panel, side, narrow)
    else:
        linear(panel, side)


def spans(x: np.ndarray, inside: np.ndarray, limits: tuple[float, float]) -> list[tuple[float, float]]:
    """The stretches of an axis that the points `inside` cover, if each reaches halfway to its neighbours."""
    edges = np.concatenate([limits[:1], (x[1:] + x[:-1]) / 2, limits[1:]])
    changes = np.flatnonzero(np.diff(np.pad(inside.astype(int), 1)))
    return list(zip(edges[changes[::2]], edges[changes[1::2]], strict=True))


def counting(panel: Axes) -> None:
    """Scale an axis of iterations after drawing. It is logarithmic past 1, as most of the change comes early."""
    last = max(np.nan_to_num(_data_range(panel, "x")[1]), 1.0)
    ticks = [0, *(step * 10**power for power in range(6) for step in (1, 3) if step * 10**power <= 1.2 * last)]
    panel.set_xscale("symlog", linthresh=1, linscale=0.3)
    panel.set_xticks(ticks, map(str, ticks))
    panel.set_xticks([], minor=True)
    panel.set_xlim(-0.3, 1.2 * last)


@dataclass(frozen=True)
class Abscissa:
    """The horizontal axis of a plot. Its values are evenly spaced if any is not a number, such as "no limit"."""

    label: str
    x: np.ndarray
    ticks: list[str] | None = None
    origin: datetime | None = None  # for an axis of time, whose `x` are seconds from this

    @classmethod
    def of(cls, shape: Shape, key: str, origin_utc: str | None, labels: Labels) -> "Abscissa":
        values = [shape.axes[key][position] for position in shape.order(key)]
        if key == TIME:
            seconds = np.array([datetime.fromisoformat(value).timestamp() for value in values])
            return cls._of_time(datetime.fromisoformat(values[0]), seconds - seconds[0])
        if key == OFFSET and origin_utc:
            return cls._of_time(datetime.fromisoformat(origin_utc), np.array(values, float))
        if None in values or not shape.is_ordered(key):
            ticks = [value_text(key, value) for value in values]
            return cls(axis_label(key, "", labels), np.arange(len(values), dtype=float), ticks)
        prefix, factor = prefix_of(key, values[-1])
        return cls(axis_label(key, prefix, labels), np.array(values, float) / factor)

    @classmethod
    def _of_time(cls, origin: datetime, x_s: np.ndarray) -> "Abscissa":
        first, last = (f"{origin + timedelta(seconds=each):%Y-%m-%d}" for each in x_s[[0, -1]])
        return cls(f"Time (UTC) {'on' if first == last else 'from'} {first}", x_s, origin=origin)

    def _clock_ticks(self, origin: datetime) -> tuple[np.ndarray, list[str]]:
        """Return the positions and labels of at most four ticks, on round times of the clock."""
        span_s, start_s = np.ptp(self.x), origin.timestamp()
        step_s = next((each for each in _CLOCK_STEPS_S if span_s < 4 * each), 86400 * np.ceil(span_s / 3.9 / 86400))
        ticks_s = np.arange(np.ceil((start_s + self.x[0]) / step_s), (start_s + self.x[-1]) // step_s + 1) * step_s
        ticks_s = ticks_s if len(ticks_s) > 1 else start_s + self.x[[0, -1]]
        form = "%H:%M:%S.%f" if step_s < 1 else "%H:%M:%S" if (ticks_s % 60).any() else "%H:%M"
        form = "%m-%d" if not (ticks_s % 86400).any() else f"{form}\n%m-%d" if span_s >= 86400 else form
        texts = [datetime.fromtimestamp(each, UTC).strftime(form) for each in ticks_s]
        return ticks_s - start_s, [text[:-3] for text in texts] if step_s < 1 else texts

    def apply(self, panel: Axes) -> None:
        """Call before drawing, so that the limits hold even where no point has a result."""
        positive = self.x[self.x > 0]
        uneven = len(positive) > 2 and np.ptp(self.x) > 4 * (len(self.x) - 1) * np.diff(self.x).min()
        if self.origin is not None:
            panel.set_xticks(*self._clock_ticks(self.origin))
        elif self.ticks is not None:
            shown = spread_out(range(len(self.x)), 9)
            panel.set_xticks(self.x[shown], [self.ticks[index] for index in shown])
        elif uneven and self.x[0] >= 0 and positive[-1] >= _LOGARITHMIC_RATIO * positive[0] and "(dB" not in self.label:
            if self.x[0] > 0:
                panel.update_datalim([(x, 1) for x in self.x], updatey=False)
                logarithmic(panel, "x")
                return
            panel.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
            shown_x = spread_out(list(self.x), 8)
            panel.set_xticks(shown_x, [f"{x:g}" for x in shown_x])
            panel.set_xticks([], minor=True)
        else:
            panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=not (self.x % 1).any()))
        scale = panel.xaxis.get_transform()
        low, high = scale.transform(self.x[[0, -1]])
        margin = 0.05 * (high - low) or 0.5
        panel.set_xlim(*scale.inverted().transform(np.array([low - margin, high + margin])))
