"""Simulated panels have the parameters that they report."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

from sparsedfm.data.simulation import simulate_panel


@pytest.mark.parametrize("rho", [0.0, 0.6, 0.9])
def test_the_recovery_design(rho):
    truth = simulate_panel(100, 18, transition=[[0.8, 0], [rho, 0]], rng=0)
    np.testing.assert_array_equal(truth.loadings, np.kron(np.eye(2), np.ones((9, 1))))
    np.testing.assert_allclose(truth.factor_cov, np.diag([1 - 0.8**2, 1 - rho**2]), atol=1e-10)
    assert (truth.variances == 1).all()
    pd.testing.assert_frame_equal(truth.data, truth.complete)


def test_the_forecast_design():
    truth = simulate_panel(200, 64, missing_last=0.25, rng=0)
    rows, series = np.nonzero(truth.data.isna().to_numpy())
    assert set(rows) == {199}
    assert (series + 1).tolist() == [*range(1, 9), *range(33, 41)]
    pd.testing.assert_frame_equal(truth.complete, simulate_panel(200, 64, rng=0).data)


def test_the_timing_design():
    truth = simulate_panel(100, 24, 6, rng=0)
    np.testing.assert_array_equal(truth.transition, 0.8 * np.eye(6))
    np.testing.assert_allclose(truth.factor_cov, 0.36 * np.eye(6), atol=1e-10)
    assert truth.loadings.sum().tolist() == [4] * 6


def test_random_loadings_and_gaps():
    truth = simulate_panel(200, 1000, 4, density=0.35, missing=0.1, rng=0)
    loadings = truth.loadings.to_numpy()
    nonzero = loadings[loadings != 0]
    assert nonzero.size / loadings.size == pytest.approx(0.35, abs=0.03)
    assert (nonzero > 0).mean() == pytest.approx(0.5, abs=0.05)
    assert 0.5 <= abs(nonzero).min() < 0.55 < 1.45 < abs(nonzero).max() <= 1.5
    assert truth.data.isna().to_numpy().mean() == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("transition", [[0.3, 0.9], [[0.5, 0.1, 0.2, 0], [-0.3, 0.4, 0, 0.1]]])
def test_a_long_sample_gives_back_the_truth(transition):
    loadings, variances = [[1, 0], [0.5, -2], [0, 0]], [0.5, 1, 2]
    truth = simulate_panel(
        40_000,
        3,
        loadings=loadings,
        transition=transition,
        correlation=0.4,
        variances=variances,
        rng=0,
    )
    var = VAR(truth.factors.to_numpy()).fit(truth.transition.shape[1] // 2, trend="n")
    np.testing.assert_allclose(np.hstack(var.coefs), truth.transition, atol=0.03)
    np.testing.assert_allclose(var.sigma_u, truth.factor_cov, atol=0.03)
    assert var.resid_corr[0, 1] == pytest.approx(0.4, abs=0.02)
    np.testing.assert_allclose(truth.factors.var(), 1, atol=0.1)
    errors = truth.data - truth.factors @ truth.loadings.T
    np.testing.assert_allclose(errors.cov(), np.diag(variances), atol=0.06)


def test_the_first_period_is_already_stationary():
    rng = np.random.default_rng(0)
    first = [simulate_panel(1, 4, 4, transition=0.95, rng=rng).factors for _ in range(100)]
    assert np.var(first) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transition": 1.0}, "not stationary"),
        ({"transition": [0.5, 0.5, 0.5]}, r"got shape \(3,\)"),
        ({"transition": [[0.5, 0], [1.5, 0]]}, "cannot all have unit variance"),
        ({"transition": np.nan}, "transition must be finite"),
        ({"correlation": 1}, "correlation must be"),
        ({"variances": -1}, "none negative"),
        ({"missing": 10}, "missing must be"),
        ({"loadings": np.ones((2, 6))}, r"\(6, 2\); got \(2, 6\)"),
        ({"loadings": np.ones((6, 2)), "density": 0.5}, "not both"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate_panel(10, 6, **arguments)


def test_errors_have_the_given_persistence():
    rho = np.array([-0.5, 0.0, 0.8])
    panel = simulate_panel(20_000, 3, 1, error_ar1=rho, variances=2.0, rng=0)
    errors = panel.data - panel.factors @ panel.loadings.T
    np.testing.assert_allclose(errors.apply(lambda series: series.autocorr()), rho, atol=0.03)
    np.testing.assert_allclose(errors.var(), 2 / (1 - rho**2), rtol=0.08)
    assert panel.error_ar1.tolist() == rho.tolist()
    assert panel.quarterly is None


def test_quarterly_series_sum_five_months():
    panel = simulate_panel(32, 4, k_quarterly=1, variances=0, missing_last=1, rng=0)
    assert (panel.data.shape, panel.quarterly.shape) == ((32, 3), (10, 1))
    months = panel.factors["f2"].loc["2000-02":"2000-06"]
    assert panel.quarterly.loc["2000Q2", "y4"] == pytest.approx(months @ [1, 2, 3, 2, 1])


@pytest.mark.parametrize("arguments", [{"error_ar1": 1}, {"error_ar1": [0, 0]}, {"k_quarterly": 4}])
def test_bad_errors_and_quarters(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        simulate_panel(30, 4, **arguments)
