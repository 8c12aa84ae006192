import numpy as np
import pytest

import leoical
from leoical.coverage.listeners import footprint
from leoical.errors import InputError, InputWarning
from leoical.sky.sites import read_sites

SMALL = {"array": (6, 6), "rf_chains": 4, "subcarriers": 16, "element_exponent": 1, "height_std_m": 5}
WALKER = {"inclination_deg": 53, "satellites": 720, "planes": 24, "phasing": 1, "altitude_km": 550}
ORBIT = {"walker": WALKER, "time_utc": "2026-08-18T12:00:00Z"}


def on_orbit(tmp_path, rows, **orbit):
    (path := tmp_path / f"{len(rows)}.csv").write_text("lat,lon\n" + "\n".join(rows))
    return leoical.make_channel(**SMALL, orbit=ORBIT | orbit, terminals={"file": path}), read_sites(path)


def test_a_listener_is_a_terminal_whose_column_is_empty():
    angles = [[80, 95], [100, 84], [88, 105]]
    served, whole = (leoical.make_channel(**SMALL, terminals={"aod_deg": each}) for each in (angles[:2], angles))
    dense = leoical.solve(served, 100, "sum_difference").precoder()
    expected = leoical.score(whole, np.pad(dense, [(0, 0), (0, 0), (0, 1)]))
    found = leoical.score(served, dense, listeners=whole.position_m)
    np.testing.assert_allclose(found.horizontal_m, expected.horizontal_m, rtol=1e-8)
    np.testing.assert_allclose(found.peb_m, expected.peb_m, rtol=1e-8)
    assert not found.rate.any()


def test_so_it_is_under_several_satellites_and_a_stored_design(tmp_path):
    rows = ["32,-102", "31,-103", "31.4,-102.2"]
    served, _ = on_orbit(tmp_path, rows[:2], satellites=4)
    whole, sites = on_orbit(tmp_path, rows, satellites=list(served.satellites))
    leoical.solve(served, 400, "codebook", ranging_symbols=2).save(tmp_path / "d.nc")
    design = leoical.load_design(tmp_path / "d.nc")
    wider = {
        name: np.pad(getattr(design, name)(), [(0, 0)] * 3 + [(0, 1)]) for name in ("precoder", "ranging_precoder")
    } | {"serving": [*design.serving, 0], "ranging_symbols": design.ranging_symbols}
    expected_m = leoical.score(whole, wider).horizontal_m
    assert expected_m.max() < 1e3
    for listeners in (sites, whole.position_m):
        np.testing.assert_allclose(leoical.score(served, design, listeners).horizontal_m, expected_m, rtol=1e-5)
    with pytest.raises(InputError, match="Earth-fixed"):
        leoical.score(served, design, listeners=served.channels[0].position_m)


def test_a_listener_out_of_view_has_no_fix_and_bad_ones_are_refused():
    channel = leoical.make_channel(**SMALL, terminals={"count": 2})
    design = leoical.solve(channel, 100, "sum_difference")
    found = leoical.score(channel, design, listeners=[channel.position_m[0], [4e6, 0, 1.6e6]])
    assert list(np.isfinite(found.horizontal_m)) == [True, False]
    with pytest.warns(InputWarning, match="no listener is in view"):
        leoical.score(channel, design, listeners=[4e6, 0, 1.6e6])
    for bad in ([[1, 2]], "here", [[0, 0, np.nan]], np.zeros((0, 3)), [[1, 2, 3], [1]]):
        with pytest.raises(InputError, match="listeners"):
            leoical.score(channel, design, listeners=bad)


@pytest.mark.parametrize("orbit", [None, {}, {"satellites": 4}])
def test_the_middle_of_one_terminals_footprint_is_that_terminal(tmp_path, orbit):
    if orbit is None:
        scene = leoical.make_channel(**SMALL, orientation_deg=(10, 5), terminals={"aod_deg": [[70, 100]]})
    else:
        scene, _ = on_orbit(tmp_path, ["20,179.9"], **orbit)
    design = leoical.solve(scene, 400, "sum_difference", **({"ranging_symbols": 1} if orbit else {}))
    found = footprint(scene, design.factors, 5)
    assert found.horizontal_m[2, 2] == pytest.approx(leoical.score(scene, design).horizontal_m[0], rel=1e-5)
    (mesh,) = leoical.footprint(scene, design, 5).axes[0].collections
    np.testing.assert_allclose(mesh.get_array()[2, 2], found.horizontal_m[2, 2])
