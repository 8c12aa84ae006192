"""What the figures plot, against numbers worked out by hand."""

import io

import numpy as np
import pytest
from matplotlib.text import Text

from leoical.figures.performance.frontier import BOUND_LABEL
from leoical.figures.position.accuracy import PooledErrors
from leoical.figures.position.ellipses import outline_m
from leoical.figures.position.fixes import share_inside
from leoical.figures.shared.style import paper_style
from leoical.figures.sweep import points_of

INFEASIBLE = {"spectral_efficiency": np.nan, "apeb_m": np.nan, "status": "infeasible"}


def lines(panel):
    return {line.get_label(): line for line in panel.lines}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def notes(figure):
    return figure.caption


def test_a_curve_is_the_mean_over_drops_in_rising_order_with_its_range(shape, sweep, draw):
    def result(drop, power_dbw, rho, **_):
        return {"spectral_efficiency": rho * power_dbw + drop**2, "apeb_m": 100 / power_dbw * (1 + drop)}

    figure = draw("sweep-power_dbw", sweep(shape(drops=3, power_dbw=[20, 10], rho=[1, 0.5]), result))
    rate, error = figure.axes
    assert lines(rate)["ρ = 0.5"].get_xydata() == pytest.approx(np.array([[10, 5 + 5 / 3], [20, 10 + 5 / 3]]))
    assert lines(error)["ρ = 1"].get_ydata() == pytest.approx([20, 10])
    assert {tuple(xy) for xy in rate.collections[0].get_paths()[0].vertices} == {(10, 5), (10, 9), (20, 10), (20, 14)}
    assert (error.get_yscale(), error.get_xlabel()) == ("log", "Transmit power (dBW)")


def test_an_option_that_a_method_does_not_take_is_drawn_once(shape, sweep, draw):
    made = sweep(shape(method=["admm", "codebook"], rho=[0, 1], power_dbw=[1, 2]))
    assert [label for label in legend(draw("sweep-power_dbw", made)) if "Codebook" in label] == ["Codebook"]


def test_a_users_option_is_not_mistaken_for_our_key_of_that_name(shape):
    own = shape(method="mine:design", **{"options.rho": [0.1, 0.2]})
    own.takes["mine:design"] = ["rho"]
    assert own.stated({"options.rho": 1}) == {"method": "mine:design", "power_dbw": 26, "options.rho": 0.2}


def test_missing_and_undetermined_points_are_marked_and_counted(shape, sweep, draw):
    def result(drop, power_dbw, **_):
        if power_dbw == 1 or (power_dbw, drop) == (2, 0):
            return INFEASIBLE
        return {"apeb_m": np.inf if (power_dbw, drop) == (3, 1) else 7.0}

    figure = draw("sweep-power_dbw", sweep(shape(drops=2, method="direct", power_dbw=[1, 2, 3, 4]), result))
    error = lines(figure.axes[1])
    np.testing.assert_equal(error["Direct"].get_ydata(), [np.nan, 7, np.nan, 7])
    assert {"No result at 1.0", "Position not determined at 3.0"} <= set(error)
    # The worse end of each axis: the top for an error, the bottom for a rate.
    assert [lines(panel)["No result at 1.0"].get_ydata()[0] for panel in figure.axes] == [0, 1]
    assert not figure.get_supxlabel() and not figure.texts
    assert "Some drops have no result" in legend(figure)
    assert "3 of 8 results infeasible" in notes(figure)
    assert "1 of 8 results with a position not determined" in notes(figure)


def test_no_limit_is_the_last_tick(shape, sweep, draw):
    made = sweep(shape(phase_bits=[None, 4, 2]), lambda _, phase_bits, **__: {"apeb_m": phase_bits or 9.0})
    error = draw("sweep-phase_bits", made).axes[1]
    assert [label.get_text() for label in error.get_xticklabels()] == ["2", "4", "ideal"]
    assert lines(error)["ADMM"].get_ydata() == pytest.approx([2, 4, 9])


def test_frequencies_get_a_prefix(shape, sweep, draw):
    given = {"scenario.carrier_hz": [2e10, 2e9], "scenario.subcarrier_spacing_hz": 60e3}
    figure = draw("sweep-carrier_hz", sweep(shape(**given)))
    assert figure.axes[1].get_xlabel() == "Carrier (GHz)"
    assert lines(figure.axes[1])["ADMM"].get_xdata().tolist() == [2, 20]
    assert "subcarrier spacing = 60 kHz" in notes(figure)


