"""Estimates with own lags, against a likelihood written out for all cells at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.model.lags import stabilized
from sparsedfm.statespace.base.holders import fit_of

TIGHT = {"alpha": 0, "tolerance": 1e-13, "maxiter": 5000, "disp": False}
FIELDS = ("loadings", "transition", "factor_cov", "variances", "lag_coefficients", "coefficients")


def persistent(innovations, phi=(0.5, -0.2)):
    return innovations.apply(lambda y: signal.lfilter([1], np.r_[1, np.negative(phi)], y))


def brute_likelihood(results):
    """Return the log-likelihood of standardised series and one AR(1) factor, by parameters."""
    fit = fit_of(results)
    sample, lags = fit.sample, fit.specification.lags
    x = pd.DataFrame((sample.values - sample.mean) / sample.scale)
    n, series, sums = len(x), [], []
    regressors = sample.regressors.matrix(0, n)
    for i in x:
        weights = [1] if i < sample.panel.k_base else [1, 2, 3, 2, 1]
        own = x[i].dropna()
        table = pd.concat([own.shift(lag) for lag in (0, *lags)], axis=1).dropna()
        series.append((table.to_numpy(), regressors[table.index]))
        sums.append(sum(w * np.eye(n, n + 4, 4 - j) for j, w in enumerate(weights))[table.index])

    def llf(at):
        errors = np.concatenate(
            [
                table @ np.r_[1, -at.lag_coefficients[i]] - z @ at.coefficients[i]
                for i, (table, z) in enumerate(series)
            ]
        )
        a, q = at.transition.item(), at.factor_cov.item()
        design = np.vstack([s * loading for s, loading in zip(sums, at.loadings, strict=True)])
        cov = design @ linalg.toeplitz(a ** np.arange(n + 4) * q / (1 - a**2)) @ design.T
        cov += linalg.block_diag(*(v * s @ s.T for s, v in zip(sums, at.variances, strict=True)))
        root = np.linalg.cholesky(cov)
        z = linalg.solve_triangular(root, errors, lower=True)
        return -(z @ z + len(z) * np.log(2 * np.pi)) / 2 - np.log(root.diagonal()).sum()

    return llf, np.log(sample.scale) @ [len(s) for s in sums]


def largest_slope(objective, parameters):
    """Return the largest derivative in any one parameter."""

    def slope(field, step):
        values = getattr(parameters, field)
        up, down = (objective(replace(parameters, **{field: values + s})) for s in (step, -step))
        return abs(up - down) / 2e-6

    return max(
        slope(field, 1e-6 * unit.reshape(values.shape))
        for field in FIELDS
        if (values := getattr(parameters, field)) is not None
        for unit in np.eye(values.size)
    )


def small_model(kind, lags=2):
    panel = simulate_panel(66, 4, 1, k_quarterly=int(kind == "quarterly"), rng=0)
    exog = np.random.default_rng(1).normal(size=(66, 1)) if kind in ("exog", "quarterly") else None
    data = 3 + persistent(panel.data if exog is None else panel.data + exog)
    if kind != "complete":
        data.iloc[:9, 0] = data.iloc[-2:, 1] = np.nan
    quarterly = None if panel.quarterly is None else persistent(panel.quarterly)
    return SparseDFM(data, 1, lags=lags, exog=exog, endog_quarterly=quarterly)


@pytest.mark.parametrize(
    ("kind", "lags"), [("complete", 2), ("ragged", [1, 4]), ("exog", 2), ("quarterly", 2)]
)
def test_the_dense_fit_maximises_the_likelihood(kind, lags):
    results = small_model(kind, lags).fit(**TIGHT)
    (llf, log_scales), estimate = brute_likelihood(results), fit_of(results).parameters
    assert estimate.lag_coefficients.all()
    assert_allclose(results.llf, llf(estimate) - log_scales, rtol=1e-9)
    assert largest_slope(llf, estimate) < 1e-3
    assert np.diff(results.mle_retvals["llf"]).min() > -1e-8


@pytest.mark.parametrize("robust", [False, True])
def test_without_gaps_intervals_of_the_lags_cover_the_truth(robust):
    scores = []
    for seed in range(10):
        data = persistent(simulate_panel(200, 20, 1, transition=0.5, rng=seed).data)
        fit = fit_of(SparseDFM(data, 1, lags=2).fit(alpha=0, robust=robust, disp=False))
        scores.append((fit.parameters.lag_coefficients - [0.5, -0.2]) / fit.errors.lag_coefficients)
    assert 0.9 < np.mean(np.abs(scores) < 1.96) < 0.99


def test_a_short_series_keeps_its_place_and_loses_its_lags():
    data = persistent(simulate_panel(100, 6, 1, rng=0).data)
    data.iloc[:-8, 0] = np.nan
    with pytest.warns(SpecificationWarning, match="'y1' had too few observations"):
        results = SparseDFM(data, 1, lags=2).fit(alpha=0)
    assert_array_equal(results.lag_coefficients.to_numpy().any(axis=1), [False] + [True] * 5)
    assert np.isfinite(results.forecast(3)).all(axis=None)


def test_stabilising_scales_the_roots_of_explosive_series_alone():
    phi = np.array([[0.5, 0.2], [0.9, 0.4], [-1.3, 0.1], [0.8, -0.3]])
    before, after = (
        np.array([np.sort(np.abs(np.roots([1, -a, 0, -b]))) for a, b in rows])
        for rows in (phi, stabilized((1, 3), phi))
    )
    largest = before.max(axis=1, keepdims=True)
    assert_array_equal(largest.ravel() > 1, [False, True, True, False])
    assert_allclose(after, np.where(largest > 1, 0.9999 * before / largest, before), rtol=1e-7)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.SpecificationWarning")
def test_an_explosive_series_is_named_and_made_stable():
    data = simulate_panel(100, 6, 1, rng=0).data
    data["y1"] = persistent(data, [1.03])["y1"]
    with pytest.warns(EstimationWarning, match="own lags of .*y1.* were explosive"):
        results = SparseDFM(data, 1, lags=1).fit(alpha=0)
    assert 0.99 < results.lag_coefficients.loc["y1", 1] < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lags": -1}, "lags must be"),
        ({"lags": 1.5}, "lags must be"),
        ({"lags": "2"}, "lags must be"),
        ({"lags": [0, 1]}, "Each lag"),
        ({"lags": [2, 2]}, "distinct"),
        ({"lags": [1, 21]}, "at most half the sample"),
        ({"lags": 1, "idiosyncratic_ar1": True}, "cannot be combined. Leave one out"),
    ],
)
def test_bad_lags_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SparseDFM(simulate_panel(40, 4, 1, rng=0).data, 1, **arguments)
