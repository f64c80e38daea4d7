"""The pictures of a robust fit."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.workflow.fit_report import render_report
from tests.statespace.lagged import case


def test_outliers_are_drawn_where_they_are():
    data = simulate_panel(80, 10, 1, rng=0).data
    data.iloc[50:] += 30 * np.outer(0.8 ** np.arange(30), data.corr().iloc[0])
    data.iloc[20, 3], data.iloc[7, 1] = 40, np.nan
    results = SparseDFM(data, 1).fit(alpha=0, robust=True, tolerance=1e-4)
    above, below = results.plot_outliers(fig=Figure()).axes[:2]
    cells = above.images[0].get_array().filled(np.nan).T
    assert_allclose(cells, results.observation_weights)
    assert np.nanargmin(cells) == 20 * 10 + 3 and np.isnan(cells[7, 1])
    assert np.nanargmin(below.lines[0].get_ydata()) == 50
    assert above.get_xlim() == below.get_xlim()


def test_outliers_fit_in_given_axes_and_need_a_robust_fit():
    axes = Figure().subplots(2)
    case("all").results.plot_outliers(ax=axes)
    assert all(ax.has_data() for ax in axes)
    with pytest.raises(ValueError, match=r"fit\(robust=True\)"):
        case("lags").results.plot_outliers(fig=Figure())


def test_bands_are_those_of_students_t():
    results, quantile = case("robust").results, stats.t.isf(0.025, 4)
    bounds = results.get_forecast(6).conf_int()

    def heights(figure):
        return figure.axes[0].collections[-1].get_paths()[0].vertices[:, 1]

    drawn = heights(results.plot_forecast(6, "d", fig=Figure()))
    assert np.isclose(bounds[["lower d", "upper d"]].to_numpy()[..., None], drawn).any(axis=2).all()
    factors = results.factors
    upper = factors.smoothed["f1"] + quantile * np.sqrt(factors.smoothed_cov.to_numpy()[::2, 0])
    assert heights(results.plot_factors(0, fig=Figure())).max() == pytest.approx(upper.max())
    band = results.plot_residuals("d", fig=Figure()).axes[0].patches[0]
    assert band.get_patch_transform().transform(band.get_path().vertices)[:, 1].max() == (
        pytest.approx(quantile)
    )
    margin = np.diff(bounds[["lower d", "upper d"]].iloc[0]).item() / 2
    assert f"±{margin:.3f}" in render_report(results, "Title", 1, [], [], {})
