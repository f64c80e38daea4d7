"""The correlations between a series' unpublished periods, against learning each in turn."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.statespace.base.holders import fit_of

N = 90


def estimates(results, series, rows):
    found = results.get_prediction(0, int(rows[-1]), information_set="smoothed")
    return found.predicted_mean.to_numpy()[rows, series], found.se_mean.to_numpy()[rows, series]


@pytest.mark.parametrize("options", [{}, {"lags": 2}, {"idiosyncratic_ar1": True}])
@pytest.mark.parametrize("argument", [None, "endog_quarterly", "endog_mixed"])
def test_correlations_span_the_ragged_edge_and_the_forecast(argument, options):
    panel = simulate_panel(N, 8, 2, k_quarterly=1, error_ar1=0.5, rng=0)
    data = panel.data.copy()
    data.iloc[-2:, 0] = np.nan
    lower = {argument: panel.quarterly[:-1]} if argument else {}
    results = SparseDFM(data, 2, **lower, **options).fit(alpha=0, disp=False)
    series = 7 if argument else 0
    rows = N - 1 + 3 * np.arange(4) if argument else N - 2 + np.arange(4)

    known = pd.DataFrame(results.model.endog, data.index, results.model.endog_names)
    known = known.reindex(pd.period_range(data.index[0], periods=rows[-1] + 1))
    mean, errors = estimates(results, series, rows)
    root = np.zeros((4, 4))
    for k, row in enumerate(rows):
        known.iloc[row, series] = mean[k] + errors[k]
        root[k, k] = errors[k]
        following, errors = estimates(results.apply(known), series, rows)
        root[k + 1 :, k] = (following - mean)[k + 1 :]
        mean = following
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    assert np.tril(root, -1).max() > 0.1
    assert_allclose(fit_of(results).error_correlations(series, rows), root @ root.T, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"lags": 2}, {"idiosyncratic_ar1": True}])
def test_a_long_edge_has_the_correlations_of_a_forecast(options):
    data = simulate_panel(N + 80, 6, 2, error_ar1=0.5, rng=0).data
    short = SparseDFM(data[:N], 2, **options).fit(alpha=0, disp=False)
    rows = np.arange(N, N + 80)
    expected = fit_of(short).error_correlations(0, rows)
    assert expected[0, 1] > 0.1
    empty = short.append(data[N:] * np.nan)
    assert_allclose(fit_of(empty).error_correlations(0, rows), expected, atol=1e-8)


def test_a_robust_fit_has_the_correlations_of_its_simulated_paths():
    data = simulate_panel(N, 6, 2, error_ar1=0.5, rng=0).data
    results = SparseDFM(data, 2, lags=1, variance_floor="auto").fit(
        alpha=0, robust=True, disp=False
    )
    paths = results.simulate(4, anchor="end", repetitions=4000, rng=0)["y1"].to_numpy()
    # Unlike a sample correlation, the share of agreeing signs is not swayed by heavy tails.
    signs = np.sign(paths - results.forecast(4)[["y1"]].to_numpy())
    expected = np.sin(np.pi / 2 * (signs @ signs.T) / 4000)
    assert_allclose(fit_of(results).error_correlations(0, N + np.arange(4)), expected, atol=0.07)
