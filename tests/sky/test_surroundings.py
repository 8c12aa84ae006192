from statistics import NormalDist

import numpy as np
import pytest

from leoical.sky import presets
from leoical.sky.surroundings import Surroundings, draw_skylines, entry_loss_db

CARRIER_HZ = {"S": 2e9, "Ka": 20e9}
LINKS = 100_000


@pytest.fixture(scope="module")
def skylines():
    return draw_skylines(np.random.default_rng(5), LINKS)


def agrees(values, mean, deviation, rounding=0.0):
    """Within four and a half standard errors, of the mean and of the deviation."""
    error = 4.5 * float(deviation) / np.sqrt(len(values)) + rounding
    return abs(values.mean() - float(mean)) <= error and abs(values.std() - float(deviation)) <= error


@pytest.mark.parametrize("band", CARRIER_HZ)
@pytest.mark.parametrize("environment", presets.ENVIRONMENTS)
def test_drawn_links_follow_the_tables(reference_rows, skylines, environment, band):
    def rows(name, **wanted):
        wanted |= {"environment": environment, "band": band}
        return [row for row in reference_rows(f"3gpp/tr38811_{name}.csv") if wanted.items() <= row.items()]

    tabled = rows("los_channel"), rows("nlos_loss"), *(rows("delay_spread", state=each) for each in ("los", "nlos"))
    assert len(tabled[0]) == 9
    rng, around = np.random.default_rng(6), Surroundings(carrier_hz=CARRIER_HZ[band], environment=environment)
    for clear, blocked, *spreads in zip(*tabled, strict=True):
        elevation_deg = np.minimum(float(clear["elevation_deg"]) + rng.uniform(-5, 5, LINKS), 90)
        found = around.link_states(skylines, rng.uniform(-180, 360, LINKS), elevation_deg)
        share = float(clear["los_probability"])
        assert found.clear.mean() == pytest.approx(share, abs=4.5 * np.sqrt(share * (1 - share) / LINKS))
        assert agrees(found.loss_db[found.clear], 0, clear["shadow_fading_std_db"])
        assert agrees(found.loss_db[~found.clear], blocked["clutter_loss_db"], blocked["shadow_fading_std_db"])
        assert agrees(found.rician_k_db[found.clear], clear["k_factor_mean_db"], clear["k_factor_std_db"])
        assert not found.rician_k_db[~found.clear].any()
        for which, row in zip((found.clear, ~found.clear), spreads, strict=True):
            decades = np.log10(1e-9 * found.delay_spread_ns[which])
            assert agrees(decades, row["lg_delay_spread_mean"], row["lg_delay_spread_std"], rounding=0.025)


def test_the_entry_loss_meets_the_test_values_of_the_itu(reference_rows):
    rows = reference_rows("3gpp/p2109_vectors.csv")
    assert len(rows) == 8
    for row in rows:
        normal = NormalDist().inv_cdf(float(row["probability_percent"]) / 100)
        found_db = entry_loss_db(
            row["building"], 1e9 * float(row["frequency_ghz"]), float(row["elevation_deg"]), normal
        )
        assert found_db == pytest.approx(float(row["loss_db"]), abs=0.01)


def test_a_building_has_one_quantile_for_all_of_a_terminal_s_links(skylines):
    indoors = Surroundings(carrier_hz=2e9, rician_k_db=10, indoor="traditional")
    loss_db = indoors.link_states(skylines, np.array([[0.0], [170.0]]), np.full((2, LINKS), 45.0)).loss_db
    assert np.array_equal(*loss_db)
    assert np.quantile(loss_db, 0.1) == pytest.approx(11.251, abs=0.2)  # the ITU's value


def test_a_sector_has_a_roof_line_and_a_wall(skylines):
    town, some = Surroundings(carrier_hz=2e9, environment="urban", wall_distance_m=20), skylines[:20_000]
    rising = town.link_states(some, np.array(33.0), np.repeat(np.arange(10.0, 91, 10)[:, None], len(some), axis=1))
    assert (np.diff(rising.clear.astype(int), axis=0) >= 0).all()
    assert not rising.excess_m[rising.clear].any()
    excess_m, rms_m = (each[2, ~rising.clear[2]] for each in (rising.excess_m, rising.excess_rms_m))
    assert excess_m.mean() == pytest.approx(40 * np.cos(np.radians(30)), rel=0.04)
    assert np.sqrt(np.mean(excess_m**2)) == pytest.approx(rms_m[0], rel=0.05)
    loss_db = town.link_states(some, np.array([[0.0], [7.5], [30.0]]), np.full((3, len(some)), 40.0)).loss_db
    assert np.mean(loss_db[1:] == loss_db[0], axis=1) == pytest.approx([0.75, 0], abs=0.02)
