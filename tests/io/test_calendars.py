"""Fiscal periods, changes of the clocks and trading days."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sparsedfm import to_levels, transform
from sparsedfm.data.panel import as_panel


def frame_on(index):
    values = np.random.default_rng(0).uniform(1, 2, (len(index), 2)).round(4)
    return pd.DataFrame(values, index, ["a", "b"])


@pytest.mark.parametrize(
    "freq", ["Y", "Y-JUN", "Q", "Q-MAR", "Q-JAN", "M", "2M", "W", "W-WED", "D", "h", "15min"]
)
def test_parquet_keeps_its_periods(read, freq):
    frame = frame_on(pd.period_range("2001-05-09", periods=9, freq=freq, name="when"))
    assert_frame_equal(read(frame.to_parquet()), frame)
    assert_frame_equal(read(frame[::-1].reset_index().to_parquet(index=False)), frame)
    assert_frame_equal(read(frame.to_parquet(), last_row=5), frame[:4])


@pytest.mark.parametrize("write", ["to_csv", "to_parquet"])
@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York", "Australia/Sydney"])
class TestClockChanges:
    @pytest.mark.parametrize("time", ["00:00", "16:00"])
    @pytest.mark.parametrize("freq", ["D", "B", "W-MON"])
    def test_days_follow_the_local_calendar(self, read, write, zone, freq, time):
        local = pd.date_range(f"2021-03-01 {time}", periods=45, freq=freq)
        frame = frame_on(local.tz_localize(zone))
        panel = as_panel(read(getattr(frame, write)()))
        assert list(panel.index.tz_localize(None)) == list(local)
        assert_allclose(panel.values, frame)

    @pytest.mark.parametrize("freq", ["MS", "ME"])
    def test_months_are_the_local_months(self, read, write, zone, freq):
        frame = frame_on(pd.date_range("2021-01-01", periods=14, freq=freq, tz=zone))
        months = pd.period_range("2021-01", periods=14, freq="M")
        assert read(getattr(frame, write)()).index.equals(months)

    @pytest.mark.parametrize("freq", ["h", "6h", "24h"])
    def test_hours_follow_utc(self, read, write, zone, freq):
        for start in ("2021-03-13", "2021-10-02", "2021-10-30"):
            hours = pd.date_range(
                start, periods=9 * (24 if freq == "h" else 4), freq=freq, tz="UTC"
            )
            panel = as_panel(read(getattr(frame_on(hours.tz_convert(zone)), write)()))
            assert list(panel.index) == list(hours)


@pytest.mark.parametrize("write", ["to_csv", "to_parquet"])
@pytest.mark.parametrize("freq", ["D", "B"])
def test_a_day_without_a_midnight(read, write, freq):
    days = pd.date_range("2018-10-20", periods=30, freq=freq)
    frame = frame_on(days.tz_localize("America/Sao_Paulo", nonexistent="shift_forward"))
    assert list(as_panel(read(getattr(frame, write)())).index) == list(days)


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_local_midnights_that_were_saved_in_utc_need_their_zone(read, freq):
    dates = pd.date_range("2021-03-01", periods=40, freq=freq, tz="Europe/Berlin")
    frame = read(frame_on(dates.tz_convert("UTC")).to_csv())
    with pytest.raises(ValueError, match=r"clocks change.*tz_convert"):
        as_panel(frame)
    assert list(as_panel(frame.tz_convert("Europe/Berlin")).index) == list(dates)


def test_python_dates_with_offsets():
    days = pd.date_range("2021-03-20", periods=20, tz="Europe/Berlin")
    labels = pd.Index([pd.Timestamp(day.isoformat()) for day in days], dtype=object)
    assert list(as_panel(frame_on(labels)).index) == list(days.tz_localize(None))


def trading_days(rule, usual, moved):
    dates = pd.date_range("2018-01-01", periods=24, freq=rule)
    assert usual in dates
    return pd.DatetimeIndex(dates.where(dates != usual, pd.Timestamp(moved)).to_numpy())


@pytest.mark.parametrize(
    ("rule", "usual", "moved", "freq"),
    [
        ("BME", "2018-03-30", "2018-03-29", "M"),
        ("BME", "2019-04-30", "2019-04-26", "M"),
        ("BMS", "2018-01-01", "2018-01-02", "M"),
        ("BMS", "2019-10-01", "2019-10-08", "M"),
        ("BQE", "2018-03-30", "2018-03-29", "Q"),
        ("BQS", "2019-01-01", "2019-01-04", "Q"),
        ("BYE", "2018-12-31", "2018-12-28", "Y"),
    ],
)
def test_trading_days_are_periods(read, rule, usual, moved, freq):
    frame = frame_on(trading_days(rule, usual, moved))
    periods = pd.period_range("2018-01", periods=24, freq=freq)
    panel = as_panel(frame[::-1])
    assert panel.index.equals(periods)
    assert_allclose(panel.values, frame)
    assert read(frame.to_csv(date_format="%d/%m/%Y")).index.equals(periods)
    changes = transform(frame, "diff")[20:]
    for labelled in (changes, changes.to_period(freq)):
        assert_allclose(to_levels(labelled, frame[:20], "diff"), frame[20:])


def test_a_date_far_from_the_months_edge_is_named():
    frame = frame_on(trading_days("BME", "2019-05-31", "2019-05-15").delete(3))
    with pytest.raises(ValueError, match=r"2019-05-15 is at another place.*freq='M'"):
        as_panel(frame)


def test_every_fourth_week_is_not_a_month(read):
    weeks = pd.date_range("2021-01-31", periods=5, freq="28D")
    assert list(read(frame_on(weeks).to_csv()).index) == list(weeks)
