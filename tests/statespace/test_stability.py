"""The test of stable loadings and the local loadings, against simulations and least squares."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.estimation import stability
from sparsedfm.statespace.base.holders import fit_of
from tests.statespace import calendars, lagged
from tests.studies.stability import fit_design, pvalues


@pytest.fixture(scope="module")
def flipped():
    return fit_design("gaps", 0, flip=True)


def known_factors(values, factors):
    n, r = factors.shape
    return stability.FactorRegression(
        values, np.ones(n), factors, np.zeros((n, r, r)), np.ones(r), 1
    )


def test_the_statistic_is_the_largest_robust_score_test(monkeypatch):
    monkeypatch.setattr(stability, "_persistence", lambda *_: 0.0)
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(40, 2))
    factors -= factors.mean(axis=0)
    values = factors[:, 0] * (np.arange(40) > 17) + rng.normal(size=40)
    errors, expected = sm.OLS(values - values.mean(), factors).fit().resid, {}
    for cut in range(6, 35):  # Wooldridge's regression of ones on the scores
        later = factors * (np.arange(40) >= cut)[:, None]
        scores = (later - factors @ np.linalg.lstsq(factors, later, rcond=None)[0]) * errors[
            :, None
        ]
        expected[cut] = 40 - sm.OLS(np.ones(40), scores).fit().ssr
    found = stability.break_test(known_factors(values, factors), stability.random_signs(40))
    assert found[0] == pytest.approx(max(expected.values()))
    assert found[2] == max(expected, key=expected.get)


def test_the_size_is_near_the_level():
    found = pvalues("AR(1) errors and gaps, ignored", range(20))
    assert 0.03 <= np.mean(found <= 0.05) <= 0.08


def test_a_change_of_sign_is_found_and_dated(flipped):
    test = flipped.test_loading_stability()
    assert test["pvalue"].idxmin() == "y1"
    assert test.loc["y1", "pvalue"] < 0.005
    assert abs(test.loc["y1", "break_date"] - 100) <= 15
    path = flipped.loadings_over_time().xs("y1", level="series")
    own = flipped.loadings.loc["y2"].abs().idxmax()
    assert (path[own][:60] > 0.3).all()
    assert (path[own][140:] < -0.3).all()
    assert (path.drop(columns=own) == 0).mean().item() > 0.9


def test_unpenalised_local_loadings_are_weighted_least_squares():
    rng = np.random.default_rng(0)
    factors, values = rng.normal(size=(50, 3)), rng.normal(size=50)
    held = np.array([np.nan, 0.4, np.nan])
    found = stability.local_loadings(known_factors(values, factors), 8, held, 0)
    for t in (0, 20, 49):
        weights = np.exp(-0.5 * ((np.arange(50) - t) / 8) ** 2)
        expected = sm.WLS(values - 0.4 * factors[:, 1], factors[:, ::2], weights).fit().params
        np.testing.assert_allclose(found[t], np.insert(expected, 1, 0.4), atol=1e-7)


def test_a_wide_bandwidth_gives_the_constant_loadings():
    data = simulate_panel(100, 8, missing=0.1, rng=0).data
    results = SparseDFM(data, 2).fit(unpenalized=list(data), tolerance=1e-11)
    local = results.loadings_over_time(1e7)
    np.testing.assert_allclose(local.loc[50], results.loadings, atol=1e-4)


def test_aggregate_covariances_are_those_of_the_signal():
    fit = fit_of(calendars.case("monthly").results)
    posterior, n = fit.posterior, fit.posterior.data.nobs
    signal = posterior.series(0, n, "smoothed", signal_only=True)[1]
    for group, covs in zip(posterior.groups, posterior.aggregate_covs(), strict=True):
        own, seen = (
            fit.parameters.loadings[group.columns],
            posterior.data.observed[:, group.columns],
        )
        if group.aggregation.lags > 1:  # whose signal includes its error
            summing = np.kron([1, 2, 3, 2, 1], np.eye(2))
            np.testing.assert_allclose(covs, summing @ posterior.history.smoothed_cov @ summing.T)
            continue
        found = np.einsum("ij,tjk,ik->ti", own, covs, own)
        np.testing.assert_allclose(found[seen], signal[:, group.columns][seen], atol=1e-8)


@pytest.mark.parametrize("name", lagged.CASES)
def test_lags_weights_and_frequencies(name):
    results = lagged.case(name).results
    test, local = results.test_loading_stability(), results.loadings_over_time(30)
    assert test["pvalue"].between(0.001, 1).all()
    assert test["break_date"].isin(lagged.ROWS).all()
    assert np.isfinite(local).all(axis=None)
    if "mask" in lagged.CASES[name]:
        assert (local.xs("a", level="series").iloc[:, 1] == 0).all()
    copy = pickle.loads(pickle.dumps(results))
    pd.testing.assert_frame_equal(copy.loadings_over_time(30), local)


def test_short_series_and_bad_bandwidths_are_named():
    data = simulate_panel(80, 6, rng=0).data
    data.iloc[:65, 0] = np.nan
    results = SparseDFM(data, 2).fit(alpha=0, tolerance=1e-3)
    with pytest.warns(ValueWarning, match="fewer than 20 observations: .*y1"):
        missing = results.test_loading_stability().isna()
    assert missing.sum(axis=1).tolist() == [3, 0, 0, 0, 0, 0]
    assert results.loadings_over_time().xs("y1", level=1).iloc[[0, -1], 0].isna().tolist() == [1, 0]
    with pytest.warns(ValueWarning, match="larger bandwidth"):
        results.loadings_over_time(1)
    with pytest.raises(ValueError, match="bandwidth must be"):
        results.loadings_over_time(0.1)


def test_the_plot_draws_the_least_stable_series_first(flipped):
    axes = flipped.plot_loadings_over_time(fig=Figure()).axes
    assert len(axes) == 4
    assert axes[0].get_title().startswith("y1 (p")
    (ax,) = flipped.plot_loadings_over_time("y3", bandwidth=30, fig=Figure()).axes
    line = next(line for line in ax.lines if line.get_label() in flipped.loadings)
    expected = flipped.loadings_over_time(30).xs("y3", level="series")[line.get_label()]
    np.testing.assert_array_equal(line.get_ydata(), expected)
