"""Panels whose dates skip closed days or hours."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import AutoDFM, SparseDFM, load_model, save_model, simulate_panel
from sparsedfm.statespace.auto.seasons import calendar_periods

pytestmark = pytest.mark.filterwarnings("ignore:The dates leave out")

DAYS = pd.date_range("2021-01-04", periods=140)
HOURS = pd.date_range("2021-03-08", periods=24 * 28, freq="h")
ZONED = pd.date_range("2021-03-08", periods=24 * 28, freq="h", tz="Europe/Berlin")
OFFICE = (HOURS.day_of_week < 5) & (HOURS.hour >= 9) & (HOURS.hour < 17)
CONVERGED = 1e-13  # regressors in closed rows change EM's way, but not where it ends
# The grid, its open rows, and its cycles.
TIMETABLES = {
    "six days": (DAYS, DAYS.day_of_week < 6, [7]),
    "Sunday to Thursday": (DAYS, ~DAYS.day_of_week.isin([4, 5]), [7]),
    "three days": (DAYS, DAYS.day_of_week.isin([0, 2, 4]), [7]),
    "weekends": (DAYS, DAYS.day_of_week > 4, [7]),
    "shop": (HOURS, HOURS.hour.isin(range(8, 18)), [24, 168]),
    "zoned shop": (ZONED, ZONED.hour.isin(range(8, 18)), [24, 168]),
    "periods": (HOURS.to_period(), HOURS.hour.isin(range(8, 18)), [24, 168]),
    "office with a holiday": (HOURS, OFFICE & (HOURS.day != 10), [24, 168]),
}


def frame_on(index):
    return simulate_panel(len(index), 4, 1, rng=0).data.set_axis(index)


def fitted(frame, tolerance=1e-3, **settings):
    return SparseDFM(frame, 1, **settings).fit(alpha=0, tolerance=tolerance)


@pytest.mark.parametrize("name", TIMETABLES)
def test_closed_rows_are_gaps_with_one_note(name):
    grid, is_open, cycles = TIMETABLES[name]
    given = frame_on(grid)[is_open]
    with pytest.warns(ValueWarning, match="leave out") as caught:
        results = fitted(given)
    assert sum("leave out" in str(one.message) for one in caught) == 1
    whole = fitted(given.reindex(grid).loc[given.index[0] : given.index[-1]])
    assert_frame_equal(results.forecast(30), whole.forecast(30))
    assert calendar_periods(results.fittedvalues.index) == cycles


@pytest.mark.parametrize("name", TIMETABLES)
def test_new_data_may_follow_a_closure(name):
    grid, is_open, _ = TIMETABLES[name]
    given = frame_on(grid)[is_open]
    cut = 3 * len(given) // 4 + np.diff(np.flatnonzero(is_open))[3 * len(given) // 4 :].argmax() + 1
    results = fitted(given[:cut])
    expected = results.apply(given).forecast(3)
    assert_frame_equal(results.append(given[cut:]).forecast(3), expected)
    assert_frame_equal(results.extend(given[cut:]).forecast(3), expected)
    assert_frame_equal(
        results.append(given[cut : cut + 1]).append(given[cut + 1 :]).forecast(3), expected
    )
    news = results.news(given, start=expected.index[0], periods=3, comparison_type="updated")
    np.testing.assert_allclose(news.post_impacted_forecasts, expected)


def test_office_hours_keep_the_models_grid_with_or_without_a_holiday():
    usual, with_holiday = frame_on(HOURS)[OFFICE], frame_on(HOURS)[OFFICE & (HOURS.day != 10)]
    assert fitted(with_holiday).apply(usual).forecast(1).index.freqstr == "h"
    assert fitted(usual).apply(with_holiday).forecast(1).index.freqstr == "bh"


def test_a_first_closure_is_warned_of_and_a_long_one_refused():
    frame = frame_on(DAYS)
    results = fitted(frame[:100])
    with pytest.warns(ValueWarning, match="in between"):
        assert results.append(frame[102:]).nobs == len(frame)
    with pytest.raises(ValueError, match="must continue"):
        results.append(frame[130:])


@pytest.mark.parametrize("unit", ["D", "h", "min"])
@pytest.mark.parametrize("seed", range(5))
def test_dates_without_a_timetable_are_still_refused(unit, seed):
    steps = np.random.default_rng(seed).integers(1, 9, size=200).cumsum()
    with pytest.raises(ValueError, match="irregular"):
        SparseDFM(frame_on(DAYS[0] + pd.to_timedelta(steps, unit)), 1)


@pytest.mark.parametrize("name", ["six days", "weekends", "shop", "zoned shop"])
def test_harmonics_span_the_dummies_of_the_open_times(name, tmp_path):
    grid, is_open, (period, *_) = TIMETABLES[name]
    times = grid.day_of_week if period == 7 else grid.hour
    given = frame_on(grid).add(np.sqrt(times), axis=0)[is_open]
    results = fitted(given, CONVERGED, freq_seasonal=[{"period": period}])
    dummies = pd.get_dummies(times, dtype=float).set_axis(grid)[times[is_open].unique()[1:]]
    by_hand = fitted(given, CONVERGED, exog=dummies.loc[given.index[0] : given.index[-1]])
    rows = given.index
    assert_frame_equal(results.fittedvalues.loc[rows], by_hand.fittedvalues.loc[rows], atol=1e-6)
    assert results.forecast(period).abs().max().max() < 3 * given.abs().max().max()
    save_model(results, tmp_path / "model.json")
    assert_frame_equal(load_model(tmp_path / "model.json", given).forecast(9), results.forecast(9))


def test_an_average_keeps_the_pattern_of_a_six_day_week():
    frame = frame_on(DAYS).add(8.0 * (DAYS.day_of_week == 0), axis=0)[DAYS.day_of_week < 6]
    with warnings.catch_warnings(record=True, action="always") as caught:
        forecast = AutoDFM(frame).fit(disp=False).forecast(7).mean(axis=1)
    assert sum("leave out" in str(one.message) for one in caught) == 1
    np.testing.assert_allclose(forecast.iloc[1:], [8, 0, 0, 0, 0, 0], atol=1.5)


def test_regressors_may_skip_the_closed_rows_too():
    frame = frame_on(DAYS)[DAYS.day_of_week < 6]
    series, heat = frame.iloc[:, :3], frame.iloc[:, 3]
    results = fitted(series[:60], CONVERGED, exog=heat[:60])
    filled = fitted(series[:60], CONVERGED, exog=heat.asfreq("D", fill_value=9.0)[:69])
    assert results.llf == pytest.approx(filled.llf, abs=1e-8)
    whole = results.apply(series, exog=heat)
    assert results.append(series[60:], exog=heat[60:]).llf == whole.llf
    assert results.extend(series[60:], exog=heat[60:]).llf == pytest.approx(whole.llf - results.llf)
    with pytest.raises(ValueError, match="exog has shape"):
        fitted(series, exog=heat.drop(heat.index[3]))