def test_a_users_text_stays_text(shape, sweep, draw):
    values = [r"$\broken{$", "_hidden", "<b>'\""]
    figure = draw("sweep-power_dbw", sweep(shape(method="a:b", power_dbw=[1, 2], **{"options.mode": values})))
    with paper_style():
        figure.savefig(io.BytesIO(), format="pdf")
    assert legend(figure)[:3] == [f"mode = {value}" for value in values]
    assert not any(text.get_parse_math() for text in figure.findobj(Text))


def test_the_frontier_joins_only_sweeps_on_one_scenario_and_power(shape, sweep, draw):
    def weighted(drop, rho, power_dbw, **_):
        return {"spectral_efficiency": 100 * rho + power_dbw, "apeb_m": 1 + 10 * rho}

    def direct(drop, max_apeb_m, max_peb_m, **_):
        most = 90 if max_peb_m else 100 + max_apeb_m
        return {"spectral_efficiency": 80.0, "apeb_m": 0.9 * max_apeb_m, "max_spectral_efficiency": most}

    figure = draw(
        "frontier",
        sweep(shape("a", rho=[1, 0], power_dbw=[16.0, 26.0]), weighted),
        sweep(shape("b", rho=[0.5, 1]), weighted),
        sweep(shape("c", method="direct", max_apeb_m=[5, 2], max_peb_m=[None, 6]), direct),
        sweep(shape("d", method="split_pilots")),
        sweep(shape("elsewhere", method="rzf", **{"scenario.rician_k_db": 6})),
        sweep(shape("weaker", method="codebook", power_dbw=16)),
        sweep(shape("moved", method="omp", displacement_m=100)),
    )
    drawn = lines(figure.axes[0])
    assert drawn["ADMM"].get_xydata().tolist() == [[1, 26], [6, 76], [11, 126]]
    assert drawn[BOUND_LABEL].get_xydata().tolist() == [[2, 102], [5, 105]]
    assert "Split pilots (different frame)" in legend(figure)
    assert not {"RZF", "Codebook", "OMP"} & set(legend(figure))


def test_errors_are_pooled_over_drops_as_mean_squares(shape, sweep):
    def result(drop, power_dbw, **_):
        rmse_m = (3.0, 4.0)[drop] * (1 if power_dbw else 10)
        return {
            "apeb_m": (3.0, 4.0)[drop],
            "rmse_m": rmse_m,
            "rmse_high_m": 1.1 * rmse_m,
            "fixes": 200,
            "failed_fixes": drop,
        }

    pooled = PooledErrors.of(points_of(sweep(shape(drops=2, trials=100, power_dbw=[0, 10]), result)))
    assert pooled.rmse_m == pytest.approx(np.sqrt([1250, 12.5]))
    assert pooled.bound_m == pytest.approx(np.sqrt([12.5, 12.5]))
    assert pooled.factor == pytest.approx(1.1 ** (np.hypot(9, 16) / 25))
    assert pooled.failed_percent == pytest.approx(0.25)
    assert pooled.in_threshold.tolist() == [True, False]


def test_the_budget_stacks_squares(shape, sweep, draw):
    terms = {"signal_error_m2": 9.0, "clock_error_m2": 12.0, "attitude_error_m2": 0.0, "orbit_error_m2": 4.0}
    made = sweep(
        shape(method=["admm", "direct"], budget=True), lambda _, method, **__: terms if method == "admm" else INFEASIBLE
    )
    panel = draw("sweep-budget", made).axes[0]
    assert [(bars[0].get_x(), bars[0].get_width()) for bars in panel.containers] == [(0, 9), (9, 12), (21, 4)]
    assert [text.get_text() for text in panel.texts] == ["5.00 m", "infeasible"]


def test_the_ellipse_holds_95_percent_of_gaussian_errors():
    covariance_m2 = np.array([[9.0, 4, 1], [4, 4, 1], [1, 1, 2]])
    errors_m = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance_m2, 40_000)
    assert share_inside(errors_m, covariance_m2) == pytest.approx(0.95, abs=0.004)
    outline = outline_m(covariance_m2)
    assert (share_inside(0.999 * outline, covariance_m2), share_inside(1.001 * outline, covariance_m2)) == (1, 0)
