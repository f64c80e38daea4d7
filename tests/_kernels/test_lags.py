"""The kernels of own lags, against scipy's filters and plain sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sparsedfm._kernels.lags import add_lags, is_stable, lag_sums, subtract_lags

LAGS = np.array([1, 2, 7], np.intp)
SHAPES = [(30, 1), (30, 4), (30, 11), (5, 3)]  # the last is shorter than the longest lag


def draw(n, k):
    rng = np.random.default_rng(0)
    return rng, rng.normal(size=(n, k)), rng.uniform(-0.3, 0.3, (len(LAGS), k))


@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_adding_and_subtracting_lags_are_scipys_filters(n, k):
    _, values, phi = draw(n, k)
    added, subtracted = values.copy(), subtract_lags(values, LAGS, phi)
    add_lags(added, None, LAGS, phi)
    for i in range(k):
        polynomial = np.eye(8)[0] - phi[:, i] @ np.eye(8)[LAGS]
        assert_allclose(added[:, i], lfilter([1], polynomial, values[:, i]), atol=1e-12)
        assert_allclose(subtracted[:, i], lfilter(polynomial, [1], values[:, i]), atol=1e-12)


@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_known_cells_stay_and_feed_the_others(n, k):
    rng, values, phi = draw(n, k)
    known, found = rng.random((n, k)) < 0.7, values.copy()
    add_lags(found, known.view(np.uint8), LAGS, phi)
    assert_allclose(np.where(known, found, subtract_lags(found, LAGS, phi)), values, atol=1e-12)


@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_lag_sums_are_weighted_cross_products(n, k):
    rng, values, _ = draw(n, k)
    weights, response, shared = rng.random((n, k)), rng.normal(size=(n, k)), rng.normal(size=(n, 3))
    lagged = np.stack([np.eye(n, k=-lag) @ values for lag in LAGS])
    expected = (
        np.einsum("ti,ati,bti->iab", weights, lagged, lagged),
        np.einsum("ti,ati,ti->ia", weights, lagged, response),
        np.einsum("ti,ati,td->iad", weights, lagged, shared),
    )
    found = lag_sums(values, LAGS, weights, response, shared)
    for ours, wanted in zip(found, expected, strict=True):
        assert_allclose(ours, wanted, atol=1e-12)


@pytest.mark.parametrize("order", range(1, 8))
def test_stability_agrees_with_the_roots(order):
    draws = np.random.default_rng(order).normal(size=(100, order)) / np.sqrt(order)
    expected = [np.abs(np.roots(np.r_[1, -phi])).max() < 1 for phi in draws]
    assert 0 < sum(expected) < len(draws)
    assert [is_stable(phi) for phi in draws] == expected


@pytest.mark.parametrize("phi", [[1.0], [0.5, 0.5], [np.nan]])
def test_a_unit_root_or_nan_is_not_stable(phi):
    assert not is_stable(np.array(phi))


@pytest.mark.parametrize("lags", [[0, 1, 2], [2, 1, 3], [1, 1, 2], [1, 2]])
def test_lags_must_rise_and_match_their_coefficients(lags):
    _, values, phi = draw(10, 2)
    with pytest.raises(ValueError, match=r"lags|coefficients"):
        subtract_lags(values, np.array(lags, np.intp), phi)
    with pytest.raises(ValueError, match=r"lags|coefficients"):
        add_lags(values, None, np.array(lags, np.intp), phi)
