"""What the report says, against made-up results whose answers are known, and how it looks in a real browser."""

import html
import io
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from leoical.figures.catalogue import FigureSpec
from leoical.figures.report.answers import answer
from leoical.figures.report.assumptions import assumptions
from leoical.figures.report.page import Picture, render
from leoical.figures.report.requirements import verdict
from leoical.figures.report.tables import make_table
from leoical.figures.shared.shape import for_constellation
from leoical.figures.sweep import points_of
from leoical.study.stages.publish import default_settings

ORIGIN = {"version": "1.0", "commit": None, "methods": {}}
TAKES = {"rzf": ["ranging_symbols"], "joint": ["ranging_symbols", "max_horizontal_m", "min_rate"]}


@pytest.fixture(scope="module")
def several(shape, sweep):
    """RZF sends its one symbol from five satellites, on 576 chains. Joint sends none, and starves a terminal once."""

    def result(drop, method, max_horizontal_m, **_):
        ours, error_m = method == "joint", max_horizontal_m - 1.0 if method == "joint" else 4.0
        return {
            "total_throughput_mbps": 50.0 + drop + ours * max_horizontal_m,
            "worst_horizontal_95_m": 2 * error_m,
            "horizontal_m": [1.0, error_m],
            "delivered_rate": [3.0, 0.4 if (drop, max_horizontal_m) == (1, 5) else 0.6],
            "total_ranging_symbols": 0.0 if ours else 5.0,
            "rf_chains_needed": 36.0 if ours else 576.0,
        }

    given = {"ranging_symbols": 1, "min_rate": 0.5, "scenario.rf_chains": 36, "scenario.fix_interval_ms": 20}
    made = shape("limits", 3, method=["rzf", "joint"], max_horizontal_m=[5, 10, 30], **given)
    return sweep(replace(made, takes=TAKES, **for_constellation(5)), result)


def test_the_answer_quotes_the_means(several):
    assert answer(several)[0].startswith("For ground error ≤ 5, 10 and 30 m")
    assert answer(several)[1].endswith("carries 51 Mbit/s with a worst 95% error of 8 m.")
    assert answer(several)[2].endswith("carries 56, 61 and 81 Mbit/s with a worst 95% error of 8, 18 and 58 m.")


def test_the_answer_says_where_results_are_lacking_and_where_fixes_failed(shape, sweep):
    def result(drop, method, power_dbw, **_):
        if (method, power_dbw) == ("direct", 0):
            return {"status": "infeasible", "spectral_efficiency": np.nan, "apeb_m": np.nan}
        fixes = {"rmse_m": 7.0, "fixes": 40, "failed_fixes": 3 * (power_dbw == 0)}
        fixes["terminals_not_located"] = float(power_dbw == 10)
        return {"spectral_efficiency": 1.0 + power_dbw, "apeb_m": 5.0, **fixes}

    _, rzf, direct = answer(sweep(shape(drops=1, method=["rzf", "direct"], power_dbw=[0, 10, 20]), result))
    assert "(3 of 40, 0 of 40 and 0 of 40 failed), leaving out up to 0, 1 and 0 terminals" in rzf
    assert "has no result for 0 dBW. Otherwise it carries 11 and 21 bit/s/Hz" in direct


def test_captions_say_what_each_design_really_used(several, draw):
    figure = draw("limits-max_horizontal_m", several)
    for caption in (figure.caption, make_table([several]).caption):
        assert "ranging symbols = 1" not in caption
        assert "5 for RZF; 0 for Joint" in caption and "576 for RZF; 36 for Joint" in caption
        assert "one fix every 20 ms" in caption
    ours, theirs = (text.get_text().replace("\n", " ") for text in figure.legends[0].get_texts()[1::-1])
    assert "at most 1 ranging symbol" in ours and "ranging symbols = 1" in theirs
    assert figure.legends[0].get_texts()[-1].get_text() == "Range of 3 drops"


def test_each_requirement_is_counted_by_drop_beside_what_it_limits(several):
    met, missed = verdict(points_of(several))
    assert met == "Met in 3 of 3 drops: ground error ≤ 5, 10 and 30 m. No least rate is asked of RZF."
    assert missed == "Not always met: each rate ≥ 0.5 bit/s/Hz is met in 8 of 9 cases (1 missed)."
    table = make_table([several])
    assert [row["drops_met"] for row in table.cells()] == ["–", "2 of 3", "3 of 3", "3 of 3"]
    assert table.frame.least_rate.tolist() == [0.4, 0.4, 0.6, 0.6]
    assert table.frame.largest_horizontal_m.tolist() == [4, 4, 9, 29]


def test_a_limit_is_judged_on_the_score_and_on_the_status(shape, sweep):
    cases = [
        {},
        {"apeb_m": 7.0},  # as after a displacement, which leaves the status alone
        {"status": "missed_limit", "note": "the design misses max_apeb_m = 6, with 6.5 m, counting missed links"},
        {"status": "infeasible", "apeb_m": np.nan},
    ]
    made = sweep(shape(drops=4, method="direct", max_apeb_m=6), lambda drop, **_: cases[drop])
    assert verdict(points_of(made)) == (
        "",
        "Not always met: APEB ≤ 6 m is met in 1 of 4 drops (2 missed, 1 infeasible).",
    )


