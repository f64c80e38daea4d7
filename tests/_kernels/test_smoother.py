from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsedfm._kernels.smoother import Smoother
from sparsedfm.inference import smoother
from tests.oracles import (
    as_observations,
    joint_gaussian,
    random_parameters,
    smooth,
    structure_of,
)

EXACT = {"atol": 1e-9, "rtol": 1e-9}


def tiny_case(seed):
    """Any size up to past the unrolled ones, with empty, thin and full rows."""
    rng = np.random.default_rng(seed)
    r, order, n = 1 + seed % 10, 1 + seed % 3 // 2, int(rng.integers(1, 9))
    p = int(rng.integers(1, r + 6))
    parameters = random_parameters(rng, p, r, order)
    if seed % 4 == 0:
        spread = rng.normal(size=(r * order, 1))  # a singular first state
        mean = rng.normal(size=r * order)
        parameters = replace(parameters, initial_mean=mean, initial_cov=spread @ spread.T)
    if seed % 7 == 0:
        parameters.loadings[:, 0] = 0
    values = rng.normal(size=(n, p))
    values[rng.random((n, p)) < rng.choice([0, 0.2, 0.8, 1], (n, 1))] = np.nan
    return values, parameters


@pytest.mark.parametrize("seed", range(60))
def test_history_is_the_joint_gaussian_posterior(seed):
    values, parameters = tiny_case(seed)
    history = (posterior := smooth(as_observations(values), parameters)).history
    llf, mean, cov = joint_gaussian(values, parameters)
    assert_allclose(smooth(as_observations(values), parameters).llf, llf, **EXACT)
    assert_allclose(history.smoothed_mean, mean, **EXACT)
    for t in range(len(values)):
        assert_allclose(history.smoothed_cov[t], cov[t, :, t], **EXACT)
        known = np.vstack([values[: t + 1], np.full_like(values[:1], np.nan)])
        so_far, ahead_mean, ahead_cov = joint_gaussian(known, parameters)
        assert_allclose(posterior.llf_obs[: t + 1].sum(), so_far, **EXACT)
        assert_allclose(history.filtered_mean[t], ahead_mean[t], **EXACT)
        assert_allclose(history.filtered_cov[t], ahead_cov[t, :, t], **EXACT)
        assert_allclose(history.predicted_mean[t + 1], ahead_mean[t + 1], **EXACT)
        assert_allclose(history.predicted_cov[t + 1], ahead_cov[t + 1, :, t + 1], **EXACT)
        lagged = cov[t + 1, :, t] if t + 1 < len(values) else ahead_cov[t + 1, :, t]
        assert_allclose(history.smoothed_autocov[t], lagged, **EXACT)


@pytest.mark.parametrize("seed", range(24))
def test_sums_are_exact_when_covariances_are_reused(seed):
    rng = np.random.default_rng(seed)
    n, r, order = 70, 1 + seed % 9, 1 + seed % 2 * (seed < 6)
    parameters = random_parameters(rng, r + 7, r, order, root=0.5)
    values = rng.normal(size=(n, r + 7))
    values[:25, 0] = values[30, :] = values[-1, 1:] = np.nan
    step = smoother.Smoother(structure_of(parameters), as_observations(values))
    moments = step.moments(parameters, step.run(parameters, smoother.STEADY_TOLERANCE))
    assert step.states._arrays["forward_step"].max() < n

    llf, mean, cov = joint_gaussian(values, parameters)
    second = cov + np.einsum("tj,sk->tjsk", mean, mean)
    same = np.einsum("tjtk->tjk", second)
    assert_allclose(moments.llf, llf, **EXACT)
    assert_allclose(moments.s00, same[:-1].sum(axis=0), **EXACT)
    assert_allclose(moments.s11, same[1:, :r, :r].sum(axis=0), **EXACT)
    assert_allclose(moments.s10, np.einsum("tjtk->jk", second[1:, :r, :-1]), **EXACT)
    assert_allclose(moments.first, same[0], **EXACT)
    gram = np.einsum("ti,tjk->ijk", ~np.isnan(values), same[:, :r, :r])
    assert_allclose(moments.gram, gram, **EXACT)
    assert_allclose(moments.cross, np.nan_to_num(values).T @ mean[:, :r], **EXACT)
    residuals = values - mean[:, :r] @ parameters.loadings.T
    assert_allclose(step.residual_squares(parameters, moments), np.nansum(residuals**2), **EXACT)


def test_patterns_out_of_range_are_refused():
    with pytest.raises(ValueError, match="inconsistent"):
        Smoother(
            np.array([0, 1], dtype=np.intp),
            np.zeros((1, 1), dtype=np.intp),
            np.zeros((1, 1)),
            np.zeros(1, dtype=np.intp),
            1,
            1,
        )
