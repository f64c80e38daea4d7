import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sparsedfm._kernels.shear import shear_factors


@pytest.mark.parametrize("seed", range(20))
def test_one_shear_is_the_exact_minimum(seed):
    rng = np.random.default_rng(seed)
    p, rho = rng.integers(2, 40), rng.uniform(-0.9, 0.9)
    before, weights = rng.normal(size=(2, p)), rng.uniform(0.1, 2, (2, p))
    before[1] += before[0]

    def penalty(c):
        own = np.sqrt(1 + 2 * c * rho + c * c) * weights[0] @ abs(before[0])
        return own + weights[1] @ abs(before[1] - c * before[0])

    after, correlation = before.copy(), np.array([[1, rho], [rho, 1]])
    mixing = shear_factors(after, weights, correlation, np.array([[0, 1], [0, 0]], np.uint8), 1, 0)
    best = optimize.minimize_scalar(penalty, method="golden", options={"xtol": 1e-12}).fun
    assert_allclose((weights * abs(after)).sum(), best, rtol=1e-9)
    assert_allclose(after.T @ mixing, before.T, atol=1e-12)
    assert_allclose(correlation, mixing @ [[1, rho], [rho, 1]] @ mixing.T, atol=1e-12)
