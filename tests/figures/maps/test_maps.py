from datetime import datetime
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

import leoical
from leoical.figures.maps import earth
from leoical.figures.shared.labels import PointLabels
from leoical.figures.shared.scales import Abscissa
from leoical.figures.shared.shape import OFFSET, TIME, SweepShape


def new_panel():
    return Figure((3, 3)).subplots()


@pytest.mark.parametrize(
    ("west_east", "south_north", "coast"),
    [
        ((-12, 5), (34, 45), (-5.61, 36.0)),  # Tarifa
        ((160, 210), (-50, 30), (204.3, 18.9)),  # the south of Hawaii, past the 180° meridian
        ((-180, 180), (-90, 90), (20.0, -34.8)),  # Cape Agulhas
    ],
)
def test_coastlines_are_where_the_coast_is_and_have_no_seams(west_east, south_north, coast):
    earth.chart(panel := new_panel(), west_east, south_north, over_colour=True)
    points = next(line for line in panel.lines if line.get_label() == "gshhs").get_xydata()
    assert np.nanmin(np.linalg.norm(points - coast, axis=1)) < 0.01 * np.ptp(west_east)
    steps = np.diff(points, axis=0)
    assert not np.any((np.abs(np.abs(points[1:, 0]) - 180) < 1e-3) & (steps[:, 0] == 0) & (np.abs(steps[:, 1]) > 0.1))
    assert np.nanmax(np.abs(steps[:, 0])) < 40


def test_labels_do_not_overlap():
    places = np.random.default_rng(0).normal(size=(25, 2))
    (panel := new_panel()).plot(*places.T, ".")
    PointLabels(panel, places, [f"site {index}" for index in range(25)])
    panel.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in panel.texts if text.get_visible()]
    assert len(boxes) > 15
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


@pytest.mark.parametrize("offsets_s", [[-120, 0, 120], [0, 0.3], [0, 7, 13], [-40000, 40000]])
def test_a_tick_on_an_axis_of_time_shows_the_clock_there(offsets_s):
    origin = datetime.fromisoformat("2026-08-18T23:58:37Z")
    shape = SweepShape("s", {OFFSET: offsets_s}, {}, {}, 1, True, False)
    Abscissa.of(shape, OFFSET, "2026-08-18T23:58:37Z", {}).apply(panel := new_panel())
    assert 2 <= len(panel.get_xticks()) <= 4
    for at_s, label in zip(panel.get_xticks(), panel.get_xticklabels(), strict=True):
        shown_s = sum(
            float(part) * unit for part, unit in zip(label.get_text().split(":"), (3600, 60, 1), strict=False)
        )
        assert (origin.timestamp() + at_s) % 86400 == pytest.approx(shown_s, abs=1e-3)


def test_no_line_joins_two_satellites(root):
    orbit = {"file": str(root / "tests/io/cases/orbits/shared_number.tle"), "time_utc": "2026-06-01T14:07:00Z"}
    terminals = {"count": 1, "around": {"latitude_deg": 40, "longitude_deg": -3.5, "radius_km": 1}}
    scenario = {"array": (4, 4), "subcarriers": 8, "orbit": orbit, "terminals": terminals}
    times = [f"2026-06-01T14:{minute}Z" for minute in ("08:30", "08:45", "09:50", "10:05")]
    found = leoical.compare({"a": "sum_difference"}, scenario=scenario, drops=1, jobs=1, **{TIME: times})
    assert list(found.satellite.values.ravel()) == 2 * ["DEMO-A (99999)"] + 2 * ["DEMO-C (99999)"]
    figure = leoical.figure(found, TIME)
    assert list(np.isfinite(figure.axes[0].lines[0].get_ydata())) == [True, True, False, True, True]
