"""The bridge benchmark against scikit-learn's ridge and statsmodels' autoregressions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import EstimationWarning
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima_process import ArmaProcess

from sparsedfm import SparseDFM, backtest, ragged_edge, simulate_panel

# The factor model is only there to carry the data.
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DELAYS = {"x0": 2, "x1": 1, "y": 2}


def panel(rows=120, width=5, freq="M", lower="Q"):
    index = pd.period_range("2000-01-01", periods=rows, freq=freq)
    values = simulate_panel(rows, width + 1, 1, rng=0).data.to_numpy()
    frame = pd.DataFrame(values, index).add_prefix("x")
    target = frame.pop(f"x{width}").groupby(index.asfreq(lower)).mean()
    return frame * np.arange(1, width + 1) + 3, 2 + target.rename("y")


def run(frame, target, start, horizons, delays=DELAYS, refit_every=1000, **settings):
    model = SparseDFM(frame, 1, endog_mixed=target, **settings)
    options = {"delays": delays, "refit_every": refit_every, "benchmarks": "bridge"}
    found = backtest(model, start, horizons, fit_kwargs={"alpha": 0, "maxiter": 2}, **options)
    assert found.failures.empty
    return found


def first(table, horizon):
    return table.xs(("bridge", horizon)).iloc[0]


def oracle(known, target, period):
    """Return the ridge, and its forecast for a period."""
    linear_model = pytest.importorskip("sklearn.linear_model")
    index = pd.period_range(known.index[0], period.asfreq(known.index.freq))
    filled = ((known - known.mean()) / known.std()).reindex(index)
    for name in filled:
        series = filled[name].to_numpy(copy=True)
        start = np.isnan(series).argmin()
        lags = pd.concat([filled[name].shift(k) for k in range(5)], axis=1).dropna().to_numpy()
        params = AutoReg(lags[:, 0], 0, exog=lags[:, 1:]).fit().params
        if len(lags) + 4 == filled[name].count():
            params = AutoReg(filled[name].dropna().to_numpy(), 4).fit().params
        series[:start] = 0
        for t in np.flatnonzero(np.isnan(series)):
            series[t] = params[0] + params[1:] @ series[t - 4 : t][::-1]
        filled[name] = series
    means, target = filled.groupby(index.asfreq(period.freq)).mean(), target.dropna()
    ridge = linear_model.RidgeCV(len(target) * np.geomspace(1e-3, 1e4, 29))
    ridge.fit(means.loc[target.index].to_numpy(), target)
    return ridge, ridge.predict(means.to_numpy())[-1]


@pytest.mark.parametrize(
    ("rows", "width", "freq", "lower"),
    [(120, 5, "M", "Q"), (60, 30, "M", "Q"), (240, 5, "M", "Y"), (366, 5, "D", "M")],
)
@pytest.mark.parametrize("gaps", [False, True])
def test_forecast_is_a_ridge_on_filled_means(rows, width, freq, lower, gaps):
    frame, target = panel(rows, width, freq, lower)
    if gaps:
        frame.iloc[:14, 2] = frame.iloc[[20, 21, 40], 3] = target.iloc[[0, 5]] = np.nan
    found = run(frame, target, -2, 1)
    known = ragged_edge(frame.iloc[:-1], {"x0": 2, "x1": 1})
    _, expected = oracle(known, target.iloc[:-1], target.index[-1])
    assert_allclose(first(found.forecasts, 1).y, expected)


def test_series_without_faster_ones_have_their_autoregression():
    frame, target = panel()
    found = run(frame, target, 116, 3)
    fit = AutoReg(frame.x0.to_numpy()[:115], 4).fit()
    expected = fit.get_prediction(115, 119)
    assert_allclose(first(found.forecasts, 3).x0, expected.predicted_mean[-1])
    assert_allclose(first(found.se, 3).x0, expected.se_mean[-1] * np.sqrt(111 / 106))


def test_monthly_series_are_indicators_among_daily_rows():
    frame, _ = panel(1461, 2, "D")
    months = pd.period_range("2000-01", periods=48, freq="M")
    monthly = pd.Series(np.random.default_rng(0).normal(size=48), months, name="m")
    target = monthly.groupby(months.asfreq("Q")).mean().rename("y")
    found = run(frame, [monthly, target], -1, 0, {"y": 1})
    assert abs(first(found.errors, 0).y) < 0.05 * target.std()


@pytest.mark.parametrize("transform", [None, "diff"])
def test_variance_adds_the_indicators_unknown_shocks(transform):
    frame, target = panel(width=3)
    given = target.cumsum() if transform else target
    found = run(frame, given, 115, 4, {"x0": 2}, transform={"y": transform})
    known = ragged_edge(frame.iloc[:116], {"x0": 2})
    ridge, _ = oracle(known, target.iloc[1 if transform else 0 : -2], target.index[-1])
    shocks, weights = np.zeros((116, 3)), np.zeros((120, 3))
    for j, name in enumerate(known):
        fit = AutoReg(known[name].dropna().to_numpy() / known[name].std(), 4).fit()
        end = known[name].count()
        shocks[4:end, j] = fit.resid / np.sqrt(fit.nobs - 5)
        for t in range(end, 120):
            responses = ArmaProcess(np.r_[1, -fit.params[1:]]).arma2ma(120 - t)
            weights[t, j] = ridge.coef_[j] * responses[-6 if transform else -3 :].sum() / 3
    expected = -ridge.best_score_ * (2 if transform else 1) + ((weights @ shocks.T) ** 2).sum()
    assert_allclose(first(found.se, 4).y ** 2, expected)


@pytest.mark.parametrize("count", [1, 2])
def test_differences_are_forecast_and_summed(count):
    frame, target = panel()
    levels, total = frame, target
    for _ in range(count):
        levels, total = levels.cumsum(), total.cumsum()
    found = run(levels, total, 115, [1, 4], transform=1 + count)
    frame.iloc[:count] = target.iloc[:count] = np.nan
    changes = run(frame, target, 115, [1, 4])
    path = list(total.iloc[:-2])
    for horizon in (1, 4):
        carried = path[-1] if count == 1 else 2 * path[-1] - path[-2]
        path.append(carried + first(changes.forecasts, horizon).y)
        assert_allclose(first(found.forecasts, horizon).y, path[-1])


def test_logarithms_give_lognormal_moments():
    frame, target = panel()
    logs = run(frame, target.cumsum() / 10, 115, 4, transform={"y": "diff"})
    found = run(frame, np.exp(target.cumsum() / 10), 115, 4, transform={"y": 5})
    variance = first(logs.se, 4).y ** 2
    mean = np.exp(first(logs.forecasts, 4).y + variance / 2)
    assert_allclose(first(found.forecasts, 4).y, mean)
    assert_allclose(first(found.se, 4).y, mean * np.sqrt(np.expm1(variance)))


@pytest.mark.parametrize("transform", [None, "diff"])
@pytest.mark.parametrize("origin", [111, 113])
def test_unpublished_values_change_nothing(transform, origin):
    frame, target = panel()
    other, other_target = frame.copy(), target.copy()
    for j, name in enumerate(frame):
        other.iloc[origin + 1 - DELAYS.get(name, 0) :, j] += 50
    other_target[target.index.asfreq("M") > frame.index[origin - 2]] += 50
    before, after = (
        run(*data, 111, range(6), transform=transform)
        for data in ((frame, target), (other, other_target))
    )
    for name in ("forecasts", "se"):
        ours, theirs = (getattr(found, name).loc["bridge"] for found in (before, after))
        early = ours.index.get_level_values("origin") <= frame.index[origin]
        assert ours[early].y.count() >= 2
        assert_array_equal(ours[early], theirs[early])
    assert (before.forecasts - after.forecasts).loc["bridge"].y.abs().max() > 0.1


def test_a_target_with_too_few_periods_is_reported():
    frame, target = panel()
    target.iloc[:-4] = frame.iloc[:-4, 2] = np.nan
    with pytest.warns(EstimationWarning, match="too few values"):
        found = run(frame, target, -2, 1)
    assert set(found.refits.loc["bridge"].left_out.iloc[0]) == {"x2", "y"}
    assert first(found.forecasts, 1).count() == 4
