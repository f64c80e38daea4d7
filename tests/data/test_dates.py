"""Row labels: sorting, frequencies, left-out periods and dates written as text."""

import datetime

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa.ar_model import AutoReg

from sparsedfm.data.panel import as_panel

pytestmark = pytest.mark.filterwarnings("error")

FREQUENCIES = [
    *("MS", "ME", "BMS", "BME", "2MS", "6ME", "QS", "QE", "QS-FEB", "BQE-DEC", "YS", "YE-JUN"),
    *("W", "W-WED", "2W-FRI", "D", "3D", "B", "h", "10min", "s", "250ms"),
    pd.DateOffset(months=1),
]


def frame_on(index):
    values = np.random.default_rng(0).normal(size=(len(index), 2))
    return pd.DataFrame(values, index=index, columns=["a", "b"])


def without_frequency(dates):
    return pd.DatetimeIndex(list(dates))


@pytest.mark.parametrize("tz", [None, "Europe/London"])
@pytest.mark.parametrize("freq", [*FREQUENCIES, "bh", "WOM-3FRI"], ids=str)
def test_statsmodels_can_continue_the_inferred_frequency(freq, tz):
    dates = pd.date_range("2021-03-27 00:00", periods=43, freq=freq, tz=tz)
    panel = as_panel(frame_on(without_frequency(dates[:40])))
    forecast = AutoReg(pd.Series(panel.values[:, 0], panel.index), 1).fit().forecast(3)
    assert list(panel.index) == list(dates[:40])
    assert list(forecast.index) == list(dates[40:])


@pytest.mark.parametrize("tz", [None, "America/New_York"])
@pytest.mark.parametrize("freq", FREQUENCIES, ids=str)
def test_shuffled_dates_with_periods_left_out(freq, tz):
    dates = pd.date_range("2021-03-13", periods=30, freq=freq, tz=tz)
    full = frame_on(without_frequency(dates))
    given = full.drop(dates[[1, 17]]).sample(frac=1, random_state=0)
    with pytest.warns(ValueWarning, match=f"2 of 30 periods.*{dates[1].date()}") as caught:
        panel = as_panel(given)
    full.iloc[[1, 17]] = np.nan
    np.testing.assert_array_equal(panel.values, full)
    assert list(panel.index) == list(dates)
    assert panel.notes == (str(caught[0].message),)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("freq", ["M", "Q", "Y", "W", "D", "10min"])
def test_periods_are_sorted_and_completed(freq):
    full = frame_on(pd.period_range("2004-01-01", periods=12, freq=freq))
    np.testing.assert_array_equal(as_panel(full.iloc[::-1]).values, full)
    with pytest.warns(ValueWarning, match="1 of 12 periods"):
        panel = as_panel(full.drop(full.index[4]))
    pd.testing.assert_index_equal(panel.index, full.index)
    assert np.isnan(panel.values).all(axis=1).nonzero()[0].tolist() == [4]


def test_newest_first_with_a_negative_frequency():
    frame = frame_on(pd.date_range("2004-01-01", periods=9, freq="MS"))
    panel = as_panel(frame.iloc[::-1])
    np.testing.assert_array_equal(panel.values, frame)
    assert panel.index.freq == "MS"


@pytest.mark.parametrize("convert", [pd.to_datetime, lambda text: pd.PeriodIndex(text, freq="D")])
def test_repeated_and_absent_dates(convert):
    with pytest.raises(ValueError, match="2004-01-02 appears more than once"):
        as_panel(frame_on(convert(["2004-01-01", "2004-01-02", "2004-01-02"])))
    with pytest.raises(ValueError, match="position 1 has no date"):
        as_panel(frame_on(convert(["2004-01-01", None, "2004-01-03"])))


@pytest.mark.parametrize("as_periods", [False, True])
def test_irregular_dates_say_how_to_resample(as_periods):
    days = np.random.default_rng(1).integers(11, 18, size=60).cumsum()
    frame = frame_on(pd.Timestamp("1990-01-01") + pd.to_timedelta(days, unit="D"))
    with pytest.raises(ValueError, match=r"irregular.*resample\('MS'\)\.mean\(\)"):
        as_panel(frame.to_period("D") if as_periods else frame)
    assert not np.isnan(as_panel(frame.resample("MS").mean()).values).any()


def test_a_mistyped_year_does_not_build_a_huge_grid():
    dates = pd.date_range("2020-01-01", periods=50, freq="s").insert(0, pd.Timestamp("1920-01-01"))
    with pytest.raises(ValueError, match="1920-01-01 is followed by 2020-01-01"):
        as_panel(frame_on(dates))


