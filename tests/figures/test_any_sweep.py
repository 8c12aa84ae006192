"""Any sweep gets figures."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leoical.figures.catalogue import plan_figures
from leoical.figures.shared.style import paper_style

AXES = {
    "method": ["admm", "direct", "codebook", "my.module:design"],
    "structure": ["fully_connected", "partially_connected", "fully_digital"],
    "power_dbw": [26.0, -20.0, None, 6.0],
    "rho": [0.0, 0.3, 0.7, 1.0],
    "max_apeb_m": [1e-4, 5.0, 1e7, None],
    "max_peb_m": [None, 3.0, 9.0],
    "phase_bits": [1, 4, None],
    "displacement_m": [0.0, 10.0, 300.0, 1e4],
    "scenario.array": [[4, 4], [8, 2]],
    "scenario.carrier_hz": [2e9, 2e10, 3e11],
    "scenario.environment": ["urban", None],
    "scenario.terminals.aod_deg": [[[90.0, 90.0]], [[60.0 + step, 100.0] for step in range(30)]],
    "options.x": [-1, 0, 2.5, 10**30],
    "options.mode": ["$a^$", "<b>\n", True, {"deep": [1]}, None, ""],
}
_ONLY_METRICS = ("curves", "comparison", "tradeoff", "frontier", "budget")


@st.composite
def axes(draw, most):
    keys = draw(st.lists(st.sampled_from(list(AXES)), max_size=most, unique=True))
    longest = 4 if len(keys) < 5 else 2
    return {key: draw(st.permutations(AXES[key]))[: draw(st.integers(1, longest))] for key in keys}


@settings(max_examples=60)
@given(axes(12))
def test_the_plan_is_json_with_safe_unique_names(shape, given_axes):
    shapes = [shape(name, **given_axes) for name in ("frontier", "a b", "a b-rho")]
    figures = plan_figures(shapes)
    assert json.loads(json.dumps(planned := [vars(each) for each in figures])) == planned
    assert len({each.name.casefold() for each in figures}) == len(figures)
    assert all(re.fullmatch(r"[\w -]+", each.name) for each in figures)
    assert all(any(each.sources == [one.name] for each in figures) for one in shapes)


@settings(max_examples=60)
@given(axes(12))
def test_every_value_of_an_axis_that_matters_is_in_some_figure(shape, given_axes):
    made = shape(**given_axes | {"method": ["direct", "admm", "my.module:design"]})
    views = [each.options for each in plan_figures([made]) if re.search("curves|comparison", each.entry)]
    for key in made.varying:
        if key != "phase_bits" or made.values("structure") != ["fully_digital"]:
            assert any(view.get("x") == key or len(view["chosen"][key]) == len(made.axes[key]) for view in views)


@pytest.mark.filterwarnings("error::UserWarning")
@settings(max_examples=14)
@given(axes(12), st.integers(1, 2), st.sampled_from([0.0, 0.3, 1.0]), st.randoms(use_true_random=True))
def test_figures_are_drawn_whatever_is_missing(shape, sweep, draw, given_axes, drops, missing, random):
    def result(drop, **_):
        if random.random() < missing:
            return {"spectral_efficiency": np.nan, "apeb_m": np.nan, "status": "infeasible"}
        error_m = random.choice([np.inf, 10 ** random.uniform(-3, 9), 5.0])
        return {"spectral_efficiency": random.choice([0.0, 80.0]), "apeb_m": error_m, "signal_error_m2": error_m**2}

    made = sweep(shape(drops=drops, budget=True, **given_axes), result)
    planned = [each for each in plan_figures([made.shape]) if re.search("|".join(_ONLY_METRICS), each.entry)]
    for spec in {each.entry: each for each in planned}.values():
        figure = draw(spec.name, made)
        with paper_style():
            figure.draw_without_rendering()
        for legend in figure.legends:
            box = legend.get_window_extent()
            assert box.x0 >= 0 and box.x1 <= figure.bbox.x1
            assert not any(box.overlaps(panel.bbox) for panel in figure.axes)


def test_planning_loads_no_heavy_module():
    code = "import sys, leoical.figures.catalogue; print({'matplotlib', 'xarray', 'leoical.study'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
