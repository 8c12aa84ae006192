import subprocess
import sys

import numpy as np
import pytest

from leoical.errors import InputError
from leoical.model.geometry import slant_range_m
from leoical.sky import presets
from leoical.sky.link_budget import link_budget, system_temperature_k
from leoical.sky.surroundings import Surroundings

CARRIER_HZ = {"S": 2e9, "Ka": 20e9}


def satellite_of(row):
    name = f"{row['parameter_set']}_{row['orbit']}".lower().replace("-", "")
    return presets.satellite_preset(name, CARRIER_HZ[row["band"]])


def g_over_t_db_per_k(name):
    terminal = presets.terminal_preset(name)
    return terminal.gain_dbi - 10 * np.log10(
        system_temperature_k(terminal.noise_figure_db, terminal.antenna_temperature_k)
    )


def rician_k_db(environment, carrier_hz, elevation_deg):
    in_the_open = Surroundings(carrier_hz=carrier_hz, environment=environment, line_of_sight=True)
    return in_the_open.link_states(None, None, elevation_deg).rician_k_db


def test_every_rician_factor(reference_rows):
    rows = reference_rows("3gpp/tr38811_los_channel.csv")
    assert len(rows) == 72
    for row in rows:
        found = rician_k_db(row["environment"], CARRIER_HZ[row["band"]], float(row["elevation_deg"]))
        assert found == float(row["k_factor_mean_db"])


def test_every_satellite(reference_rows):
    for row in reference_rows("3gpp/tr38821_satellites.csv"):
        preset = satellite_of(row)
        assert [preset.altitude_km, preset.eirp_density_dbw_per_mhz, preset.max_gain_dbi, preset.beamwidth_deg] == [
            float(row[key]) for key in ("altitude_km", "eirp_density_dbw_per_mhz", "max_gain_dbi", "beamwidth_3db_deg")
        ]


def test_the_published_link_budgets(reference_rows):
    rows = reference_rows("3gpp/tr38821_link_budget.csv")
    assert len(rows) == 20
    for row in rows:
        satellite, carrier_hz, bandwidth_mhz = satellite_of(row), CARRIER_HZ[row["band"]], float(row["bandwidth_mhz"])
        budget = link_budget(
            satellite.eirp_density_dbw_per_mhz + 10 * np.log10(bandwidth_mhz),
            slant_range_m(np.radians(float(row["elevation_deg"])), satellite.altitude_km * 1e3),
            carrier_hz,
            bandwidth_mhz * 1e6,
            g_over_t_db_per_k(row["terminal"]),
            presets.preset_losses(carrier_hz).total_db,
        )
        assert budget.free_space_loss_db == pytest.approx(float(row["free_space_loss_db"]), abs=0.1)
        assert budget.cnr_db == pytest.approx(float(row["cnr_db"]), abs=0.1), row["case"]


def test_the_terminals_have_their_published_figures_of_merit():
    assert [g_over_t_db_per_k(name) for name in presets.TERMINALS] == pytest.approx([-31.6, 15.9], abs=0.05)


def test_the_budget_is_friis_in_watts():
    range_m = np.array([500e3, 1000e3])
    received_w = 1e4 * 10 * (299_792_458 / 2e9 / (4 * np.pi * range_m)) ** 2 / 100
    budget = link_budget(40, range_m, 2e9, 1e6, 10 - 30, 20)
    np.testing.assert_allclose(10 ** (budget.cnr_db / 10), received_w / (1.380649e-23 * 1000 * 1e6))


@pytest.mark.parametrize(("elevation_deg", "row_deg"), [(-3, 10), (4, 10), (14.9, 10), (25, 30), (58.7, 60), (90, 90)])
def test_the_nearest_row_is_used_and_named(elevation_deg, row_deg):
    assert rician_k_db("rural", 2e9, elevation_deg) == rician_k_db("rural", 2e9, row_deg)
    named = presets.rician_row("rural", 2e9, elevation_deg)
    assert named == f"TR 38.811 Table 6.7.2-7a, rural, line of sight, S band, {row_deg}°"


def test_what_the_tables_do_not_cover_is_refused():
    with pytest.raises(InputError, match="12 GHz"):
        presets.band(12e9)
    with pytest.raises(InputError, match="choose from handheld, vsat"):
        presets.terminal_preset("dish")


def test_what_the_schema_imports_does_not_load_skyfield():
    code = "import sys, leoical.sky.presets, leoical.sky.sites, leoical.sky.times; sys.exit('skyfield' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
