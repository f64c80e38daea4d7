"""The loadings' standard errors, against formulas and against the spread over simulated panels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.api import OLS

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.estimation.long_run import long_run_cov
from tests.studies.uncertainty import coverage, loading_errors, white_noise_errors


@pytest.mark.parametrize(
    ("moving", "autoregressive"),
    [([1], [1]), ([1], [1, -0.97]), ([1, -0.5], [1, -0.9]), ([1], [1, 0, 0, -0.7])],
)
def test_long_run_cov_is_that_of_a_known_process(moving, autoregressive):
    n, mixing = 20_000, np.array([[1.0, 0.0], [0.6, 0.8]])
    shocks = mixing @ np.random.default_rng(0).standard_normal((20, 2, n))
    shocks[:, 0] = lfilter(moving, autoregressive, shocks[:, 0])
    gains = np.array([sum(moving) / sum(autoregressive), 1])
    found = long_run_cov(shocks, np.full(20, n)).mean(axis=0) / n
    assert_allclose(found, mixing @ mixing.T * np.outer(gains, gains), rtol=0.1)


def test_a_clear_factor_gives_the_hac_errors_of_least_squares():
    truth = simulate_panel(6000, 9, 1, variances=[0.01] * 8 + [1], error_ar1=[0] * 8 + [0.7], rng=0)
    data = truth.data
    data["y9"] += (data["y9"] - truth.factors["f1"]) * abs(truth.factors["f1"])
    results = SparseDFM(data, 1).fit(alpha=0)
    line = OLS((data["y9"] - data["y9"].mean()) / data["y9"].std(), results.factors.smoothed)
    wanted = line.fit(cov_type="HAC", cov_kwds={"maxlags": 40}).bse.item()
    assert wanted > 2 * line.fit().bse.item()
    assert results.bse["loading.f1->y9"] == pytest.approx(wanted, rel=0.12)


KINDS = {
    "plain": ({}, {}),
    "ar1": ({"idiosyncratic_ar1": True}, {}),
    "lags": ({"lags": 2}, {}),
    "exog": ({"exog": np.cos(np.arange(900.0)), "lags": 1}, {}),
    "robust": ({}, {"robust": True}),
    "halflife": ({}, {"halflife": 200}),
    "endog_quarterly": ({}, {}),
    "endog_mixed": ({}, {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_errors_stay_near_the_models_own_when_it_is_right(kind):
    settings, options = KINDS[kind]
    is_mixed = kind.startswith("endog")
    truth = simulate_panel(
        900,
        16,
        transition=0.8 * ("lags" not in settings),
        error_ar1=0.8 * (kind == "ar1"),
        k_quarterly=3 * is_mixed,
        missing=0.05,
        rng=0,
    )
    lower = {kind: truth.quarterly} if is_mixed else {}
    results = SparseDFM(truth.data, 2, **settings, **lower).fit(**options)
    ratios = loading_errors(results) / white_noise_errors(results)
    assert np.nanmin(ratios) >= 1 - 1e-12
    assert np.nanmedian(ratios) < 1.1 and np.nanmax(ratios) < 1.6


@pytest.mark.parametrize("kind", ["robust", "halflife", "endog_quarterly", "endog_mixed"])
def test_errors_widen_with_persistence_that_the_model_leaves_out(kind):
    is_mixed = kind.startswith("endog")
    truth = simulate_panel(
        900, 12, 1, transition=0.9, error_ar1=0.9, variances=0.2, k_quarterly=4 * is_mixed, rng=0
    )
    lower = {kind: truth.quarterly} if is_mixed else {}
    results = SparseDFM(truth.data, 1, **lower).fit(alpha=0, **KINDS[kind][1])
    ratios = loading_errors(results) / white_noise_errors(results)
    # The scores have persistence 0.81 a month, so the ratio is about 3, or 1.8 for quarters.
    assert np.median(ratios[-4:]) == pytest.approx(1.8 if is_mixed else 3, rel=0.3)


def spread_over_errors(draw, loadings, **settings):
    """Return each loading's deviation about the truth over panels, and its mean standard error."""
    misses, errors = [], []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        factors = rng.standard_normal((300, loadings.shape[1]))
        data = pd.DataFrame(factors @ loadings.T + draw(rng))
        results = SparseDFM(data, loadings.shape[1], **settings).fit(alpha=0)
        truth = loadings * factors.std(axis=0) / data.std().to_numpy()[:, None]
        misses.append(results.loadings.to_numpy() - truth)
        errors.append([loading_errors(results), white_noise_errors(results)])
    return np.std(misses, axis=0), *np.mean(errors, axis=0)


def test_errors_include_the_basis_that_few_zeros_set():
    loadings = np.array([[0.5, 0], [0, 0.5], *[[1, 1]] * 5, *[[1, 0.3]] * 5, *[[0.3, 1]] * 5])
    spread, errors, given_basis = spread_over_errors(
        lambda rng: 0.5 * rng.standard_normal((300, 17)), loadings, loading_mask=loadings != 0
    )
    assert np.median(spread[2:] / given_basis[2:]) > 1.3
    assert np.median(spread[2:] / errors[2:]) == pytest.approx(1, abs=0.15)


def test_errors_include_the_basis_that_independence_sets():
    loadings = np.column_stack([np.ones(18), np.repeat(np.eye(2), 9, axis=0)])
    loadings[::3, 1:] = 0
    spread, errors, given_basis = spread_over_errors(
        lambda rng: 0.5 * rng.standard_normal((300, 18)),
        loadings,
        loading_mask=loadings != 0,
        independent_blocks=True,
    )
    both = loadings[:, 1:].any(axis=1)
    assert np.median(spread[both, 0] / given_basis[both, 0]) > 1.3
    assert np.median(spread[both, 0] / errors[both, 0]) == pytest.approx(1, abs=0.15)


def test_a_fixed_loading_passes_its_error_to_the_others():
    model = SparseDFM(simulate_panel(2000, 30, 1, transition=0, rng=0).data, 1)
    results = model.fit_constrained({"loading.f1->y1": 0.7}, alpha=0)
    ratios = loading_errors(results) / white_noise_errors(results)
    assert np.nanmedian(ratios) == pytest.approx(np.sqrt(2), rel=0.1)  # of a ratio of two slopes


def test_a_series_without_data_has_no_precision():
    data = simulate_panel(60, 8, missing=0.05, rng=0).data
    results = SparseDFM(data, 2).fit(alpha=0)
    errors = loading_errors(results.apply(data.assign(y1=np.nan)).model.smooth(results.params))
    assert (errors[0] > 100).all() and (errors[1:] < 1).all()


def test_intervals_cover_with_persistent_errors():
    shares = coverage("Persistence 0.8, 800 periods", panels=15).mean()
    assert shares["White-noise formula"] < 0.75
    # Three standard errors below 95% for 15 panels of 12 loadings, if only half are independent.
    assert shares["`bse`"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 90)
