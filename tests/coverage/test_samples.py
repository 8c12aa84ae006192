from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import leoical
from leoical.coverage import summary
from leoical.coverage.dilution import dilution_from
from leoical.coverage.fleet import Fleet
from leoical.coverage.grid import Grid
from leoical.coverage.samples import sample
from leoical.coverage.terminal import LoneTerminal
from leoical.scene.overhead import catalogue_of
from leoical.settings.schema import FOR_MAPS, Scenario
from leoical.sky.orbits import in_view
from leoical.sky.sites import one_site
from leoical.sky.states import elevations_deg
from leoical.sky.times import parse_time_utc
from leoical.study.config.world import radio_of

TIME = "2026-08-18T12:00:00Z"
STARLINK = Path(__file__).parents[3] / "shared/data/orbits/starlink_dtc_2026-08-18.csv"
WALKER = {"inclination_deg": 80, "satellites": 600, "planes": 20, "phasing": 3, "altitude_km": 700}
RADIO = {"subcarriers": 120, "subcarrier_spacing_hz": 30e3, "pilot_symbols": 20, "array": (12, 12), "loss_db": 5}
HANDSET = {"clock_std_ns": 1e6, "frequency_std_ppb": 100, "height_std_m": 10, "element_exponent": 1, "orbit_std_m": 1}
CONDITIONS = {  # the scenario, the satellites in use, the ranging symbols and the power in dBW
    "handset": (HANDSET | {"atmosphere_std_m": 1, "satellite_clock_std_ns": 3, "attitude_std_urad": 1e3}, 4, 1, 10),
    "weak, so that links go undetected": (HANDSET | {"satellite_frequency_std_ppb": 1}, 6, 2, -6),
    "height unknown": (
        {"clock_std_ns": 1e6, "environment": "suburban", "line_of_sight": True, "frame_ms": 40}, 5, 8, 10
    ),
    "one satellite's pilots": ({"height_std_m": 1, "clock_std_ns": 10, "frame_ms": 200}, 1, 0, 20),
    "real payload": (
        HANDSET | {"evm_percent": 25, "element_phase_std_deg": 5, "element_gain_std_db": 1, "pilots": "comb"}, 4, 1, 25
    ),
    "fixed scatter": (HANDSET | {"delay_spread_ns": 100, "rician_k_db": 8}, 4, 2, 15),
    "phone": (
        HANDSET | {"receiver": "nr_phone", "subcarriers": 324, "delay_spread_ns": 50, "terminal_ranging_std_m": 2},
        5, 4, 5,
    ),
}  # fmt: skip


def mapped(grid, offsets_s, scenario, ranging_symbols=1, power_dbw=10, **service):
    orbit = scenario["orbit"]
    catalogue = catalogue_of(TIME, orbit.get("file"), orbit.get("walker"))
    radio, mask_deg = radio_of(Scenario.model_validate(scenario, context=FOR_MAPS)), orbit.get("elevation_mask_deg", 10)
    terminal = LoneTerminal(radio, orbit["satellites"], mask_deg, power_dbw, ranging_symbols, **service)
    return sample(grid, Fleet.of(catalogue, parse_time_utc(TIME), offsets_s), terminal), catalogue


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(("name", "real"), [*((name, False) for name in CONDITIONS), ("handset", True)])
def test_a_cell_is_the_one_terminal_study(tmp_path, name, real):
    if real and not STARLINK.exists():
        pytest.skip(f"the reference data is not at {STARLINK}")
    keys, satellites, ranging_symbols, power_dbw = CONDITIONS[name]
    orbit = ({"file": str(STARLINK)} if real else {"walker": WALKER}) | {"satellites": satellites, "time_utc": TIME}
    grid, offsets_s = Grid.over((-50, 50) if real else (-90, 90), (100, -120), 20), 977.0 * np.arange(12)
    found, _ = mapped(grid, offsets_s, RADIO | keys | {"orbit": orbit}, ranging_symbols, power_dbw)
    rng, compared = np.random.default_rng(1), 0
    for row, column, instant in rng.integers(found.horizontal_m.shape, size=(10, 3)):
        (tmp_path / "site.csv").write_text(f"lat,lon\n{grid.latitude_deg[row]},{grid.longitude_deg[column]}\n")
        at = orbit | {"offset_s": offsets_s[instant]}
        links = leoical.make_channel(**RADIO | keys, orbit=at, terminals={"file": tmp_path / "site.csv"})
        design = leoical.solve(links, 10 ** (power_dbw / 10), "codebook", ranging_symbols=ranging_symbols)
        expected_m, found_m = leoical.score(links, design).horizontal_m[0], found.horizontal_m[row, column, instant]
        assert found_m == pytest.approx(expected_m, rel=2e-3) if expected_m < 1000 else found_m > 990
        compared += expected_m < 1000
    assert compared >= 4


