"""Details and figures of small studies that are really solved, in this process."""

import importlib
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import metadata

import numpy as np
import pytest
from PIL import Image

import leoical
from leoical.design.baselines.simple import codebook, rzf
from leoical.figures.catalogue import FAMILIES, entry_of
from leoical.figures.orbit.track import _mapped_km
from leoical.model.payload import Payload
from leoical.scene.drop import at_angles
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.stages import details, publish

RADIO = "array: [4, 4], rf_chains: 4, subcarriers: 16"
STUDIES = {
    "ground": f"""
scenario: {{{RADIO}, orientation_deg: [10, 5], clock_std_ns: 5, terminals: {{aod_deg: [[70, 80], [110, 105]]}}}}
sweeps:
  iterate: {{start: random, rho: [0.2, 0.5, 1], max_iterations: 5, structure: fully_digital}}
  direct: {{method: direct, structure: fully_digital, max_apeb_m: [0.001, 1000]}}
  fixes: {{method: sum_difference, trials: 4, scenario.array: [[4, 4], [1, 4]]}}
  plain: {{method: wmmse, designed_for: [ideal, actual]}}
  capped: {{method: wmmse, designed_for: [ideal, actual], scenario: {{max_rate: 3, element_phase_std_deg: 2}}}}
""",
    "orbit": f"""
scenario:
  {{{RADIO}, terminals: {{file: sites.csv}},
   orbit: {{file: satellite.tle, time_utc: "2026-06-01T14:05:17Z", elevation_mask_deg: 60}}}}
sweeps:
  pass: {{method: sum_difference, scenario.orbit.offset_s: [0, 200, 300]}}  # in view only at 200 s
""",
    "several": f"""
drops: 1
scenario:
  {{{RADIO}, clock_std_ns: 1e6, height_std_m: 10,
   terminals: {{count: 2, around: {{latitude_deg: 32, longitude_deg: 180}}}},
   orbit: {{walker: {{inclination_deg: 53, satellites: 720, planes: 36, altitude_km: 550}},
           time_utc: "2026-08-18T12:00Z"}}}}
sweeps:
  added: {{method: codebook, ranging_symbols: 2, scenario.orbit.satellites: [1, 4], trials: 2}}
""",
    "town": f"""
drops: 1
scenario:
  {{{RADIO}, element_spacing: 0.6, environment: urban,
   terminals: {{count: 2, around: {{latitude_deg: 32, longitude_deg: 0}}}},
   orbit: {{walker: {{inclination_deg: 53, satellites: 720, planes: 36, altitude_km: 550}}, satellites: 3,
           time_utc: "2026-08-18T12:00Z"}}}}
sweeps:
  street: {{method: codebook, ranging_symbols: 2}}
""",
}
# Draws a figure in a process of its own, as a study does, and prints which slow libraries it has loaded for nothing.
ONE_FIGURE = """
import pickle, sys
from leoical.study.stages.publish import make_figure
make_figure(*pickle.load(sys.stdin.buffer))
print({"pandas", "jinja2"} & set(sys.modules))
"""


def run(spec, root):
    module, _, function = spec.entry.partition(":")
    getattr(importlib.import_module(module), function)(spec, root)


@pytest.fixture(scope="module")
def solved(root, tmp_path_factory):
    """By study: its results folder and its plan, with everything made up to the figures."""
    folder, made = tmp_path_factory.mktemp("studies"), {}
    shutil.copy(root / "config/pass/satellite.tle", folder)
    (folder / "sites.csv").write_text("name,lat,lon\nFar,30,-3.5\n$x^$,40,-3.5\nNorth,41,-3.5\n")
    for name, text in STUDIES.items():
        (folder / f"{name}.yaml").write_text(text)
        made[name] = folder / name, plan_study(load_study(folder / f"{name}.yaml"))
        for spec in made[name][1].jobs.values():
            if spec.stage not in ("figure", "report", "tracking"):
                run(spec, folder / name)
    return made


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_family_is_drawn(solved, draw):
    drawn = set()
    for folder, plan in solved.values():
        for spec in plan.of_stage("figure"):
            if (family := spec.arguments["entry"]) not in drawn:
                drawn.add(family)
                draw(spec.name, *(publish.load_sweep(folder, name) for name in spec.arguments["sources"]))
    assert drawn >= {entry_of(module) for module, _, _ in FAMILIES}


def test_several_satellites_are_judged_by_the_95_percent_error(solved):
    folder = solved["several"][0]
    sweep = publish.load_sweep(folder, "added")
    assert sweep.shape.satellites == 1
    expected_m = sweep.metrics["worst_horizontal_95_m"].values.ravel()
    np.testing.assert_array_equal(leoical.table(folder).frame["worst_horizontal_95_m"], expected_m)
    assert leoical.figure(folder, "added-orbit_satellites").axes[1].get_ylabel() == "Worst 95% error on the ground (m)"


def test_files_are_versioned_undated_and_all_in_the_report(solved):
    folder, plan = solved["orbit"]
    figures = plan.of_stage("figure")
    for spec in (*figures, *plan.of_stage("report")):
        run(spec, folder)
    png, pdf = (folder / output for output in figures[0].outputs)
    before = png.read_bytes(), pdf.read_bytes()
    given = pickle.dumps((figures[0], folder))
    again = subprocess.run([sys.executable, "-c", ONE_FIGURE], input=given, capture_output=True, check=True)
    assert again.stdout.strip() == b"set()"
    assert (png.read_bytes(), pdf.read_bytes()) == before
    with Image.open(png) as image:
        assert figures[0].code_version in image.info["Software"] and "format version 2" in image.info["Comment"]
    assert figures[0].code_version.encode() in before[1] and b"CreationDate" not in before[1]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == len(figures)
    captions = re.findall(r"<figcaption><b>Figure (\d+), .*?</b>(.*)", page)
    assert [int(number) for number, _ in captions] == list(range(1, len(figures) + 1))
    assert len({text for _, text in captions}) == len(figures)
    for link in re.findall(r'href="((?!data:)[^"]*)"', page):
        assert f'id="{link[1:]}"' in page if link.startswith("#") else (folder / link).exists()
    assert f"scs {metadata.version('scs')}" in page and plan.of_stage("design")[0].code_version in page