def test_assumptions_follow_the_study_and_each_sweep(shape, sweep):
    indoors = {"scenario.indoor": "traditional", "scenario.orbit_std_m": [0, 2]}
    sweeps = [sweep(shape("open")), sweep(shape("house", **indoors))]
    study = sweeps[0].study | {"geometry": {}, "scenario": {"clock_std_ns": 5.0}}
    place, errors, *_ = assumptions(study, sweeps, [], default_settings())
    assert "nothing blocks a link (in open)" in place and "inside traditional buildings (in house)" in place
    zero, given = errors.split("Errors, as")
    assert "attitude error" in zero and "clock" not in zero and "orbit" not in zero
    assert "clock error = 5 ns; orbit error = 0 or 2 m" in given


def test_an_interval_that_would_reach_below_zero_gives_way_to_the_range(shape, sweep):
    made = sweep(shape(drops=3), lambda drop, **_: {"apeb_m": [813.0, 3800.0, 463_657.0][drop]})
    assert make_table([made]).cells()[0]["apeb_m"] == "156,000 (813 to 464,000)"


def test_no_line_joins_counts_of_symbols(shape, sweep, draw):
    made = replace(shape(method=["rzf", "joint"], ranging_symbols=[0, 1, 4]), takes=TAKES)
    made = sweep(made, lambda _, ranging_symbols, **__: {"apeb_m": 5.0 - ranging_symbols})
    for name in ("frontier", "sweep-ranging_symbols"):
        assert {line.get_linestyle() for line in draw(name, made).axes[0].lines} == {"None"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_table_of_paired_differences_fits_an_ieee_column(several, tmp_path):
    body = (
        rf"\columnwidth=252pt\setbox0\hbox{{{make_table([several], versus='rzf').latex()}}}\typeout{{WIDTH \the\wd0}}"
    )
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "t.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"WIDTH ([\d.]+)pt", log)[1]) <= 252 and "Overfull" not in log


# Lists what cannot be read. A figure's smallest type is 5.6 pt, at 300 dots an inch.
INSPECT = """
const page = this.contentDocument, all = (what) => [...page.querySelectorAll(what)], faults = [];
const folded = all("details:not([open])").length;
this.contentWindow.dispatchEvent(new Event("beforeprint"));
all(".enlarge").forEach((each) => each.checkVisibility() ? each.click() : faults.push("no way to enlarge"));
for (const image of all("img")) {
  if (5.6 * 300 / 72 * image.width / image.naturalWidth < 11) faults.push("small type in " + image.alt);
  image.parentNode.scrollLeft = 1e4;
  if (image.getBoundingClientRect().right > 400) faults.push("cannot reach the edge of " + image.alt);
}
for (const cell of all("tbody th, td")) {
  const heading = getComputedStyle(cell, "::before").content;
  if (!cell.checkVisibility() || cell.getBoundingClientRect().right > 400 || cell.scrollWidth > cell.clientWidth + 1)
    faults.push("out of view: " + cell.textContent);
  if (cell.matches(".data td") && heading.length < 5) faults.push("no heading over " + cell.textContent);
}
const counts = {figures: all("img").length, cells: all(".data td").length, width: page.documentElement.scrollWidth};
document.body.textContent = JSON.stringify({faults, folded, unopened: all("details:not([open])").length, ...counts});
"""


def test_every_figure_and_table_can_be_read_at_400_pixels(several, shape, sweep, tmp_path):
    if not (browser := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("neither Chromium nor Chrome is installed")
    pictures = []
    for name, width_px in (("limits-first", 1050), ("limits-wide", 2148), ("limits-narrow", 1050)):
        (text := PngInfo()).add_text("Title", "A caption.")
        Image.new("1", (width_px, 900)).save(png := io.BytesIO(), "png", pnginfo=text)
        pictures.append(Picture(FigureSpec(name, "", ["limits"], "", {}), png.getvalue()))
    paper = sweep(shape("a_long_name_" * 4, rho=[0, 0.7], **{"options.text": "x" * 200}))
    study = several.study | {"geometry": {}, "title": "<b>A title", "description": "A question."}
    page = render(study, ORIGIN, [several, sweep(shape("paper")), paper], pictures, default_settings())
    assert "&lt;b&gt;A title</h1>" in page and page.index("carries 56") < page.index("Taken as zero") < page.index(
        "<img"
    )

    # A browser's window cannot be this narrow, and a frame can.
    frame = f'<iframe width="400" height="800" srcdoc="{html.escape(page)}" onload="{html.escape(INSPECT)}"></iframe>'
    (tmp_path / "frame.html").write_text(f'<meta charset="utf-8">{frame}', encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [browser, *(f"--{each}" for each in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    done = subprocess.run([*command, (tmp_path / "frame.html").as_uri()], capture_output=True, text=True, timeout=120)
    found = json.loads(re.search(r"<body>(.*)</body>", done.stdout)[1])
    assert found["faults"] == [] and found["width"] <= 400
    assert found["figures"] == 3 and found["cells"] > 40 and found["folded"] > found["unopened"] == 0
