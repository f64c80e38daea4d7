"""Fits with `endog_mixed`: the support, masks, standard errors, output and real data."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from sparsedfm import SparseDFM
from sparsedfm.workflow.fit_report import render_report
from tests.studies import mixed_frequencies as study


@pytest.fixture(scope="module")
def masked():
    weekly, lower, kinds, loadings = study.simulated_panel(0)
    mask = loadings != 0
    mask[::2] = True
    settings = {"aggregation": kinds, "loading_mask": mask, "idiosyncratic_ar1": True}
    model = SparseDFM(weekly.iloc[:-3], endog_mixed=lower, **settings)
    return model.fit(unpenalized="Q0", disp=False), loadings != 0


def test_the_support_is_recovered():
    assert study.support_f1(0) >= 0.95


def test_masks_and_the_penalty_apply_to_every_frequency(masked):
    results, support = masked
    found = results.loadings != 0
    assert not (found & ~results.model.loading_mask).any(axis=None)
    assert found.loc["Q0"].all()
    assert (found == support).loc["M0":].drop("Q0").to_numpy().mean() >= 0.95


def test_standard_errors_are_those_of_least_squares_when_the_factor_is_clear():
    rng, weeks = np.random.default_rng(0), pd.date_range("2005-01-07", "2014-12-31", freq="W-FRI")
    factor = pd.Series(rng.standard_normal(len(weeks)), weeks)
    weekly = pd.DataFrame({i: factor + 0.1 * rng.standard_normal(len(weeks)) for i in "abcdef"})
    summed = factor.groupby(weeks.to_period("M")).sum()
    monthly = (summed + 2 * rng.standard_normal(len(summed))).rename("y")
    results = SparseDFM(weekly, 1, endog_mixed=monthly, aggregation="sum").fit(alpha=0)
    line = stats.linregress(summed, monthly)
    assert_allclose(abs(results.tvalues["loading.f1->y"]), line.slope / line.stderr, rtol=0.03)
    assert_allclose(results.tvalues["sigma2.y"], (len(summed) / 2) ** 0.5, rtol=0.03)
    assert_allclose(results.get_coefficients_of_determination().f1["y"], line.rvalue**2, rtol=0.03)


def test_diagnostics_count_a_series_own_periods(masked):
    results = masked[0]
    errors = pd.Series(results.standardized_forecasts_error[-1])
    assert_allclose(results.test_normality()[-1, 0], stats.jarque_bera(errors.dropna())[0])
    assert (results.test_serial_correlation(lags=1)[30:, 0] > 0).all()


def test_the_summary_the_plots_and_the_report(masked):
    results = masked[0]
    text = str(results.summary(max_series=None))
    assert "nan" not in text
    assert "white-noise error at its own frequency" in text
    (ax,) = results.plot_forecast(4, "Q1", fig=Figure()).axes
    assert len(ax.lines[0].get_xdata()) == 9  # eight quarters, and the nowcast
    page = render_report(results, "Weeks", 2, [], [], {})
    assert "2019-09-28" in page  # the last whole quarter
    assert "2019-10-12" not in page
    assert "2019-12-28" in page


def test_swiss_sales_add_up_and_beat_chow_lin(data_dir):
    paths, truth = study.swiss_paths(data_dir)
    errors = paths.sub(truth, axis=0)
    assert_allclose(errors.groupby(errors.index.year).sum(), 0, atol=1e-6)
    assert errors.filter(like="disaggregate").std().max() < errors["Chow–Lin on exports"].std()