def test_a_design_that_stops_early_names_the_stage(solved, draw):
    sweep = publish.load_sweep(solved["ground"][0], "iterate")
    assert "For ρ = 0.5, the stage admm stopped at its iteration limit" in draw("iterate-convergence", sweep).caption


def test_the_panels_of_a_figure_of_ellipses_share_a_scale(solved, draw):
    figure = draw("added-added", publish.load_sweep(solved["several"][0], "added"))
    assert len(figure.axes) == 2 and len({(panel.get_xlim(), panel.get_ylim()) for panel in figure.axes}) == 1


def test_local_covariances_belong_to_their_sites(solved):
    (point,) = publish.load_sweep(solved["orbit"][0], "pass").kept("ellipse")
    covariance_m2 = point.detail("ellipse", "covariance_m2")
    assert point["served"][0].tolist() == [0, 1, 1]
    np.testing.assert_allclose(np.sqrt(np.trace(covariance_m2, axis1=1, axis2=2)), point["peb_m"][0])
    east_km, north_km = np.diff(_mapped_km(point, "site_"), axis=0)[1]
    assert (east_km, north_km) == pytest.approx((0, 111), abs=0.5)


def test_a_design_for_the_ideal_payload_is_scored_under_the_real_one(solved, draw):
    folder, plan = solved["ground"]
    ideal = leoical.load_channel(plan.study.document.path)
    real = replace(ideal, payload=Payload(max_rate=3, element_phase_std_deg=2))
    blind, told = (leoical.solve(channel, 10**2.6, "wmmse") for channel in (ideal, real))
    (panel,) = draw("impairments", *(publish.load_sweep(folder, name) for name in ("plain", "capped"))).axes
    drawn = {line.get_label(): line.get_xydata()[0] for line in panel.lines}
    for label, score in {
        "WMMSE: ideal payload": leoical.score(ideal, blind),
        "WMMSE: impaired, designed as if ideal": leoical.score(real, blind),
        "WMMSE: impaired, designed for it": leoical.score(real, told),
    }.items():
        assert drawn.pop(label) == pytest.approx([score.apeb_m, score.spectral_efficiency], rel=1e-4)
    assert not drawn and sum(spec.settings["method"] == "wmmse" for spec in plan.of_stage("design")) == 2


def test_single_fixes_give_the_reported_error(solved):
    point = publish.load_sweep(solved["ground"][0], "fixes").kept("fix")[0]
    assert np.sqrt(np.sum(point.detail("fix", "error_m") ** 2, axis=-1).mean()) == pytest.approx(point["rmse_m"][0])


def test_subcarriers_add_up_to_the_design(solved):
    infeasible, point = publish.load_sweep(solved["ground"][0], "direct").kept("beam")
    assert np.isnan(infeasible.detail("beam", "gain_db")).all()
    assert point.detail("beam", "sum_rate").mean() == pytest.approx(point["spectral_efficiency"][0])
    assert np.mean(10 ** (point.detail("beam", "power_over_mean_db") / 10)) == pytest.approx(1)


def test_the_nulls_that_separate_a_close_pair_are_not_localization(make_channel):
    channel = make_channel([[90, 90], [91, 90]], array=(8, 8), subcarriers=4)
    factors = rzf(channel, 1e3).factors
    assert not details.roles(channel, factors)[1].any()
    factors.digital[1] = codebook(channel, 1e3).factors.digital[1, [2, 3, 0, 1, 4, 5]]  # difference beams alone
    assert details.roles(channel, factors)[1].sum(axis=1).tolist() == [0, 2, 0, 0]


def test_a_beam_peaks_on_its_terminal_under_a_tilted_array(make_channel):
    drop = at_angles([[70, 105]], [[0, 0, 0]], 200, (10, -15))
    channel = make_channel([[70, 105]], array=(8, 8), subcarriers=4)
    factors = codebook(channel, 1.0).factors
    x_km, y_km = (drop.to_local[0] @ drop.position_m[0])[:2, None] / 1e3 + np.array([-5, 0, 5, 3000])
    gain_db = details.ground_gain_db(factors, 0, drop, x_km, y_km)
    assert gain_db[1, 1] == np.nanmax(gain_db) == pytest.approx(10 * np.log10(64))
    assert np.isnan(gain_db[3]).all()


@pytest.mark.parametrize(
    ("study", "wanted"),
    [
        ("config", {"frontier", "convergence-convergence", "weights-power_dbw", "weights-tradeoff", "direct-beams"}),
        ("quick", {"frontier", "receiver-fixes"}),
        ("hardware", {"threshold-accuracy", "robust-displacement_m", "errors-budget", "phases-phase_bits"}),
        ("pass", {"pass-track", "pass-site_rate", "pass-site_peb_m", "staleness-age_s"}),
    ],
)
def test_the_example_studies_plan_their_figures(root, study, wanted):
    plan = plan_study(load_study(root / f"config/{study}.yaml"))
    assert wanted <= {spec.name for spec in plan.of_stage("figure")}
    assert len(plan.of_stage("design")) <= 90 * plan.study.drops