@pytest.mark.parametrize(("altitude_km", "mask_deg", "step_deg"), [(700, 10, 3), (300, 0, 4), (20000, 40, 45)])
def test_no_satellite_in_view_is_missed(altitude_km, mask_deg, step_deg):
    """Whole tiles of cells rule satellites out together, which must change nothing."""
    orbit = {"walker": WALKER | {"altitude_km": altitude_km}, "satellites": 5, "time_utc": TIME}
    grid = Grid.over((-90, 90), (-180, 180), step_deg)
    found, catalogue = mapped(grid, np.array([500.0]), RADIO | {"orbit": orbit | {"elevation_mask_deg": mask_deg}})
    time = parse_time_utc(TIME) + timedelta(seconds=500)
    for row, column in [(0, 0), (-1, -1), *np.random.default_rng(2).integers(grid.shape, size=(25, 2))]:
        site = one_site(grid.latitude_deg[row], grid.longitude_deg[column])
        assert found.in_view[row, column] == np.sum(elevations_deg(catalogue.satellites, time, site) >= mask_deg)
        hdop = dilution_from(in_view(catalogue, time, site, mask_deg, 5), time, site).hdop[0]
        assert found.hdop[row, column, 0] == pytest.approx(hdop, rel=1e-5)


def test_an_empty_sky_is_no_fix():
    orbit = {"walker": WALKER | {"inclination_deg": 0}, "satellites": 4, "time_utc": TIME}
    found, _ = mapped(Grid.over((60, 90), (0, 10), 10), np.arange(3.0), RADIO | {"orbit": orbit})
    assert np.isinf(found.horizontal_m).all()
    assert not found.in_view.any()


@pytest.mark.parametrize(
    ("keys", "pick", "percent"),
    [
        ({"environment": "urban"}, "highest", 35.0),
        ({"environment": "dense_urban"}, "strongest", 62.0),
        ({"environment": "suburban", "indoor": "traditional"}, "highest", 35.9),
    ],
)
def test_a_town_against_a_prototype_that_makes_each_fix(keys, pick, percent):
    if not STARLINK.exists():
        pytest.skip(f"the reference data is not at {STARLINK}")
    radio = {"subcarriers": 300, "subcarrier_spacing_hz": 15e3, "pilot_symbols": 20, "satellite_gain_db": 2.4}
    radio |= HANDSET | {"loss_db": 5.3, "noise_figure_db": 7, "satellite_clock_std_ns": 3, "atmosphere_std_m": 1}
    orbit, grid = {"file": str(STARLINK), "satellites": 4, "time_utc": TIME}, Grid.over((25, 49), (-125, -67), 6)
    found, _ = mapped(grid, 1700.0 * np.arange(50), radio | keys | {"orbit": orbit}, pick=pick)
    share = summary.distribution(grid, found.major_m, found.minor_m, 50)["share_within"]
    assert 100 * share.mean() == pytest.approx(percent, abs=4)
