import numpy as np
from numpy.testing import assert_allclose

from sparsedfm._kernels.anderson import Anderson, bounded_variances, to_log_deviations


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


def test_variances_become_log_deviations_in_place():
    to_log_deviations((vector := np.array([7, 0.01, 1, 25]))[1:])
    assert_allclose(vector, np.r_[7, np.log([0.1, 1, 5])])


def test_a_leap_past_a_variances_bound_is_cut_back_in_the_vector_too():
    vector = np.r_[7, np.log([0.1, 1, 5]), 7]
    assert_allclose(bounded_variances(vector, 1, np.repeat([[0.25], [4]], 3, 1)), [0.25, 1, 4])
    assert_allclose(vector, np.r_[7, np.log([0.5, 1, 2]), 7])
