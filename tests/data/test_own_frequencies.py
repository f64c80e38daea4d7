"""Each series is found at its own frequency, however the files date it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm.time.own_frequencies import by_frequency, frequency_name, with_usable_base


def series(freq, name, stop="2013-12-31"):
    dates = pd.date_range("2010-01-01", stop, freq=freq)
    return pd.DataFrame({name: np.arange(len(dates)) ** 0.5}, dates)


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize(("month", "quarter", "year"), [("MS", "QS", "YS"), ("ME", "QE", "YE")])
def test_five_frequencies_in_one_table_or_several(joined, month, quarter, year):
    given = [series(freq, freq) for freq in ("B", "W-SAT", month, quarter, year)]
    found = by_frequency([pd.concat(given[::-1], axis=1, sort=True)] if joined else given[::-1])
    assert list(map(frequency_name, found)) == ["daily", "weekly", "monthly", "quarterly", "annual"]
    for frame, own in zip(found, given, strict=True):
        assert_allclose(frame, own)
    assert [str(frame.index[0]) for frame in found[2:]] == ["2010-01", "2010Q1", "2010"]


@pytest.mark.parametrize("offset", [0, 1, 2])
def test_a_quarter_may_stand_in_any_of_its_months(offset):
    frame = series("MS", "a").to_period()
    frame["gdp"] = frame["a"].iloc[offset::3]
    assert by_frequency([frame])[1].index.equals(pd.period_range("2010Q1", "2013Q4", freq="Q"))


def test_a_fiscal_year_keeps_its_end_and_gaps_make_no_frequency():
    frame = series("MS", "a").to_period()
    frame["tax"] = frame["a"].where(frame.index.month == 6)
    frame["gappy"] = frame["a"].mask(np.random.default_rng(0).random(48) < 0.5)
    monthly, annual = by_frequency([frame])
    assert (list(monthly), annual.index.freqstr) == (["a", "gappy"], "Y-JUN")


def test_irregular_readings_are_averaged_with_a_note():
    days = np.random.default_rng(0).integers(10, 20, 80).cumsum()
    frame = pd.DataFrame({"well": days * 1.0}, pd.Timestamp("2010") + pd.to_timedelta(days, "D"))
    with pytest.warns(ValueWarning, match="irregular dates.*monthly averages") as caught:
        (found,) = by_frequency([frame, frame.add_suffix(" 2").shift(3, "D")])
    assert len(caught) == 1
    assert_allclose(found["well"].dropna(), frame["well"].resample("MS").mean())


@pytest.mark.parametrize(
    ("freqs", "target", "expected"),
    [
        (["h", "MS"], None, ["daily", "monthly"]),
        (["h", "MS"], "MS", ["weekly", "monthly"]),
        (["B", "MS", "QS"], "QS", ["monthly", "quarterly"]),
        (["D", "YS"], "YS", ["monthly", "annual"]),
        (["W-SAT", "W-WED", "MS"], "W-WED", ["weekly", "monthly"]),
        (["h", "30min", "MS"], "MS", ["weekly", "monthly"]),
        (["D", "W", "QS"], "QS", ["weekly", "quarterly"]),
        (["D", "W", "QS"], "D", ["daily", "weekly", "quarterly"]),
        (["MS", "QS", "YS"], "QS", ["monthly", "quarterly", "annual"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*averages")
def test_the_fastest_series_are_averaged_only_where_they_must(freqs, target, expected):
    found = with_usable_base(by_frequency([series(freq, freq) for freq in freqs]), target)
    assert list(map(frequency_name, found)) == expected


def test_a_table_without_dates_cannot_be_joined():
    with pytest.raises(ValueError, match="'b' has none"):
        by_frequency([series("MS", "a"), series("MS", "b").reset_index(drop=True)])
