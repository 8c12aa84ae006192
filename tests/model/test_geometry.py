import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from leoical.errors import InputError
from leoical.model.geometry import (
    across_sight,
    aod_from_position,
    free_space_loss_db,
    ground_points,
    orientation_matrix,
    sight_axes,
)

ANGLE_DEG, TILT_DEG = st.floats(65, 115), st.floats(-8, 8)


@given(ANGLE_DEG, ANGLE_DEG, TILT_DEG, TILT_DEG, st.floats(200e3, 1500e3))
def test_terminals_lie_on_the_near_side_of_the_sphere(theta_x, theta_y, roll, pitch, altitude_m):
    aod_deg = np.array([[theta_x, theta_y]])
    position_m, elevation_rad = ground_points(aod_deg, altitude_m, (roll, pitch))
    level_m = orientation_matrix((roll, pitch)) @ position_m[0]
    up_m = level_m - [0, 0, 6371e3 + altitude_m]
    assert np.linalg.norm(up_m) == pytest.approx(6371e3, abs=1e-3)
    assert np.sin(elevation_rad[0]) == pytest.approx(-level_m @ up_m / np.linalg.norm(level_m) / 6371e3)
    assert elevation_rad[0] > 0
    assert aod_from_position(position_m) == pytest.approx(aod_deg)


def test_orientation_turns_about_negative_x_and_positive_y():
    expected = Rotation.from_euler("xy", [-20, 35], degrees=True).as_matrix()
    assert orientation_matrix((20, 35)) == pytest.approx(expected)


@pytest.mark.parametrize(("aod_deg", "orientation_deg"), [((10, 90), (0, 0)), ((270, 90), (0, 0)), ((60, 90), (0, 50))])
def test_a_direction_that_misses_the_earth_is_refused(aod_deg, orientation_deg):
    with pytest.raises(InputError, match="terminal 1 misses the Earth"):
        ground_points(np.array([(90, 90), aod_deg], float), 200e3, orientation_deg)


def test_free_space_loss_matches_the_handbook_form():
    assert free_space_loss_db(600e3, 2e9, 3e8) == pytest.approx(32.44 + 20 * np.log10(600 * 2000), abs=0.01)


@pytest.mark.parametrize("position_m", [(1e4, -3e4, 2e5), (0, 0, 2e5), (0, 3e5, 0)])
def test_sight_axes_are_orthonormal_and_end_along_the_line(position_m):
    position_m = np.array([position_m], float)
    axes = sight_axes(position_m)[0]
    assert axes @ axes.T == pytest.approx(np.eye(3))
    assert axes @ position_m[0] == pytest.approx([0, 0, np.linalg.norm(position_m)], abs=1e-9)
    offset_m = across_sight(position_m, 100.0, 0.7)[0]
    assert (np.linalg.norm(offset_m), offset_m @ position_m[0]) == pytest.approx((100, 0), abs=1e-6)
