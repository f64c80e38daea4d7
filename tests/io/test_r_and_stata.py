"""Series that R and Stata saved keep their dates."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sparsedfm import read_panel

SAVED = Path(__file__).parents[1] / "fixtures/r"
VALUES = np.c_[[1.5, 2.5, np.nan, 4.5, 5.5, 6.5], 11:17]
DAYS = pd.date_range("2021-03-25", periods=6)  # Berlin's clocks change on the fourth
MONTHS = pd.period_range("2020-11", periods=6, freq="M")
QUARTERS = pd.period_range("2020Q3", periods=6, freq="Q")


@pytest.fixture
def saved(told):
    pytest.importorskip("rdata")
    return lambda name, **options: told(read_panel, SAVED / name, **options)


@pytest.mark.parametrize(
    ("name", "index", "word"),
    [
        *((f"{kind}_date", DAYS, "") for kind in ("xts", "zoo")),
        *((f"{kind}_tokyo", DAYS.tz_localize("Asia/Tokyo"), "") for kind in ("xts", "zoo")),
        *((f"{kind}_months", MONTHS, "") for kind in ("xts", "zoo", "frame")),
        *((name, QUARTERS, "") for name in ("xts_quarters", "zoo_quarters", "zoo_regular")),
        *((f"{kind}_local", DAYS, "zone") for kind in ("xts", "frame")),
        ("frame_hours", pd.date_range("2021-03-24 23:00Z", periods=6, freq="h"), "UTC"),
        ("frame_filtered", DAYS, "number the rows"),
        ("zoo_years", pd.period_range("2001", periods=6, freq="Y"), ""),
        ("zoo_counted", range(10, 70, 10), ""),
        ("ts_1", pd.period_range("2020", periods=6, freq="Y"), ""),
        ("ts_2", pd.date_range("2020-07", periods=6, freq="6MS"), ""),
        ("ts_4", QUARTERS - 1, ""),
        ("ts_7", range(6), "numbered"),
        ("ts_12", MONTHS - 9, ""),
        ("ts_52", pd.date_range("2020-01-08", periods=6, freq="W"), "weeks"),
        ("ts_365", pd.date_range("2020-01-02", periods=6), "days"),
    ],
)
def test_r_objects(saved, name, index, word):
    frame, note = saved("series.RData", sheet=name)
    assert (list(frame), list(frame.index), frame.attrs) == (["a", "b"], list(index), {})
    assert_array_equal(frame, VALUES)
    assert word in note if word else not note


@pytest.mark.parametrize(("name", "zone"), [("xts.rds", "Asia/Tokyo"), ("ascii.rds", None)])
def test_single_objects(saved, name, zone):
    frame, _ = saved(name)
    assert list(frame.index) == list(DAYS.tz_localize(zone))
    assert_array_equal(frame, VALUES)


def test_one_series_is_named_after_its_object(saved):
    frame, _ = saved("series.RData", sheet="zoo_single")
    assert_array_equal(frame["zoo_single"][DAYS], VALUES[:, 0])


def test_a_given_zone_places_local_times(saved):
    frame, note = saved("series.RData", sheet="frame_local", timezone="Europe/Berlin")
    assert (list(frame.index), note) == (list(DAYS.tz_localize("Europe/Berlin")), "")


def stata(numbers, form):
    table = pd.DataFrame({"when": np.array(numbers, float), "a": np.arange(len(numbers)) + 0.5})
    table.to_stata(content := io.BytesIO(), write_index=False)
    return content.getvalue().replace(b"%10.0g", form.encode().ljust(6, b"\0"), 1)


@pytest.mark.parametrize(
    ("form", "first", "step", "index"),
    [
        ("%td", 22364, 1, DAYS),
        ("%-td", 22364, 1, DAYS),
        ("%d", 22364, 1, DAYS),
        ("%tc", 22364 * 864e5, 864e5, DAYS),
        ("%tC", 22364 * 864e5 + 27e3, 864e5, DAYS),
        ("%tm", 730, 1, MONTHS),
        ("%tq", 242, 1, QUARTERS),
        ("%th", 121, 1, pd.date_range("2020-07", periods=6, freq="6MS")),
        ("%ty", 2001, 1, pd.period_range("2001", periods=6, freq="Y")),
    ],
)
def test_stata_dates(read, form, first, step, index):
    frame = read(stata(first + step * np.arange(6), form))
    assert frame["a"].to_dict() == dict(zip(index, np.arange(6) + 0.5, strict=True))


def test_each_stata_week_is_dated_by_its_sunday(read, told):
    weeks = np.arange(50 * 52, 62 * 52)
    frame, note = told(read, stata(weeks, "%tw"))
    assert (frame.index.day_of_week == 6).all()
    assert_array_equal(52 * (frame.index.year - 1960) + (frame.index.day_of_year - 1) // 7, weeks)
    assert "weeks" in note
