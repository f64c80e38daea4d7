"""The numbers in each picture are those of the results."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from sparsedfm import SparseDFM, backtest, plot_missing, select_k_factors
from tests.graphics.drawn import Z, band, data, fit, line, news, row_names, scored
from tests.statespace.mixed import mixed_data, mixed_fit


def test_loadings_are_ordered_by_factor_and_zeros_are_blank():
    loadings = fit().loadings.to_numpy()
    image = fit().plot_loadings(fig=Figure()).axes[0].images[0]
    cells = image.get_array()
    order = sorted(range(8), key=lambda i: (abs(loadings[i]).argmax(), -abs(loadings[i]).max()))
    assert order != list(range(8)) and (loadings == 0).any()
    assert_array_equal(cells.filled(0), loadings[order])
    assert_array_equal(cells.mask, loadings[order] == 0)
    assert image.get_clim() == (-abs(loadings).max(), abs(loadings).max())
    assert_array_equal(image.cmap.get_bad(), 1)
    assert (image.to_rgba(np.array([-1e-9, 1e-9]))[:, :3].min(axis=1) < 0.9).all()


@pytest.mark.parametrize("form", [list, dict, pd.Series])
def test_groups_are_drawn_together_under_their_names(form):
    groups = list("bbabbaab")
    if form is not list:
        groups = form(dict(reversed(list(zip(fit().model.endog_names, groups, strict=True)))))
    ax = fit().plot_loadings(groups, order="data", fig=Figure()).axes[0]
    rows = [0, 1, 3, 4, 7, 2, 5, 6]
    assert_array_equal(ax.images[0].get_array().filled(0), fit().loadings.iloc[rows])
    assert row_names(ax)[:6] == ["_hidden", r"$\oops$", "same (1)", "same (2)", "last", "a$b$c"]
    assert row_names(ax.child_axes[0]) == ["b", "a"]
    assert_array_equal(ax.child_axes[0].get_yticks(), [2, 6])


@pytest.mark.parametrize("which", ["smoothed", "filtered"])
def test_factors_have_bands_over_their_leading_series(which):
    (ax,) = fit().plot_factors("f2", which=which, max_series=3, fig=Figure()).axes
    mean = fit().factors[which]["f2"]
    spread = np.sqrt(fit().factors[f"{which}_cov"].loc["f2", "f2"].to_numpy())
    x, y = line(ax, f"{which.capitalize()} factor")
    assert_array_equal(x, date2num(data().index.to_timestamp()))
    assert_allclose(y, mean)
    assert_allclose(band(ax), [mean - Z * spread, mean + Z * spread])
    loadings = fit().loadings["f2"].to_numpy()
    for grey, j in zip(ax.lines[:-1], np.argsort(-abs(loadings))[:3], strict=True):
        series = data().iloc[:, j].reset_index(drop=True)
        assert series.corr(pd.Series(grey.get_ydata())) == pytest.approx(np.sign(loadings[j]))


LATE = np.arange(72) >= 17


@pytest.mark.parametrize(
    "rows",
    [
        LATE,
        pd.Series(LATE, data().index)[::-1],
        range(17, 72),
        data().index[17:],
        slice(17, None),
        slice("2001-06", None),
    ],
)
def test_profile_keeps_its_phase_in_a_subset_of_rows(rows):
    (ax,) = fit().plot_factor_profile(12, rows, factors=1, fig=Figure()).axes
    cycles = np.where(LATE, fit().factors.smoothed["f2"], np.nan).reshape(6, 12)
    mean, spread = np.nanmean(cycles, axis=0), np.nanstd(cycles, axis=0, ddof=1)
    assert_allclose(line(ax, "Mean")[1], mean)
    assert_allclose(band(ax), [mean - Z * spread, mean + Z * spread])


def test_path_marks_the_choice():
    ax, counts = fit().plot_path(fig=Figure()).axes
    path = fit().path.sort_values("alpha")
    assert_array_equal(line(ax, "Panel BIC"), path[["alpha", "panel_bic"]].T)
    assert_array_equal(line(counts, "Non-zero (right)")[1], path["nonzero"])
    assert_array_equal(line(ax, "Choice")[0], fit().alpha)


def test_path_shows_the_dense_fit_and_other_criteria():
    results = fit().model.fit(alpha=[0, 3])
    ax = results.plot_path("residual_bic", fig=Figure()).axes[0]
    assert_array_equal(line(ax, "Residual BIC"), results.path[["alpha", "residual_bic"]].T)
    assert ax.get_xlim()[0] < 0 < 3 < ax.get_xlim()[1]


def test_convergence_says_when_there_was_none():
    with pytest.warns(Warning, match="maxiter"):
        results = fit().model.fit(alpha=0, maxiter=3)
    ax, changes = results.plot_convergence(fig=Figure()).axes
    assert_array_equal(line(ax, "Log-likelihood"), [[1, 2, 3], results.mle_retvals.llf])
    assert_array_equal(line(changes, "Change (right)")[1], abs(np.diff(results.mle_retvals.llf)))
    assert "did not converge" in ax.get_title()


def test_forecast_follows_the_nowcast_of_the_ragged_edge():
    (ax,) = fit().plot_forecast(3, "_hidden", history=10, alpha=0.2, fig=Figure()).axes
    assert_array_equal(line(ax, "Data")[1][:10], data().iloc[-10:, 0])
    now = fit().get_nowcast().summary_frame(0, alpha=0.2).iloc[-2:]
    points, _, (bars,) = ax.containers[0]
    assert_allclose(np.asarray(points.get_ydata(), float), now["mean"])
    assert_allclose(np.array(bars.get_segments())[:, :, 1], now.iloc[:, 2:])
    ahead = fit().get_forecast(3).summary_frame(0, alpha=0.2)
    assert_allclose(line(ax, "Forecast"), [date2num(ahead.index.to_timestamp()), ahead["mean"]])
    assert_allclose(np.transpose(band(ax))[1:], ahead.iloc[:, 2:])


def test_quarterly_series_come_first_and_stand_in_their_last_months():
    results = mixed_fit("quarterly+ar1+mask")
    ax = results.plot_forecast(6, fig=Figure()).axes[0]
    assert ax.get_title() == "gdp"
    assert_allclose(ax.containers[0][0].get_ydata()[-1], results.nowcast()["gdp"].iloc[-1])
    assert_allclose(line(ax, "Forecast")[1], [results.forecast(5)["gdp"].iloc[-1]])
    ax = results.plot_residuals("gdp", fig=Figure()).axes[0]
    assert np.isfinite(line(ax, "Error / its s.d.")[1]).sum() == mixed_data()[1]["gdp"].count()


def test_forecast_of_an_array_with_regressors():
    exog = np.random.default_rng(0).normal(size=(74, 1))
    results = SparseDFM(data().to_numpy(), 2, exog=exog[:72]).fit(method="two_step")
    (ax,) = results.plot_forecast(2, 7, exog[72:], fig=Figure()).axes
    assert_allclose(line(ax, "Forecast"), [[72, 73], results.forecast(2, exog=exog[72:])[:, 7]])
    with pytest.raises(ValueError, match="exog"):
        results.plot_forecast(fig=Figure())


def test_residuals_are_standardised_one_step_errors():
    expected = fit().resid.to_numpy() / fit().get_prediction().se_mean.to_numpy()
    image = fit().plot_residuals(fig=Figure()).axes[0].images[0]
    assert_allclose(image.get_array().filled(np.nan), expected.T)
    axes = fit().plot_residuals("same", fig=Figure()).axes
    assert_allclose([line(ax, "Error / its s.d.")[1] for ax in axes], expected.T[3:5])


def test_selection_draws_the_criteria_and_the_scree():
    selection = select_k_factors(data())
    ax, scree = selection.plot(fig=Figure()).axes
    for name in ("IC1", "IC2", "IC3"):
        assert_array_equal(line(ax, name)[1], selection.table[name])
    heights = [bar.get_height() for bar in scree.patches]
    assert_allclose(np.cumsum(heights), selection.table["variance_explained"].iloc[1:])
    assert_array_equal(line(ax, "Choice")[0], selection.k_factors)


def test_gaps_are_drawn_where_they_are():
    ax = plot_missing(data(), fig=Figure()).axes[0]
    assert_array_equal(ax.images[0].get_array().filled(0), data().isna().T)
    assert "3 of 576" in ax.get_title()


def test_skipped_dates_are_gaps():
    frame = pd.DataFrame({"y": 1.0}, pd.to_datetime(["2020-01-01", "2020-01-04", "2020-01-06"]))
    with pytest.warns(Warning):
        ax = plot_missing(frame, freq="D", fig=Figure()).axes[0]
    assert_array_equal(ax.images[0].get_array().filled(0), [[0, 1, 1, 0, 1, 0]])


def test_one_gap_in_a_large_panel_reaches_the_pixels():
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    values = np.zeros((1501, 1300))
    values[1000, 777] = np.nan
    figure = plot_missing(values, fig=Figure(), figsize=(5, 3))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    x, y = figure.axes[0].transData.transform((1000, 777)).astype(int)
    near = np.asarray(canvas.buffer_rgba())[::-1][y - 2 : y + 3, x - 2 : x + 3].astype(int)
    assert (near[..., 0] - near[..., 2]).max() > 100  # orange


@pytest.mark.parametrize(("loss", "power"), [("absolute", 1), ("squared", 2)])
def test_backtest_draws_ratios_by_series(loss, power):
    (ax,) = scored().plot(2, loss=loss, fig=Figure()).axes
    size = {
        name: np.nanmean(abs(scored().errors.xs((name, 2)).to_numpy()) ** power, 0) ** (1 / power)
        for name in ("model", "mean", "ar1")
    }
    order = np.argsort(size["model"] / size["ar1"])
    for name in ("model", "mean"):
        assert_allclose(line(ax, name)[0], (size[name] / size["ar1"])[order])
    assert row_names(ax).index("last") == list(order).index(7)


def test_backtest_without_benchmarks_draws_the_errors():
    alone = backtest(fit().model, 66, 1, refit_every=9, benchmarks=(), fit_kwargs={"alpha": 0})
    (ax,) = alone.plot(fig=Figure()).axes
    assert_allclose(line(ax, "model")[0], np.sort(alone.errors.abs().mean()))


@pytest.mark.parametrize("max_series", [1, 12])
def test_waterfall_runs_from_the_previous_estimate_to_the_updated_one(max_series):
    (ax,) = news().plot("last", "2006-01", max_series=max_series, fig=Figure()).axes
    before = news().prev_impacted_forecasts["last"].iloc[1]
    after = news().post_impacted_forecasts["last"].iloc[1]
    starts, sizes = np.transpose([(bar.get_x(), bar.get_width()) for bar in ax.patches])
    assert_allclose([*starts, after], [before, *(starts + sizes)])
    assert_allclose(ax.lines[0].get_xdata(), [before, after])
    impacts = news().details_by_impact.xs(("2006-01", "last"))["impact"]
    assert row_names(ax)[1] == "Revisions" and len(sizes) == (3 if max_series == 1 else 8)
    assert_allclose(sizes[:2], [news().revision_impacts["last"].iloc[1], max(impacts, key=abs)])
