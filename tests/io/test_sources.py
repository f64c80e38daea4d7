"""Frames, buffers and dicts, in the shapes that data clients return, and lists of vintages."""

import gzip
import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sparsedfm import read_panel, read_vintages

TEXT = "date,Café,b\n2020-01,1.5,2\n2020-02,3,4\n"


def observed(column):
    return column.dropna().rename(str).to_dict()


@pytest.mark.parametrize(
    "wrap",
    [
        io.StringIO,
        lambda text: io.StringIO("\ufeff" + text),
        str.encode,
        lambda text: io.BytesIO(gzip.compress(text.encode())),
        lambda text: pd.read_csv(io.StringIO(text)),
        lambda text: pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True),
    ],
)
def test_a_buffer_or_frame_reads_as_its_file(read, wrap):
    assert_frame_equal(read_panel(wrap(TEXT)), read(TEXT))


def test_the_callers_frame_is_untouched(read):
    given = read(TEXT)
    given.attrs["codes"] = {"b": 2}
    frame = read_panel(given)
    frame.iloc[0] = 0
    assert given.iloc[0].tolist() == [1.5, 2]
    assert given.attrs == frame.attrs == {"codes": {"b": 2}}


def test_what_cannot_be_read():
    (buffer := io.StringIO()).write(TEXT)
    with pytest.raises(ValueError, match="seek"):
        read_panel(buffer)
    with pytest.raises(TypeError, match="not a list"):
        read_panel({"a": [1, 2]})


def test_fredapi_series(told):
    def get_series(freq, values):
        return pd.Series(
            values, pd.date_range("2020-01-01", periods=len(values), freq=freq).tolist()
        )

    given = {
        "INDPRO": get_series("MS", [1, np.nan, 3, 4.0]),
        "GDPC1": get_series("QS", [5, 6, 7.0]),
    }
    frame, _ = told(read_panel, given)
    assert observed(frame["INDPRO"]) == {"2020-01": 1, "2020-03": 3, "2020-04": 4}
    assert observed(frame["GDPC1"]) == {"2020-03": 5, "2020-06": 6, "2020-09": 7}


def test_sdmx_series(told):
    levels = [["M"], ["JPY", "USD"], ["EUR"], ["2020-01", "2020-02"]]
    names = ["FREQ", "CURRENCY", "CURRENCY_DENOM", "TIME_PERIOD"]
    given = pd.Series(
        [121, 120, 1.11, 1.09], pd.MultiIndex.from_product(levels, names=names), name="value"
    )
    assert told(read_panel, given)[0].to_dict("list") == {"JPY": [121, 120], "USD": [1.11, 1.09]}
    assert told(read_panel, {"yen": given[:2]})[0].to_dict("list") == {"yen": [121, 120]}


def fetch_series(code, frequency, periods, values):
    return pd.DataFrame(
        {
            "@frequency": frequency,
            "provider_code": "OFFICE",
            "dataset_code": "MAIN",
            "dataset_name": "Main indicators",
            "series_code": code,
            "series_name": f"The series {code}",
            "original_period": periods,
            "period": [pd.Period(period).start_time for period in periods],
            "original_value": ["NA" if np.isnan(value) else value for value in values],
            "value": values,
            "geo": "dnk",
            "Country": "Denmark",
        }
    )


@pytest.mark.parametrize("ignore_index", [True, False])
def test_dbnomics_frames(told, ignore_index):
    months = [f"2020-0{month}" for month in range(1, 7)]
    parts = [
        fetch_series("M.IP", "monthly", months, [1.5, np.nan, 3, 4, 5, 6]),
        fetch_series("M.CPI", "monthly", months, [2.5, 2, 3, 4, 5, 6]),
        fetch_series("Q.GDP", "quarterly", ["2020-Q1", "2020-Q2"], [7.5, 8]),
    ]
    frame, _ = told(read_panel, pd.concat(parts, ignore_index=ignore_index))
    assert list(frame) == ["M.IP", "M.CPI", "Q.GDP"]
    assert frame["M.IP"].dropna().tolist() == [1.5, 3, 4, 5, 6]
    assert observed(frame["Q.GDP"]) == {"2020-03": 7.5, "2020-06": 8}


