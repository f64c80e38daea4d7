"""endog_mixed: finding calendars, new data, files, backtests, levels and the bootstrap."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sparsedfm import SparseDFM, backtest, load_model, save_model, to_levels
from sparsedfm.time.calendar_finding import find_calendar

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
KINDS = {"m": "sum", "q": "mean"}


def data(periods=False):
    rng, weeks = np.random.default_rng(0), pd.date_range("2001-01-05", "2004-12-31", freq="W-FRI")
    factor = pd.Series(rng.normal(size=len(weeks)), weeks)
    weekly = pd.DataFrame({name: factor + rng.normal(size=len(weeks)) for name in "abcd"})
    noisy = factor + rng.normal(size=len(weeks))
    monthly = noisy.groupby(weeks.to_period("M")).sum().rename("m")
    quarterly = noisy.groupby(weeks.to_period("Q")).mean().rename("q")
    return weekly.to_period("W-FRI") if periods else weekly, monthly, quarterly


def fitted(weekly, *mixed, **settings):
    return SparseDFM(weekly, 1, endog_mixed=mixed, aggregation=KINDS, **settings).fit(alpha=0)


@pytest.mark.parametrize(
    ("dates", "last_day"),
    [
        (pd.period_range("2001-01-03", periods=5, freq="W-WED"), "2001-01-03"),
        (pd.period_range("2001Q1", periods=5, freq="Q-JAN"), "2000-04-30"),
        (pd.period_range("2001", periods=5, freq="Y-JUN"), "2001-06-30"),
        (pd.period_range("2001-01", periods=5, freq="6M"), "2001-06-30"),
        (pd.date_range("2001-01-06", periods=9, freq="W-SAT").delete(3), "2001-01-06"),
        (pd.date_range("2001-01-01", periods=9, freq="BQE-FEB").delete(3), "2001-02-28"),
        (pd.date_range("2001-02-01", periods=5, freq="QS-FEB"), "2001-04-30"),
        (pd.date_range("2001-03-01", periods=5, freq="QS-MAR"), "2001-03-31"),
        (pd.date_range("2001-12-01", periods=5, freq="YS-DEC"), "2001-12-31"),
        (pd.date_range("2001-07-01", periods=5, freq="YS-JUL"), "2002-06-30"),
        (pd.to_datetime(["2001-02-15", "2001-05-10", "2001-08-20"]), "2001-03-31"),
    ],
)
def test_dates_show_where_their_first_period_ends(dates, last_day):
    lower = find_calendar(dates)
    assert str(lower.last_day(lower.numbers(dates))[0]) == last_day
    assert np.diff(lower.numbers(dates)).min() == 1


def test_the_panel_read_back_as_a_sparse_frame_is_the_same():
    res = fitted(*data())
    panel = pd.DataFrame(res.model.endog, data()[0].index, res.model.endog_names)
    assert panel.loc["2001-03-30", "q"] == data()[2].iloc[0]
    clone = res.model.clone(panel.iloc[:, :4], endog_mixed=panel.iloc[:, 4:])
    assert_allclose([clone.loglike(res.params), res.apply(panel).llf], res.llf)
    assert clone.k_endog_Q == 0


def test_bad_input_is_named():
    weekly, monthly, _ = data()
    odd = pd.to_datetime(["2001-01-09", "2001-03-02", "2001-04-25", "2001-06-14"])
    for arguments, message in [
        ({"endog_mixed": weekly["a"].rename("z")}, "not of a lower frequency"),
        ({"endog_mixed": pd.Series(range(4), odd)}, "fit no calendar"),
        ({"endog_mixed": pd.concat([monthly, monthly[:1]])}, "more than one value"),
        ({"endog_mixed": monthly.rename("a")}, "series named"),
        ({"endog_mixed": monthly, "aggregation": "total"}, "aggregation"),
        ({"endog_mixed": monthly, "aggregation": {"a": "sum"}}, "not in the data"),
        ({"aggregation": "sum"}, "there are none"),
    ]:
        with pytest.raises(ValueError, match=message):
            SparseDFM(weekly, 1, **arguments)
    with pytest.raises(ValueError, match="needs dates"):
        SparseDFM(weekly.to_numpy(), 1, endog_mixed=monthly)


@pytest.mark.parametrize("periods", [False, True])
def test_append_and_extend_agree_with_apply(periods):
    weekly, monthly, quarterly = data(periods)
    exog = pd.DataFrame({"x": np.cos(np.arange(len(weekly)) ** 2)}, weekly.index)
    seasons = [{"period": 52.18, "harmonics": 1}]
    res = fitted(weekly[:170], monthly[:36], quarterly[:12], exog=exog[:170], freq_seasonal=seasons)
    whole = res.apply(weekly, endog_mixed=[quarterly, monthly], exog=exog)
    new = {"endog_mixed": [monthly[36:].to_timestamp(), quarterly[12:]], "exog": exog[170:]}
    assert_frame_equal(res.append(weekly[170:], **new).nowcast(), whole.nowcast())
    assert_frame_equal(res.extend(weekly[170:], **new).nowcast(), whole.nowcast()[170:])
    with pytest.raises(ValueError, match="revises"):
        res.append(endog_mixed=monthly[:36] + 1)
    with pytest.raises(ValueError, match="need them too"):
        res.apply(weekly, endog_mixed=monthly, exog=exog)


def test_files_and_pickles_keep_the_calendars_and_refuse_huge_ones(tmp_path):
    (weekly, *mixed), path = data(), tmp_path / "model.json"
    save_model(res := fitted(weekly, *mixed), path)
    for copy in (load_model(path, weekly, endog_mixed=mixed), pickle.loads(pickle.dumps(res))):
        assert_frame_equal(copy.forecast(14), res.forecast(14))
    record = json.loads(path.read_text())
    record["specification"]["mixed"][0]["length"] = 10**9
    path.write_text(json.dumps(record))
    with pytest.raises(ValueError, match=r"damaged.*no calendar"):
        load_model(path, weekly, endog_mixed=mixed)


def test_a_backtest_equals_a_fit_of_the_vintage():
    weekly, monthly, quarterly = data()
    model, origin = fitted(weekly, monthly, quarterly).model, weekly.index[-1]
    options = {"delays": {"m": 2, "q": 2}, "refit_every": 9, "fit_kwargs": {"alpha": 0}}
    found = backtest(model, origin, 0, **options)
    expected = fitted(weekly, monthly[:-1], quarterly[:-1]).nowcast().iloc[-1, 4:]
    assert_allclose(found.forecasts.loc["model"].iloc[-1, 4:], expected)
    assert_allclose(found.forecasts.loc["mean"].iloc[-1]["m"], monthly[:-1].mean())
    assert found.forecasts.loc["ar1"].iloc[-1, 4:].notna().all()


def test_the_bootstrap_covers_every_series():
    bounds = fitted(*data()).bootstrap(4, rng=0).conf_int()
    assert list(bounds.index) == list("abcdmq")
    assert (bounds["lower"] < bounds["upper"]).all().all()


@pytest.mark.parametrize("own_rows", [False, True])
def test_monthly_levels_are_rebuilt_among_weeks(own_rows):
    weekly, monthly, _ = data()
    weeks, levels = weekly.index, monthly.cumsum()
    ends = weeks[~weeks.to_period("M").duplicated(keep="last")]
    known = levels[:40] if own_rows else levels.set_axis(ends)[:40].reindex(weeks)
    found = to_levels(monthly.set_axis(ends).reindex(weeks), known, 2)
    assert_allclose(found, levels.set_axis(ends).reindex(weeks))
