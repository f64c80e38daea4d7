import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsedfm._kernels.anderson import Anderson, bounded_variances, flatten


def test_solves_a_slow_linear_iteration_in_a_few_steps():
    rates, shift = np.array([0.99, 0.9, 0.5]), np.array([0.01, -0.2, 0.3])
    history, x = Anderson(3, 5), np.zeros(3)
    for _ in range(12):
        image = rates * x + shift
        history.record(x, image)
        leap = history.extrapolate(1, 0)
        x = image if leap is None else leap
    assert_allclose(x, shift / (1 - rates), rtol=1e-6)
    history.forget()
    assert history.extrapolate(1, 0) is None


@pytest.mark.parametrize("persistence", [None, np.array([0.1, -0.2, 0.3])])
def test_parameters_flatten_in_row_order_whatever_their_layout(persistence):
    rng = np.random.default_rng(0)
    matrices = [rng.normal(size=shape).T for shape in [(2, 3), (4, 2), (2, 2)]]
    variances = np.array([0.01, 1, 25])
    tail = [np.log([0.1, 1, 5]), [] if persistence is None else persistence]
    expected = np.concatenate([*(matrix.ravel() for matrix in matrices), *tail])
    assert_allclose(flatten(*matrices, variances, persistence), expected)


def test_a_leap_past_a_variances_bound_is_cut_back_in_the_vector_too():
    vector = np.r_[7, np.log([0.1, 1, 5]), 7]
    assert_allclose(bounded_variances(vector, 1, np.repeat([[0.25], [4]], 3, 1)), [0.25, 1, 4])
    assert_allclose(vector, np.r_[7, np.log([0.5, 1, 2]), 7])
