"""Scenarios, totals and covariances, against statsmodels' smoother."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sparsedfm import SparseDFM, load_model, save_model
from sparsedfm._support import memory
from tests.statespace.lagged import N, case
from tests.statespace.mixed import dynamic_factor_mq, mixed_data, mixed_fit
from tests.statespace.stock import close, small_panel, stock_results
from tests.statespace.test_lagged_results import with_lags_in_the_state

STEPS = 6


def smoothed_future(stock, future):
    """Return the means and covariances of the cells that `future` leaves empty."""
    ssm = stock.model.ssm
    longer = ssm.clone(np.vstack([ssm.endog.T, future]))
    longer.initialization, longer.tolerance = ssm.initialization, 0
    out, free = longer.smooth(), np.isnan(future)
    design, noise = ssm["design"], ssm["obs_cov"]
    mean = out.smoothed_state.T[-STEPS:] @ design.T + ssm["obs_intercept"]
    cov = design @ out.smoothed_state_cov.T[-STEPS:] @ design.T + noise
    return np.where(free, mean, future), cov * free[:, None] * free[:, :, None]


def with_oracle(kind):
    """Return results, statsmodels' equivalent, and the origin and units of that one's data."""
    if kind == "lags":
        return case(kind).results, with_lags_in_the_state(case(kind).results), 0, 1
    if kind == "white":
        data = small_panel()
        results = SparseDFM(data, 2, 2).fit(method="two_step")
        return results, stock_results(data, results.params, data.mean(), data.std()), 0, 1
    data = (results := mixed_fit(kind)).model.endog
    return results, dynamic_factor_mq(results), np.nanmean(data, 0), np.nanstd(data, 0, ddof=1)


def scenario_of(results, **exog):
    """Assume a path, a lone late value, and one of the last series, each off its forecast."""
    usual = results.get_forecast(STEPS, **exog)
    chosen = np.zeros((STEPS, results.model.k_endog), dtype=bool)
    chosen[:3, 0] = chosen[3, 2] = chosen[usual.row_labels.month % 3 == 0, -1] = True
    return (usual.predicted_mean + 1.5 * usual.se_mean).where(chosen)


@pytest.mark.parametrize("is_scenario", [False, True])
@pytest.mark.parametrize("kind", ["white", "ar1", "quarterly", "quarterly+ar1", "lags"])
def test_against_the_stock_smoother(kind, is_scenario):
    results, stock, origin, unit = with_oracle(kind)
    given = scenario_of(results) * (1 if is_scenario else np.nan)
    mean, cov = smoothed_future(stock, ((given - origin) / unit).to_numpy())
    mean, cov = mean * unit + origin, cov * np.outer(unit, unit)
    found = results.get_forecast(STEPS, given=given if is_scenario else None)
    close(found.predicted_mean, mean)
    close(found.var_pred_mean, np.einsum("tii->ti", cov))
    close([found.cov(date) for date in found.row_labels], cov)
    weights = np.random.default_rng(0).normal(size=(mean.shape[1], 3))
    close(found.combine(weights).predicted_mean, mean @ weights)
    close(found.combine(weights).var_pred_mean, np.einsum("ik,tij,jk->tk", weights, cov, weights))


@pytest.mark.parametrize("nobs", [3, 81])
def test_ar1_series_that_ended_long_ago_or_never_began(nobs):
    data = mixed_data()[0][:nobs].copy()
    data.iloc[2:, 1] = data.iloc[:, 3] = np.nan
    results = mixed_fit("ar1").apply(data)
    cov = smoothed_future(results, np.full((STEPS, 6), np.nan))[1]
    close([results.get_forecast(STEPS).cov(row) for row in range(STEPS)], cov)


def test_the_signals_covariance():
    results, stock, _, _ = with_oracle("white")
    expected = stock.get_forecast(3, signal_only=True).var_pred_mean[-1]
    close(results.get_forecast(3, signal_only=True).cov(-1), expected)


@pytest.mark.parametrize("name", ["calendar", "robust", "all"])
def test_one_assumed_value_moves_the_others_as_appending_it_does(name):
    results, future = case(name).results, case(name).future
    usual = results.get_forecast(2, **future(2))
    given = (usual.predicted_mean + 5)[["f"]][:1]
    rows = given.reindex(usual.row_labels, columns=list("abcdef"))
    appended = results.append(rows, **future(2)).get_prediction(
        N, N + 1, information_set="smoothed"
    )
    found = results.get_forecast(2, given=given, **future(2))
    # In "all", e has a gap among its lags, which the two approximate in different ways.
    exact = usual.predicted_mean.columns.drop(["e", "f"] if name == "all" else "f")
    close(found.predicted_mean[exact], appended.predicted_mean[exact])
    if "robust" not in case(name).has:
        close(found.se_mean[exact], appended.se_mean[exact])


def test_lower_frequencies_and_heavy_tails():
    results, future = case("all").results, case("all").future(STEPS)
    found = results.get_forecast(STEPS, given=scenario_of(results, **future), **future)
    totals = found.combine({"monthly": {"a": 1, "d": -2}, "mixed": {"b": 1, "gdp": 3}})
    due = found.row_labels.month % 3 == 0
    assert (totals.se_mean["mixed"].notna() == due).all()
    row, w = due.argmax(), np.array([1, 3])
    close(
        totals.var_pred_mean["mixed"].iloc[row],
        w @ found.cov(row).loc[["b", "gdp"], ["b", "gdp"]] @ w,
    )
    assert np.linalg.eigvalsh(found.cov(row)).min() > -1e-10
    close(found.combine({"d": 1}).conf_int(), found.conf_int()[["lower d", "upper d"]])
    assert totals.dist is stats.t


def test_forms_of_given():
    results = mixed_fit("quarterly")
    rows = results.forecast(STEPS).index
    end = rows[rows.month % 3 == 0][0]
    given = pd.DataFrame({"gdp": [3.0]}, [end])
    expected = results.forecast(STEPS, given=given)
    whole = given.reindex(rows, columns=expected.columns)
    quarters = given.set_axis(given.index.asfreq("Q"))
    for form in (
        quarters,
        quarters["gdp"],
        whole.to_numpy(),
        whole.to_timestamp(),
        {"gdp": whole["gdp"].tolist()},
    ):
        close(results.forecast(STEPS, given=form), expected)
    close(results.forecast(1, given=given), expected[:1])
    close(pickle.loads(pickle.dumps(results)).forecast(STEPS, given=given), expected)
    for wrong, message in [
        (given.set_axis([end + 1]), "not one period"),
        (given.set_axis([end - 6]), "within the sample"),
        (given.rename(columns={"gdp": "gnp"}), "not in the data"),
        (pd.concat([given, given]), "two values"),
        (given * np.inf, "infinite"),
        ([1.0, 2.0], "has shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.forecast(STEPS, given=wrong)


def test_a_loaded_model_gives_the_same_totals(tmp_path):
    results = case("lags").results
    save_model(results, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json", case("lags").vintage()["endog"])
    forecasts = (x.get_forecast(3, given={"a": [12.0]}) for x in (results, loaded))
    close(*(x.combine(np.ones(6)).conf_int() for x in forecasts))


def test_refusals():
    results = case("lags").results
    found = results.get_forecast(2)
    for weights, message in [
        ([1, 2], "has shape"),
        ({"a": np.nan}, "finite"),
        ({"x": 1}, "not in"),
    ]:
        with pytest.raises(ValueError, match=message):
            found.combine(weights)
    for date in (2, "2001-01"):
        with pytest.raises(ValueError, match="not in the forecast"):
            found.cov(date)
    for other in (results.get_nowcast(), pickle.loads(pickle.dumps(found))):
        with pytest.raises(ValueError, match="joint distribution"):
            other.combine({"a": 1})


def test_only_the_covariance_is_square_in_the_series(monkeypatch):
    data = np.random.default_rng(0).normal(size=(20, 1)) + np.random.default_rng(1).normal(
        size=(20, 3000)
    )
    found = SparseDFM(data, 1).fit(method="pca").get_forecast(2)
    monkeypatch.setattr(memory, "available_memory", lambda: 1e8)
    assert (found.combine(np.ones(3000)).var_pred_mean[:, 0] > found.var_pred_mean.sum(1)).all()
    with pytest.raises(MemoryError, match="between 3,000 series"):
        found.cov(0)


@pytest.mark.parametrize("stop", [N - 2, N - 1, N])
def test_the_horizon_does_not_change_a_periods_covariance(stop):
    found = case("calendar")
    results = found.results.apply(**found.vintage(stop))
    close(*(results.get_forecast(h, **found.future(h, stop)).cov(0) for h in (1, 5)))
