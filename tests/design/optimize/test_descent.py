"""L-BFGS, against the textbook's."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from leoical.design.optimize.descent import MEMORY, _Memory, descend
from leoical.design.records.solve import Status


@pytest.mark.parametrize("count", [1, 3, MEMORY, 2 * MEMORY + 3])
def test_the_descents_direction_is_that_of_the_bfgs_updates_written_out(count):
    rng, memory = np.random.default_rng(count), _Memory(30)
    pairs = [(step, step * rng.uniform(0.1, 10, 30)) for step in rng.normal(size=(count, 30))]
    for pair in pairs:
        memory.add(*pair)
    s, y = pairs[-1]
    inverse = np.eye(30) * (s @ y) / (y @ y)
    for s, y in pairs[-MEMORY:]:
        left = np.eye(30) - np.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
    gradient = rng.normal(size=30)
    np.testing.assert_allclose(memory.direction(gradient), -inverse @ gradient, atol=1e-10)


def test_descent_finds_rosenbrocks_minimum_and_says_why_it_stopped():
    def function(point):
        return rosen(point), rosen_der(point)

    point, status = descend(function, np.zeros(10), 500, 1e-16)
    assert status is Status.CONVERGED
    np.testing.assert_allclose(point, 1, atol=1e-6)
    assert descend(function, np.zeros(10), 3, 1e-16)[1] is Status.ITERATION_LIMIT
    assert descend(lambda point: (np.nan, point), np.zeros(2), 3, 1e-16)[1] is Status.SOLVER_FAILED
