import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.multivariate.factor_rotation import rotate_factors

from sparsedfm.estimation.identification import Identification
from sparsedfm.estimation.penalties import AdaptiveLasso
from sparsedfm.estimation.rotation import rotate_dense, sparsest_basis, varimax
from tests.oracles import as_observations, random_parameters, smooth


def hidden_blocks(rng, r, noise=0.0):
    simple = np.repeat(np.eye(r), 6, axis=0) * rng.uniform(0.5, 1.5, (6 * r, 1))
    return simple + noise * rng.normal(size=simple.shape)


@pytest.mark.parametrize("r", [2, 3, 6])
def test_varimax_agrees_with_statsmodels(r):
    rng = np.random.default_rng(r)
    loadings = hidden_blocks(rng, r, 0.1) @ np.linalg.qr(rng.normal(size=(r, r)))[0]
    overlap = varimax(loadings).T @ rotate_factors(loadings, "varimax", tol=1e-7)[1]
    assert_allclose(abs(overlap).max(axis=0), 1, atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_shears_find_correlated_blocks(seed):
    rng = np.random.default_rng(seed)
    simple, hide = hidden_blocks(rng, 3), rng.normal(size=(3, 3))
    loadings, second = simple @ np.linalg.inv(hide), hide @ (0.5 + 0.5 * np.eye(3)) @ hide.T
    freedom = Identification({}, 18, 3)
    mixing = sparsest_basis(
        loadings,
        second,
        AdaptiveLasso(
            freedom.free,
            as_observations(np.random.default_rng(0).normal(size=(50, 18)), standardize=True),
            None,
        ),
        freedom,
    )
    assert np.count_nonzero(abs(loadings @ np.linalg.inv(mixing)) > 1e-6) == 18


@pytest.mark.parametrize("method", ["varimax", "quartimin"])
def test_rotation_keeps_the_likelihood_and_normalises_the_factors(method):
    rng = np.random.default_rng(0)
    data, parameters = as_observations(rng.normal(size=(50, 9))), random_parameters(rng, 9, 3, 2)
    rotated = rotate_dense(
        smooth(data, parameters), parameters, method, Identification({}, *parameters.loadings.shape)
    )
    assert_allclose(smooth(data, rotated).llf, smooth(data, parameters).llf)
    second = smooth(data, rotated).moments.second
    assert_allclose(second.diagonal(), 1)
    assert np.allclose(second, np.eye(3)) == (method == "varimax")
