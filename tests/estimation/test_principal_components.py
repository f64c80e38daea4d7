import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

from sparsedfm.estimation import principal_components as components
from tests.oracles import as_observations


@pytest.mark.parametrize("seed", range(10))
def test_gaps_are_filled_series_by_series(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(30, 8))
    values[rng.random(values.shape) < np.linspace(0, 0.9, 8)] = np.nan
    values[[9, 14]] = rng.normal(size=(2, 8))
    filled = components.fill_gaps(as_observations(values))
    for series, found in zip(values.T, filled.T, strict=True):
        seen = np.flatnonzero(~np.isnan(series))
        inside = np.arange(seen[0], seen[-1] + 1)
        expected = np.full(30, np.nanmedian(series))
        spline = CubicSpline(seen, series[seen], bc_type="natural")(inside)
        expected[inside] = spline.clip(np.nanmin(series), np.nanmax(series))
        average = np.convolve(np.pad(expected, 3, mode="edge"), np.ones(7) / 7, mode="valid")
        average[inside] = expected[inside]
        assert_allclose(found, average, atol=1e-10)


@pytest.mark.parametrize("shape", [(40, 25), (25, 40)])
@pytest.mark.parametrize("direct_limit", [0, 1000])
def test_components_are_the_leading_singular_vectors(monkeypatch, shape, direct_limit):
    monkeypatch.setattr(components, "_DIRECT_LIMIT", direct_limit)
    values = np.random.default_rng(0).normal(size=shape)
    found = components.principal_components(values, 3)
    left, singular, right = np.linalg.svd(values)
    assert_allclose(found.eigenvalues, singular[:3] ** 2 / shape[0])
    assert_allclose(
        found.scores @ found.loadings.T, left[:, :3] * singular[:3] @ right[:3], atol=1e-9
    )
    assert_allclose(found.scores.T @ found.scores / shape[0], np.eye(3), atol=1e-12)


def test_threads_fill_a_large_panel_as_one_does():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1_000, 2_001))
    values[rng.random(values.shape) < 0.05] = np.nan
    observations = as_observations(values)
    with threadpool_limits(1):
        alone = components.fill_gaps(observations)
    with threadpool_limits(2):
        assert_array_equal(components.fill_gaps(observations), alone)
    assert alone[np.isnan(values)].all()
