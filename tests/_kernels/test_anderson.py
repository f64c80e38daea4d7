import numpy as np
from numpy.testing import assert_allclose

from sparsedfm._kernels.anderson import Anderson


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
