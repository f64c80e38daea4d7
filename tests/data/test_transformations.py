"""Transformations against pandas' own arithmetic, and back again."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from sparsedfm import ragged_edge, remove_outliers, to_levels, transform

ORACLES = [
    (1, "level", lambda x: x),
    (2, "diff", lambda x: x.diff()),
    (3, "diff2", lambda x: x.diff().diff()),
    (4, "log", np.log),
    (5, "logdiff", lambda x: np.log(x).diff()),
    (6, "logdiff2", lambda x: np.log(x).diff().diff()),
    (7, "pct_change_diff", lambda x: (x / x.shift() - 1).diff()),
    ("pct_change", "pct_change", lambda x: x / x.shift() - 1),
]
MONTHS = pd.period_range("2004-01", periods=12, freq="M")


@pytest.fixture
def levels():
    values = np.random.default_rng(0).uniform(1, 9, (12, 3))
    return pd.DataFrame(values, index=MONTHS, columns=["a", "a", "b"])


@pytest.mark.parametrize(("number", "name", "oracle"), ORACLES)
def test_each_code(levels, number, name, oracle):
    levels.iloc[5, 1] = np.nan
    before = levels.copy()
    for codes in (number, name, [number] * 3, {"a": name, "b": number, "dropped": 1}):
        assert_frame_equal(transform(levels, codes), oracle(before))
    assert_frame_equal(levels, before)


def test_codes_in_attrs_apply_once(levels):
    levels.attrs["codes"] = {"a": 1, "b": 2}
    assert_series_equal(transform(levels["b"]), levels["b"].diff())
    with pytest.raises(ValueError, match="no transformation codes"):
        transform(transform(levels))
    assert levels.attrs["codes"] == {"a": 1, "b": 2}


def test_differences_follow_the_dates_and_not_the_rows(levels):
    expected = levels.drop(MONTHS[4]).reindex(MONTHS).diff().drop(MONTHS[4])
    assert_frame_equal(transform(levels.drop(MONTHS[4])[::-1], 2), expected[::-1])


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        (5, "'b' is 0 at 2004-03.*logarithm"),
        (7, "'b' is 0 at 2004-03.*divides"),
        (8, "not a transformation"),
        (True, "not a transformation"),
        ([1, 2], "2 values for 3 series"),
        ({"a": 1}, "no code for .*b"),
    ],
)
def test_refusals(levels, codes, message):
    levels.iloc[2, 2] = 0
    with pytest.raises(ValueError, match=message):
        transform(levels, codes)


@pytest.mark.parametrize(("number", "name", "oracle"), ORACLES)
@pytest.mark.parametrize("labels", [MONTHS, MONTHS.to_timestamp(), MONTHS.astype(str), range(12)])
def test_a_quarterly_series_among_months_changes_by_quarter(levels, labels, number, name, oracle):
    levels.loc[MONTHS.month % 3 > 0, "b"] = np.nan
    levels = levels.set_axis(labels)
    expected = oracle(levels["b"].dropna()).reindex(levels.index)
    assert_series_equal(transform(levels, name)["b"], expected)


@pytest.mark.parametrize("rows", ["D", "B", "W-SAT"])
def test_a_monthly_series_among_days_or_weeks_keeps_its_gap(rows):
    dates = pd.date_range("2020-01-01", "2020-12-31", freq=rows)
    ends = dates.to_series().groupby(dates.month).max()
    monthly = pd.Series(np.arange(12.0) ** 2, pd.DatetimeIndex(ends))
    monthly.iloc[5] = np.nan
    changes = transform(monthly.reindex(dates)[::-1], "diff")[::-1]
    np.testing.assert_array_equal(changes, monthly.diff().reindex(dates))


@pytest.mark.parametrize("kept", [[2], [2, 5], [0, 2, 5, 7, 10]])
def test_a_series_without_consecutive_periods_is_not_wiped(levels, kept):
    levels.loc[~np.isin(range(12), kept), "b"] = np.nan
    with pytest.raises(ValueError, match="leaves nothing of series 'b'"):
        transform(levels, "diff")


@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_timestamp(), pd.RangeIndex(12)])
@pytest.mark.parametrize("code", [oracle[0] for oracle in ORACLES])
def test_true_changes_give_back_the_true_levels(levels, code, index):
    levels.index = index
    known = ragged_edge(levels[:9], [0, 1, 3])
    known.iloc[3, 0] = np.nan
    assert_frame_equal(to_levels(transform(levels, code), known, code), levels)
    assert_frame_equal(to_levels(transform(levels, code)[9:], levels[:9], code), levels[9:])


def test_observed_levels_are_kept_and_a_late_start_stays_empty():
    known = pd.Series([np.nan, np.nan, 5, np.nan, 20, np.nan])
    rebuilt = to_levels(pd.Series(np.ones(7)), known, "diff")
    np.testing.assert_array_equal(rebuilt, [np.nan, np.nan, 5, 12.5, 20, 21, 22])


def test_a_forecast_needs_the_nowcast_before_it(levels):
    changes = transform(levels, 5)
    with pytest.raises(ValueError, match=r"'b' has no level at 2004-09.*nowcast"):
        to_levels(changes[9:], ragged_edge(levels[:9], {"b": 2}), 5)
    with pytest.raises(ValueError, match="no level at 2004-10"):
        to_levels(changes[10:], levels[:9], 5)
    with pytest.raises(ValueError, match="one kind of index"):
        to_levels(changes.to_timestamp(), levels, 5)


def test_outliers():
    # The median is 0 and the interquartile range is 4.
    frame = pd.DataFrame(
        {"a": [-40, -3, -2, -1, 0, 1, 2, 3, 40.1], "steady": [0] * 8 + [1], "empty": np.nan}
    )
    expected = frame.astype(float)
    expected.loc[8, "a"] = np.nan
    assert_frame_equal(remove_outliers(frame), expected)
    assert frame.loc[8, "a"] == 40.1


def test_ragged_edge(levels):
    expected = levels.copy()
    expected.iloc[-2:, :2] = np.nan
    assert_frame_equal(ragged_edge(levels, {"a": 2}), expected)
    assert_frame_equal(ragged_edge(levels[::-1], [2, 2, 0]), expected[::-1])
    assert levels.notna().all(axis=None)
