"""Tables, and figures from Python, against SciPy's statistics and numbers worked out by hand."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import leoical
from leoical.errors import InputWarning
from leoical.figures.report.tables import make_table, with_interval
from leoical.figures.shared import fonts

RATES = np.random.default_rng(0).normal(50, 5, (3, 6))  # by method and drop
METHODS = ["rzf", "admm", "mine:design"]


@pytest.fixture(scope="module")
def dataset(shape, sweep):
    def result(drop, method, power_dbw, rho, **_):
        rate = RATES[METHODS.index(method), drop] + power_dbw + rho * (method == "admm")
        return {"spectral_efficiency": rate, "apeb_m": 1.0 + drop, "rate": [rate / 4, 3 * rate / 4], "cpu_time_s": 0.5}

    return sweep(shape(drops=6, method=METHODS, power_dbw=[10.0, 20.0], rho=[0.0, 1.0]), result).metrics


def test_intervals_and_paired_differences_are_those_of_student(dataset):
    frame = leoical.table(dataset, versus="RZF").frame.set_index("design")
    assert len(frame) == 8  # rho moves ADMM alone
    row = frame.loc["mine:design, 20 dBW"]
    for name, values, test in (
        ("spectral_efficiency", RATES[2] + 20, stats.ttest_1samp(RATES[2] + 20, 0)),
        ("spectral_efficiency_difference", RATES[2] - RATES[0], stats.ttest_rel(RATES[2], RATES[0])),
    ):
        assert row[name] == pytest.approx(values.mean())
        assert row[name] + row[f"{name}_ci95"] == pytest.approx(test.confidence_interval().high)
    assert np.isnan(frame.loc["RZF, 20 dBW", "spectral_efficiency_difference"])


def test_a_reference_with_several_designs_gives_a_row_for_each(dataset):
    frame = leoical.table(dataset.sel(power_dbw=20), versus="admm").frame.query("method == 'rzf'")
    assert frame.versus.tolist() == ["ADMM, fully connected, ρ = 0", "ADMM, fully connected, ρ = 1"]
    assert frame.spectral_efficiency_difference.tolist() == pytest.approx(np.mean(RATES[0] - RATES[1]) - np.arange(2))


def test_labelled_sweeps_pair_over_the_drops_that_both_have(shape, sweep):
    def result(drop, method, **_):
        missing = {"spectral_efficiency": np.nan, "apeb_m": np.nan, "status": "infeasible"}
        return (
            missing if (method, drop) == ("direct", 0) else {"spectral_efficiency": 10.0 * drop + (method == "direct")}
        )

    ours = sweep(shape("a", 3, method="direct"), result)
    mine = sweep(shape("b", 3, method="mine:design", label="Mine", **{"options.loc": 0.3}), result)
    table = make_table([ours, mine], versus="mine")
    columns = ["design", "drops", "spectral_efficiency", "spectral_efficiency_difference"]
    assert table.frame[columns].values[0].tolist() == ["Direct, fully connected", 2, 16, 1]
    assert table.frame.design[1] == "Mine" and "Drops" in table.text()


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [(108.634, 1.234, "108.6 ± 1.2"), (-0.01234, 0.0456, "−0.012 ± 0.046"), (5.00001, 1e-12, "5.0000 ± 0.0000"),
     (4.99987, np.nan, "5.000"), (3, 0, "3"), (np.inf, np.nan, "∞"), (np.nan, np.nan, "–")],
)  # fmt: skip
def test_a_mean_is_printed_to_the_digits_of_its_interval(mean, half_width, text):
    assert with_interval(mean, half_width) == text


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e12))
def test_a_printed_mean_is_within_a_fraction_of_its_interval(mean, half_width):
    shown = float(with_interval(mean, half_width).partition(" ")[0].replace("−", "-"))
    assert abs(shown - mean) <= max(0.051 * half_width, 0.0051 * abs(mean))


def test_a_users_text_stays_text_in_every_form(dataset):
    table = leoical.table(dataset.sel(power_dbw=20, rho=1), labels={"rzf": r"=a_b & \c 5%", "mine:design": "[<i>"})
    latex = table.latex()
    assert r"=a\_b \& {\textbackslash}c 5\%" in latex and "{[" in latex and latex.isascii()
    assert {line.replace(r"\&", "").count("&") for line in latex.splitlines() if line.endswith(r"\\")} == {3}
    assert pd.read_csv(io.StringIO(table.csv())).design[0].startswith("'=")
    assert "<i>" not in table._repr_html_()


def test_a_long_label_stays_whole(dataset):
    label = "Regularized zero forcing with |H| known, as in the second half of the reference"
    table = leoical.table(dataset.sel(power_dbw=20, rho=1), labels={"rzf": label})
    assert table.frame.design[0] == label and label.replace("|", r"{\textbar}") in table.latex()


@pytest.mark.parametrize(
    ("label", "need"),
    [("Bąk", r"\[T1\].* for ą"), ("a ≲ b", "lesssim.*amssymb"), ("Метод", r"\[T2A\]"), ("方法", "XeLaTeX.* for 方法")],
)
def test_a_label_that_a_bare_article_cannot_set_names_what_it_needs(dataset, label, need):
    with pytest.warns(InputWarning, match=need):
        assert "\n% Needs " in leoical.table(dataset, labels={"rzf": label}).latex()
    assert "Needs" not in leoical.table(dataset, versus="rzf", labels={"rzf": "Müller–Žižek, α ≤ 5° µm²"}).latex()


def test_the_label_none_is_a_label(dataset):
    frame = leoical.table(dataset.assign_coords(method=["none", "admm", "inf"]), versus="none").frame
    assert set(frame.method) == {"none", "admm", "inf"}


def test_a_metric_named_like_a_column_overwrites_nothing(dataset):
    names = ["apeb_m_ci95", "design", "versus", "drops", "design_ci95", "design_metric", "apeb_m_difference"]
    own = dataset.assign({name: 0 * dataset.apeb_m + 100 + index for index, name in enumerate(names)})
    plain = leoical.table(dataset, metrics="apeb_m", versus="rzf").frame
    table = leoical.table(own, metrics=[*names, "apeb_m"], versus="rzf")
    pd.testing.assert_frame_equal(table.frame[plain.columns], plain)
    assert table.frame.apeb_m_ci95_metric[0] == 100
    assert table.text().splitlines()[3].split()[3:10] == [str(100 + index) for index in range(7)]


def test_mistakes_name_what_there_is(dataset, tmp_path):
    for call, cause in (
        (lambda: leoical.table(dataset, versus="rzff"), "versus.*rzf"),
        (lambda: leoical.table(dataset, metrics="apeb"), "metrics.*apeb_m"),
        (lambda: leoical.table(dataset.mean("drop_id")), "not averaged"),
        (lambda: leoical.table(tmp_path), "holds no datasets"),
        (lambda: leoical.figure(dataset, "cfd"), "cdf"),
        (lambda: leoical.figure(dataset, band="wide"), "band.*ci95"),
    ):
        with pytest.raises(leoical.InputError, match=cause):
            call()


def test_a_figure_of_a_sliced_dataset_has_the_band_font_and_labels_asked_for(dataset):
    style = {"band": "ci95", "font": "STIXGeneral", "font_size_pt": 10, "labels": {"rzf": "ZF", "power_dbw": "P"}}
    figure = leoical.figure(dataset.sel({"method": "rzf"}).isel(power_dbw=[1, 0]), **style)
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert b"STIXGeneral" in file.getvalue() and b"DejaVu" not in file.getvalue() and b"Type3" not in file.getvalue()
    rate, error = figure.axes
    assert (figure.get_figwidth(), error.get_xlabel(), error.xaxis.label.get_size()) == (3.5, "P (dBW)", 10)
    assert rate.lines[0].get_label() == "ZF" and "95% intervals" in figure.caption
    band = rate.collections[0].get_paths()[0].vertices
    assert band[band[:, 0] == 10, 1].min() == pytest.approx(
        stats.ttest_1samp(RATES[0] + 10, 0).confidence_interval().low
    )


def test_the_cdf_counts_terminals_whose_position_is_not_determined(dataset):
    part = dataset.sel({"method": "rzf", "power_dbw": 10, "rho": 0}).copy(deep=True)
    part.peb_m[0], part.peb_m[1] = np.inf, np.nan
    rate, error = (panel.lines[0].get_xydata() for panel in leoical.figure(part, "cdf").axes)
    assert rate[1:, 0] == pytest.approx(np.sort(part.rate.values, axis=None)) and rate[-1, 1] == 1
    assert error[-1].tolist() == [6, 0.8]


def test_a_users_metric_gets_a_figure_and_a_column(shape, sweep, draw):
    made = replace(shape(power_dbw=[1, 2]), metrics=["energy_use"])
    made = sweep(made, lambda _, power_dbw, **__: {"energy_use": [power_dbw, 3.0 * power_dbw]})
    (panel,) = draw("sweep-energy_use", made).axes
    assert (panel.get_ylabel(), panel.lines[0].get_ydata().tolist()) == ("Energy use, mean of terminals", [2, 4])
    assert make_table([made]).frame.energy_use.tolist() == [2, 4]


def font_with(letter, path):
    builder, pen = FontBuilder(1000), TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((400, 700)), pen.lineTo((800, 0)), pen.closePath()
    builder.setupGlyphOrder([".notdef", "peak"])
    builder.setupCharacterMap({ord(letter): "peak"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "peak": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (900, 0), "peak": (900, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Peak", "styleName": "Regular", "psName": "Peak"})
    builder.setupOS2(), builder.setupPost(), builder.save(path)
    return str(path)


def test_chinese_names_take_an_installed_font_or_the_user_is_told(dataset, tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", lambda: [])
    with pytest.warns(InputWarning, match="No installed font has the letters of '山"):
        assert "drawn as boxes" in leoical.figure(dataset, labels={"rzf": "山"}).caption
    monkeypatch.setattr(fonts, "_installed", lambda: [font_with("山", tmp_path / "peak.ttf")])
    (figure := leoical.figure(dataset, labels={"rzf": "山"})).savefig(file := io.BytesIO(), format="pdf")
    assert b"Peak" in file.getvalue() and "boxes" not in figure.caption
