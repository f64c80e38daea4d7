"""Choosing series, and joining files on their dates."""

import numpy as np
import pandas as pd
import pytest

from sparsedfm import read_panel
from sparsedfm.io.file_options import Batch
from sparsedfm.io.panel_file import read_panels
from sparsedfm.io.sources import as_sources


def series(name, start, freq, values, periods=True):
    index = (pd.period_range if periods else pd.date_range)(start, periods=len(values), freq=freq)
    return pd.Series(values, index.rename("date"), name=name).to_csv()


def observed(column):
    return {str(date).removesuffix(" 00:00:00"): x for date, x in column.dropna().items()}


@pytest.fixture
def join(save, told):
    def read_all(files, **options):
        return told(read_panel, [save(text, f"{n}.csv") for n, text in files.items()], **options)

    return read_all


def test_slower_values_stand_in_the_last_row_of_their_period(join):
    frame, note = join(
        {
            "q": series("gdp", "2018Q4", "Q", [1, 2, 3]),
            "m": series("ip", "2019-02", "M", [4, 5, 6]),
            "y": series("pop", "2017", "Y", [7, 8]),
        }
    )
    assert frame.index.equals(pd.period_range("2017-12", "2019-06", freq="M"))
    assert observed(frame["gdp"]) == {"2018-12": 1, "2019-03": 2, "2019-06": 3}
    assert observed(frame["pop"]) == {"2017-12": 7, "2018-12": 8}
    assert "last row" in note


def test_months_and_weeks_on_working_days(join):
    frame, _ = join(
        {
            "m": series("ip", "2019-02", "M", [1, 2, 3]),
            "w": series("claims", "2019-03-09", "W-SAT", [4, 5, 6], periods=False),
            "d": series("rate", "2019-03-04", "B", range(25), periods=False),
        }
    )
    assert frame.index.equals(pd.bdate_range("2019-02-28", "2019-04-30"))
    assert observed(frame["ip"]) == {"2019-02-28": 1, "2019-03-29": 2, "2019-04-30": 3}
    assert observed(frame["claims"]) == {"2019-03-08": 4, "2019-03-15": 5, "2019-03-22": 6}


def test_weeks_that_end_on_different_days(join):
    frame, _ = join(
        {
            "s": series("a", "2019-03-09", "W-SAT", [1, 2, 3], periods=False),
            "w": series("b", "2019-03-06", "W-WED", [4, 5, 6], periods=False),
        }
    )
    assert frame.to_dict("list") == {"a": [1, 2, 3], "b": [4, 5, 6]}


def test_days_on_hours_in_a_zone(join):
    frame, _ = join(
        {
            "h": series("load", "2021-06-01", "h", range(30), periods=False),
            "d": series("gas", "2021-06-01", "D", [1, 2], periods=False),
        },
        timezone="Europe/Berlin",
    )
    assert observed(frame["gas"]) == {f"2021-06-0{d} 23:00:00+02:00": d for d in (1, 2)}


def test_generic_names_become_the_files(join):
    files = {
        "gdp": series("value", "2019-01", "M", [1, 2]),
        "ip": series("value", "2020-01", "M", [3, 4]),
    }
    assert list(join(files)[0].columns) == ["gdp", "ip"]
    assert join(files, columns="ip")[0].to_dict("list") == {"ip": [3, 4]}
    assert list(join(files, drop="ip")[0].columns) == ["gdp"]


def test_one_series_over_two_spans_is_stacked_if_it_agrees(join):
    old = "date,a,b\n2019-01,1,5\n2019-02,2,6\n"
    frame, note = join({"old": old, "new": "date,a,b\n2019-02,2,7\n2019-03,3,8\n"})
    assert frame["a"].tolist() == [1, 2, 3]
    assert observed(frame["b (old)"]) == {"2019-01": 5, "2019-02": 6}
    assert observed(frame["b (new)"]) == {"2019-02": 7, "2019-03": 8}
    assert "merged: 'a'" in note
    assert "'b (new)'" in note


def test_a_name_need_only_be_in_one_file_and_the_rest_is_not_read(join, save):
    files = {
        "one": "date,gdp,bad,text\nTransform:,5,1,\n2019-01,1,oops,x\n2019-02,2,-999,y\n",
        "two": "date,ip\nTransform:,2\n2019-01,3\n2019-02,4\n",
        "three": "date,other\nJan-19,1\nJan-19,1\n",
    }
    for options in ({"columns": ["gdp", "ip"]}, {"drop": ["bad", "text", "other"]}):
        frame, note = join(files, **options)
        assert (frame.to_dict("list"), note) == ({"gdp": [1, 2], "ip": [3, 4]}, "")
        assert frame.attrs == {"codes": {"gdp": 5, "ip": 2}}
    sources = as_sources([save(text, f"{n}.csv") for n, text in files.items()])
    frames = read_panels(Batch(sources, {"columns": "ip"}))
    assert [frame.shape for frame in frames] == [(0, 0), (2, 1), (0, 0)]
    with pytest.raises(ValueError, match=r"No series is named 'gpd'\. Did you mean 'gdp'"):
        join(files, columns="gpd")
    with pytest.raises(ValueError, match=r"In '.*one\.csv': Row 3"):
        join(files)


def test_a_file_without_dates_cannot_be_joined(join):
    with pytest.raises(ValueError, match=r"b\.csv' has no dates"):
        join({"a": series("x", "2019", "Y", [1, 2]), "b": "y,z\n1,2\n5,4\n"})


def test_choices_that_leave_nothing(read):
    text = series("x", "2019", "Y", [1, np.nan])
    for options, message in (({"drop": "x"}, "No series is left"), ({"columns": []}, "empty")):
        with pytest.raises(ValueError, match=message):
            read(text, **options)
