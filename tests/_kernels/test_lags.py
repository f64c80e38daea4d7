"""The kernels of own lags, against scipy's filters and plain sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sparsedfm._kernels.lags import is_stable, lag_sums, run_stages

LAGS = np.array([1, 2, 7], np.intp)
SHAPES = [(30, 1), (30, 4), (30, 11), (5, 3)]  # the last is shorter than the longest lag


def draw(n, k):
    rng = np.random.default_rng(0)
    return rng, rng.normal(size=(n, k)), rng.uniform(-0.3, 0.3, (len(LAGS), k))


def two_stages(values, known, phi, lags=LAGS):
    """The first stage has the lags on its input, and the second on its output."""
    terms = np.array([(s, lag, s, 0) for s in (0, 1) for lag in lags], np.intp)
    x, y = values.copy(), values.copy()
    known = np.broadcast_to(known, values.shape).astype(np.uint8, order="C")
    run_stages(x, y, known, terms, np.vstack([phi, phi / 2]), np.zeros((2, x.shape[1]), np.intp))
    return x, y


@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_a_chain_of_stages_is_scipys_filter_in_both_directions(n, k):
    _, values, phi = draw(n, k)
    added, subtracted = two_stages(values, False, phi)[0], two_stages(values, True, phi)[1]
    for i in range(k):
        ar, ma = (np.eye(8)[0] + share * phi[:, i] @ np.eye(8)[LAGS] for share in (-1, 0.5))
        assert_allclose(added[:, i], lfilter(ma, ar, values[:, i]), atol=1e-12)
        assert_allclose(subtracted[:, i], lfilter(ar, ma, values[:, i]), atol=1e-12)


@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_known_cells_stay_and_feed_the_others(n, k):
    rng, values, phi = draw(n, k)
    known = rng.random((n, k)) < 0.7
    x, y = two_stages(values, known, phi)
    assert_allclose(np.where(known, x, y), values, atol=1e-12)
    assert_allclose(two_stages(x, True, phi)[1], y, atol=1e-12)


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


@pytest.mark.parametrize("lags", [[0, 1, 2], [1, 2]])
def test_lags_must_be_positive_and_match_their_coefficients(lags):
    _, values, phi = draw(10, 2)
    with pytest.raises(ValueError, match=r"lags|coefficients"):
        two_stages(values, True, phi, lags)


@pytest.mark.parametrize("lags", [[0, 1, 2], [2, 1, 3], [1, 1, 2]])
def test_the_lags_of_sums_must_rise(lags):
    _, values, _ = draw(10, 2)
    with pytest.raises(ValueError, match="lags"):
        lag_sums(values, np.array(lags, np.intp), values, values, values)
