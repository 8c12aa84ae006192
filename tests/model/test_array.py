import numpy as np
import pytest

from leoical.model.array import Rectangle
from leoical.model.geometry import direction_from_aod

DIRECTION = direction_from_aod(np.array([(64.0, 71.0), (103.0, 118.0)]))
STRETCH = np.array([0.9, 1.0, 1.07])


def test_steering_is_the_papers_kronecker_product():
    theta_x, theta_y = np.radians([103, 118])
    x = np.exp(-1j * np.pi * 1.07 * np.arange(5) * np.sin(theta_y) * np.cos(theta_x))
    y = np.exp(-1j * np.pi * 1.07 * np.arange(3) * np.cos(theta_y))
    assert Rectangle(5, 3).steering(DIRECTION, STRETCH)[2, 1] == pytest.approx(np.kron(x, y) / np.sqrt(15))


@pytest.mark.parametrize("axis", [0, 1])
def test_difference_rows_are_the_derivatives_of_the_sum_row(axis):
    array, step = Rectangle(5, 3), 1e-6 * np.eye(3)[axis]
    change = (array.rows(DIRECTION + step, STRETCH) - array.rows(DIRECTION - step, STRETCH))[:, :, 0] / 2e-6
    row = array.rows(DIRECTION, STRETCH)[:, :, 1 + axis]
    assert change == pytest.approx(row * array.slope[axis] * STRETCH[:, None, None], abs=1e-8)


def test_one_directions_rows_are_orthonormal():
    rows = Rectangle(5, 4).rows(DIRECTION, STRETCH)[0, 0]
    assert rows @ rows.conj().T == pytest.approx(np.eye(3))


def test_a_line_array_has_no_difference_beam_across_it():
    assert not Rectangle(6, 1).rows(DIRECTION, STRETCH)[:, :, 2].any()


def test_overlaps_equal_the_dense_products():
    array, other = Rectangle(5, 3), direction_from_aod(np.array([(80.0, 95.0), (64.0, 71.0), (120.0, 60.0)]))
    dense = np.einsum("nkat,njbt->nkabj", array.rows(DIRECTION, STRETCH), array.rows(other, STRETCH).conj())
    assert array.overlaps(DIRECTION, other, STRETCH) == pytest.approx(dense)
