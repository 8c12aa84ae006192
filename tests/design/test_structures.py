"""The wiring of each structure, against drawings of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leoical.design.structures import network_for


def chain_of_antenna(make_channel, structure, array, chains):
    network = network_for(structure, make_channel([(80, 100)], array, chains))
    assert np.all(network.mask.sum(axis=1) == 1)
    assert all(network.mask[group, chain].all() for chain, group in enumerate(network.groups))
    return network.mask.argmax(axis=1).reshape(array)


def test_partial_connection_takes_consecutive_antennas(make_channel):
    found = chain_of_antenna(make_channel, "partially_connected", (2, 6), 3)
    assert found.tolist() == [[0, 0, 0, 0, 1, 1], [1, 1, 2, 2, 2, 2]]


@pytest.mark.parametrize(
    ("array", "tile"), [((24, 24), (4, 4)), ((8, 6), (2, 3)), ((12, 1), (3, 1)), ((3, 16), (1, 8)), ((4, 4), (1, 1))]
)
def test_tiles_are_as_near_square_as_the_array_allows(make_channel, array, tile):
    grid = np.array(array) // tile
    expected = np.kron(np.arange(grid.prod()).reshape(grid), np.ones(tile, int))
    assert np.array_equal(chain_of_antenna(make_channel, "tiled", array, int(grid.prod())), expected)


@given(nx=st.integers(1, 18), ny=st.integers(1, 18), data=st.data())
def test_any_count_of_chains_that_divides_the_array_has_rectangles(make_channel, nx, ny, data):
    chains = data.draw(st.sampled_from([count for count in range(1, nx * ny + 1) if nx * ny % count == 0]))
    found = chain_of_antenna(make_channel, "tiled", (nx, ny), chains)
    for chain in range(chains):
        assert np.prod(np.ptp(np.argwhere(found == chain), axis=0) + 1) == nx * ny // chains


def test_full_connection_has_no_groups(make_channel):
    network = network_for("fully_connected", make_channel())
    assert network.groups is None and network.mask.all()