def test_fredapi_releases():
    def all_releases(first, revised):
        cells = [(4, 1, first), (5, 1, revised), (5, 2, 9.0), (5, 3, pd.NaT)]
        rows = {
            i: {"realtime_start": datetime(2020, v, 15), "date": datetime(2020, m, 1), "value": x}
            for i, (v, m, x) in enumerate(cells)
        }
        return pd.DataFrame(rows).T

    levels = read_vintages({"A.1": all_releases(1.5, 2.5), "B": all_releases(3.0, 4.0)})
    assert levels.as_of("2020-04").to_dict("list") == {"A.1": [1.5], "B": [3]}
    assert levels.as_of("2020-05").to_dict("list") == {"A.1": [2.5, 9], "B": [4, 9]}


def test_alfred_files_of_several_series_and_interleaved_vintages(save):
    tables = [
        "date,A_20200415,A_20200615\n2020-01-01,1,1\n2020-02-01,2,2\n",
        "date,A_20200515,A_20200615\n2020-01-01,5,1\n2020-02-01,2,2\n",
        "date,B_20200501\n2020-01-01,7\n2020-02-01,8\n",
    ]
    files = [save(text, f"{k}_20240101.csv") for k, text in enumerate(tables)]
    levels = read_vintages(files)
    assert [levels.as_of(f"2020-0{month}")["A"].iloc[0] for month in (4, 5, 6)] == [1, 5, 1]
    assert [levels.as_of(f"2020-0{month}")["B"].count() for month in (4, 5)] == [0, 2]
    with pytest.raises(ValueError, match="two columns"):
        read_vintages([*files, save(tables[2].replace("7", "6"))])


def test_a_list_of_whole_panels(save):
    files = [save(TEXT, "2020-03.csv"), save(TEXT.replace("1.5", "2.5"), "2020-04.csv")]
    levels = read_vintages(files[::-1])
    assert [levels.as_of(day).iloc[0, 0] for day in levels.dates] == [1.5, 2.5]


def test_long_tables_that_disagree_are_refused():
    text = "vintage,series,date,value\n2020-03-01,a,2020-01,{}\n"
    with pytest.raises(ValueError, match="two values"):
        read_vintages([io.StringIO(text.format(value)) for value in (1, 2)])


@pytest.mark.parametrize(
    ("name", "vintages", "dates", "days"),
    [
        (
            "ROUTPUT",
            ["65Q4", "66Q1"],
            ["1965:Q2", "1965:Q3", "1965:Q4"],
            ["1965-12-31", "1966-03-31"],
        ),
        ("M1", ["99Q4", "00Q1"], ["1999:10", "1999:11", "1999:12"], ["1999-12-31", "2000-03-31"]),
        ("CPI", ["99M12", "00M1"], ["1999:10", "1999:11", "1999:12"], ["1999-12-31", "2000-01-31"]),
        ("M2", ["19M12", "20M1"], ["2019:10", "2019:11", "2019:12"], ["2019-12-31", "2020-01-31"]),
    ],
)
def test_the_philadelphia_feds_columns(save, name, vintages, dates, days):
    text = "DATE,{0}{1},{0}{2}\n{3},1.5,1.5\n{4},2,2.5\n{5},#N/A,3\n".format(
        name, *vintages, *dates
    )
    levels = read_vintages(save(text))
    assert levels.dates.strftime("%Y-%m-%d").tolist() == days
    assert levels.as_of(days[0]).to_dict("list") == {name: [1.5, 2]}
    assert levels.as_of(days[1])[name].tolist() == [1.5, 2.5, 3]
    assert levels.as_of(days[1]).index[0] == pd.Period(dates[0].replace(":", "-"))


def test_unnamed_releases_in_files_of_one_name_stay_apart(save):
    text = "realtime_start,date,value\n2020-0{0}-15,2020-01-01,{0}\n"
    files = [save(text.format(k), f"{name}/data.csv") for k, name in ((2, "a"), (3, "b"))]
    assert read_vintages(files).as_of("2020").to_dict("list") == {"a/data": [2], "b/data": [3]}


def test_an_empty_vintage_is_named(told):
    text = "DATE,A99Q3,A99Q4,A00Q1\n1999:Q1,1.5,1.5,#N/A\n1999:Q2,2,2.5,#N/A\n"
    levels, note = told(read_vintages, io.StringIO(text))
    assert "2000-03-31" in note
    assert levels.as_of("1999")["A"].tolist() == [1.5, 2.5]