@pytest.mark.parametrize(
    ("labels", "first", "freq"),
    [
        (["2004-01", "2004-02", "2004-03"], "2004-01", "M"),
        (["2004M1", "2004M2", "2004M3"], "2004-01", "M"),
        (["1989 Q4", "1990 Q1", "1990 Q2"], "1989Q4", "Q-DEC"),
        (["Q4 1989", "Q1 1990", "Q2 1990"], "1989Q4", "Q-DEC"),
        (["2004-01", "2004-04", "2004-07"], "2004-01-01 00:00:00", "QS-JAN"),
        ([" 2004-01-31", "2004-02-29", "2004-03-31 "], "2004-01-31 00:00:00", "ME"),
        (["2004/1/5", "2004/1/12", "2004/1/19"], "2004-01-05 00:00:00", "W-MON"),
        (["11/1/1959", "12/1/1959", "1/1/1960"], "1959-11-01 00:00:00", "MS"),
        (["30.01.2004", "31.01.2004", "01.02.2004"], "2004-01-30 00:00:00", "D"),
        (
            ["2021-03-28T00:00+00:00", "2021-03-28T02:00+01:00", "2021-03-28T03:00+01:00"],
            "2021-03-28 00:00:00+00:00",
            "h",
        ),
        (
            [datetime.date(year, 1, 1) for year in (2001, 2002, 2003)],
            "2001-01-01 00:00:00",
            "YS-JAN",
        ),
    ],
)
def test_labels_that_are_dates(labels, first, freq):
    index = as_panel(frame_on(pd.Index(labels, name="when"))).index
    assert (str(index[0]), index.freqstr, len(index), index.name) == (first, freq, 3, "when")


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (
            ["01/01/2004", "02/01/2004", "03/01/2004"],
            "'02/01/2004' could have the day or the month",
        ),
        (["Transform:", "2004-01", "2004-02"], "'Transform:' is not a date like '2004-01'"),
        (["2004-02-28", "2004-02-29", "2004-02-30"], "'2004-02-30' is not a valid date"),
        (["2004-11", "2004-12", "2004-13"], "'2004-13' is not a valid date"),
        (["2004-01-01 01:00Z", "2004-01-01 02:00", "2004-01-01 03:00"], "UTC offset"),
    ],
)
def test_doubtful_text_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        as_panel(frame_on(labels))


@pytest.mark.parametrize("labels", [[1990, 1995, 2000], ["1990", "1995", "2000"]])
def test_evenly_spaced_integers(labels):
    index = as_panel(frame_on(labels)).index
    pd.testing.assert_index_equal(index, pd.RangeIndex(1990, 2005, 5), exact=True)


@pytest.mark.parametrize(
    "labels", [["x", "z", "y"], [0, 1, 3], [2, 1, 0], [0.5, 1.0, 1.5], [(1, 1), (1, 2), (2, 1)]]
)
def test_other_labels_are_kept_in_their_order(labels):
    frame = frame_on(pd.Index(labels))
    with pytest.warns(ValueWarning, match="taken as consecutive periods"):
        panel = as_panel(frame)
    assert list(panel.row_labels) == labels
    pd.testing.assert_index_equal(panel.index, pd.RangeIndex(3), exact=True)
    np.testing.assert_array_equal(panel.values, frame)


def test_dates_and_freq_arguments():
    values = np.eye(3)
    mid_month = ["2004-01-14", "2004-02-17", "2004-03-15"]
    months = pd.period_range("2004-01", periods=3, freq="M")
    pd.testing.assert_index_equal(as_panel(values, mid_month, "M").index, months)
    pd.testing.assert_index_equal(as_panel(values, months, months.freq).index, months)
    assert as_panel(values[:1], ["2004-01-01"], "QS").index.freq == "QS"
    with pytest.warns(ValueWarning, match="59 of 62"):
        assert len(as_panel(values, mid_month, "D").index) == 62


@pytest.mark.parametrize(
    ("dates", "freq", "message"),
    [
        (None, "M", "needs dates"),
        (["2004-01-01"], None, "one date for each of the 2 rows; got 1"),
        (["2004-01-01", "2004-02-01"], "monthly", "not a frequency"),
        (["2004-01-01", "2004-02-02"], "MS", "2004-02-02 is not at frequency MS"),
        (["2004-01", "2004-02"], "Q", "not the frequency of the periods"),
    ],
)
def test_dates_and_freq_must_agree(dates, freq, message):
    with pytest.raises(ValueError, match=message):
        as_panel(np.eye(2), dates, freq)


def test_one_date_needs_a_frequency():
    with pytest.raises(ValueError, match="Pass freq="):
        as_panel(frame_on(pd.to_datetime(["2004-01-01"])))
