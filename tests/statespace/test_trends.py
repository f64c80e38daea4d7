import warnings

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.fit.trends import looks_trending
from tests import panels

LEVELS = {
    "random walk": lambda shocks: shocks.cumsum(),
    "drift": lambda shocks: 100 + (shocks + 0.5).cumsum(),
    "exponential": lambda shocks: np.exp(0.01 * np.arange(len(shocks)) + 0.02 * shocks),
    "noisy line": lambda shocks: 0.05 * np.arange(len(shocks)) + shocks,
}


def advice(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(alpha=0, maxiter=25)
    found = [str(one.message) for one in caught if one.category is SpecificationWarning]
    return " ".join(message for message in found if "differencing" in message)


def flags(data, **settings):
    return looks_trending(SparseDFM(data, 1, **settings)._setup.sample.observations, root=0.5)


def level(kind, nobs, seed=0):
    return LEVELS[kind](np.random.default_rng(seed).standard_normal(nobs))


@pytest.mark.parametrize("ar1", [False, True])
@pytest.mark.parametrize("kind", LEVELS)
def test_a_series_in_levels_is_named_alone(kind, ar1):
    data = simulate_panel(240, 8, missing=0.2, rng=0).data
    data["y3"] = level(kind, 240) + 0 * data["y3"]
    assert "1 of 8 series: 'y3'." in advice(SparseDFM(data, 2, idiosyncratic_ar1=ar1))


@pytest.mark.parametrize("kind", ["drift", "exponential"])
def test_a_quarterly_series_in_levels_is_named(kind):
    panel = simulate_panel(120, 8, k_quarterly=1, rng=0)
    quarterly = panel.quarterly.assign(gdp=level(kind, 120)[::3])
    assert "1 of 9 series: 'gdp'." in advice(SparseDFM(panel.data, 2, endog_quarterly=quarterly))


@pytest.mark.parametrize("nobs", [20, 500])
def test_a_counter_is_named(nobs):
    data = simulate_panel(nobs, 8, rng=0).data.reset_index(drop=True).reset_index()
    assert "1 of 9 series: 'index'." in advice(SparseDFM(data, 2))


def test_a_trend_that_a_regressor_explains_is_not_named():
    data = simulate_panel(240, 8, rng=0).data.assign(sales=level("noisy line", 240))
    assert "'sales'" in advice(SparseDFM(data, 2))
    assert not advice(SparseDFM(data, 2, exog=np.arange(240.0)))


@pytest.mark.parametrize("nobs", [100, 200, 400])
@pytest.mark.parametrize("k_factors", [1, 2])
def test_a_panel_of_random_walks_is_noticed(nobs, k_factors):
    for seed in range(5):
        data = simulate_panel(nobs, 12, k_factors, transition=0.0, rng=seed).data.cumsum()
        assert "trending levels" in advice(SparseDFM(data, k_factors))


def test_a_shared_slow_swing_under_noise_needs_the_factors_root():
    data = simulate_panel(240, 8, transition=0.0, variances=16, rng=0).data
    swing = 8 * np.cos(np.linspace(0, np.pi, 240))
    observations = SparseDFM(data.add(swing, axis=0), 1)._setup.sample.observations
    assert not looks_trending(observations, root=0.9).any()
    assert looks_trending(observations, root=0.99).all()


def test_most_random_walks_without_drift_are_found():
    data = simulate_panel(240, 8, rng=0).data
    found = [flags(data.assign(x=level("random walk", 240, seed)))[-1] for seed in range(40)]
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize("nobs", [30, 120, 500])
@pytest.mark.parametrize(("k_series", "error_ar1"), [(10, 0.0), (200, 0.7)])
def test_persistent_stationary_panels_are_left_alone(nobs, k_series, error_ar1):
    for seed in range(10):
        panel = simulate_panel(nobs, k_series, transition=0.95, error_ar1=error_ar1, rng=seed)
        assert not flags(panel.data).any()


def test_the_real_panels_are_left_alone(standard_panels, data_dir):
    for data, k_factors in standard_panels.values():
        assert not advice(SparseDFM(data, k_factors))
    monthly, quarterly, _ = panels.nyfed(data_dir, panels.NYFED_VINTAGES[-1])
    assert not advice(SparseDFM(monthly, 2, endog_quarterly=quarterly))


def test_the_flags_are_the_same_in_chunks(monkeypatch):
    data = simulate_panel(240, 8, missing=0.2, rng=0).data
    data["y2"], data["y7"] = level("drift", 240), level("noisy line", 240)
    data.iloc[5:, 3] = np.nan  # too short to judge
    wanted = data.columns.isin(["y2", "y7"]).tolist()
    assert flags(data).tolist() == wanted
    monkeypatch.setattr("sparsedfm._support.arrays._CHUNK_CELLS", 240)
    assert flags(data).tolist() == wanted
