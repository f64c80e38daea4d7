"""Every layout of vintages gives the panels that were published."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import read_vintages

NAN = np.nan
MONTHS = pd.period_range("2019-11", periods=3, freq="M")
# jobs is revised and extended, and then loses its first value; sales starts late.
PUBLISHED = {
    "2020-01-10": {"jobs": [1, 2], "sales": [NAN, NAN]},
    "2020-02-14": {"jobs": [1, 2.5, 3], "sales": [7, 8, NAN]},
    "2020-03-13": {"jobs": [NAN, 2.5, 3], "sales": [7, 8, 9]},
}
LONG = """vintage,series,date,value
2020-03-13,jobs,2019-11,
2020-01-10,jobs,2019-11,1
2020-01-10,jobs,2019-12,2
2020-02-14,jobs,2019-12,2.5
2020-02-14,jobs,2020-01,3
2020-02-14,sales,2019-11,7
2020-02-14,sales,2019-12,8
2020-03-13,sales,2020-01,9
"""
WIDE = """DATE,jobs_20200313,jobs_20200110,jobs_20200214,sales_20200214,sales_20200313
2019-11-01,.,1,1,7,7
2019-12-01,2.5,2,2.5,8,8
2020-01-01,3,.,3,.,9
"""
PERIODS = """realtime_start,realtime_end,date,series_id,value
2020-01-10,2020-03-12,2019-11-01,jobs,1
2020-01-10,2020-02-13,2019-12-01,jobs,2
2020-02-14,2020-03-12,2019-12-01,jobs,2.5
2020-03-13,9999-12-31,2019-12-01,jobs,2.5
2020-02-14,9999-12-31,2020-01-01,jobs,3
2020-02-14,,2019-11-01,sales,7
2020-02-14,.,2019-12-01,sales,8
2020-03-13,2020-03-31,2020-01-01,sales,9
"""
LAYOUTS = {
    "long": LONG,
    "wide": WIDE,
    "periods": PERIODS,
    "european": "Releases\n\n" + LONG.replace(",", ";").replace(".", ",") + "\nSource: a bank\n",
    "compact": LONG.replace("-", ""),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "output.csv").write_text(text)
        return read_vintages(path, **options)

    return read


def panel(day):
    return pd.DataFrame(PUBLISHED[day], MONTHS[: len(PUBLISHED[day]["jobs"])])


def check(vintages):
    assert vintages.dates.strftime("%Y-%m-%d").tolist() == list(PUBLISHED)
    for day in PUBLISHED:
        for date in (day, pd.Timestamp(day) + pd.Timedelta(days=27), day[:7]):
            found = vintages.as_of(date)
            assert found.index.equals(panel(day).index) and list(found) == ["jobs", "sales"]
            assert_array_equal(found, panel(day))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout(read, layout):
    check(read(LAYOUTS[layout]))


def test_marks_for_gaps(read):
    for mark in ("-", -999):
        check(read(LONG.replace("2019-11,\n", f"2019-11,{mark}\n"), na_values=mark))


@pytest.mark.parametrize("text", [LONG, WIDE])
def test_archives_and_workbooks(tmp_path, text):
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("README.txt", "Notes")
        archive.writestr("obs.csv", text)
    pd.read_csv(tmp_path / "a.gz").to_excel(tmp_path / "a.xlsx", index=False)
    for name in ("a.gz", "a.zip", "a.xlsx"):
        check(read_vintages(tmp_path / name))
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode())[:-20])
    with pytest.raises(ValueError, match="cannot be unpacked"):
        read_vintages(tmp_path / "a.gz")


def test_one_series_is_named_by_its_column_or_its_file(read):
    rows = "2019-10-01,5,2020-01-30,2020-02-26\n2019-10-01,6,2020-02-27,\n"
    for column, name in (("GDP", "GDP"), ("value", "output")):
        found = read(f"period_start_date,{column},realtime_start_date,realtime_end_date\n{rows}")
        assert [found.as_of(day)[name].item() for day in ("2020-02-26", "2020-02-27")] == [5, 6]


def test_a_folder_of_days(tmp_path):
    for day in PUBLISHED:
        panel(day).dropna(axis=1, how="all").to_csv(tmp_path / f"panel_{day}.csv")
    panel("2020-03-13").to_csv(tmp_path / "current.csv")
    with pytest.warns(ValueWarning, match="'current.csv' have no date"):
        check(read_vintages(tmp_path))
    (tmp_path / "current.csv").rename(tmp_path / "20200313.csv")
    with pytest.raises(ValueError, match="both the vintage of 2020-03-13"):
        read_vintages(tmp_path)
    (tmp_path / "20200313.csv").rename(tmp_path / "2020-04.csv").write_text("date,a\n2020-01,x")
    with pytest.raises(ValueError, match=r"In '2020-04\.csv'"):
        read_vintages(tmp_path)


def test_a_month_is_published_on_its_last_day_and_keeps_its_codes(tmp_path, read):
    text = "sasdate,a\nTransform:,2\n10/1/2019,1\n11/1/2019,3\n12/1/2019,7\n1/1/2020,8\n"
    (folder := tmp_path / "fred").mkdir()
    (folder / "2020-02.csv").write_text(text)
    (folder / "FRED-MD_2020m3.csv").write_text(text)
    found = read_vintages(folder)
    assert found.dates.strftime("%m-%d").tolist() == ["02-29", "03-31"]
    assert_array_equal(found.transform().as_of("2020-03")["a"], [NAN, 2, 4, 1])
    months = read(LONG.replace("-10,", ",").replace("-14,", ",").replace("-13,", ","))
    assert months.dates.strftime("%m-%d").tolist() == ["01-31", "02-29", "03-31"]


def test_growth_is_within_one_vintage_and_over_each_series_own_periods(read):
    rows = [f"2020-01-15,m,2019-{month:02}-01,{month}" for month in range(1, 13)]
    rows += [f"2020-01-15,q,2019-{month:02}-01,{month}" for month in (1, 4, 7)]
    rows += [f"2020-02-15,q,2019-{month:02}-01,{10 * month}" for month in (1, 4, 7, 10)]
    levels = read("\n".join(["vintage,series,date,value", *rows]))
    growth = levels.transform({"m": "diff", "q": "pct_change"})
    assert_allclose(growth.as_of("2020-01")["q"].dropna(), [3, 3 / 4])
    assert_allclose(
        growth.transform(lambda df: 4 * df).as_of("2020")["q"].dropna(), [12, 3, 12 / 7]
    )
    assert growth.as_of("2020")["m"].sum() == 11 and levels.as_of("2020")["q"].max() == 100
    with pytest.raises(TypeError, match="one DataFrame"):
        levels.transform(lambda df: df.to_numpy())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "2020-01-10,jobs,2019-11,5\n", "Rows 3 and 10 give 'jobs' two values"),
        (LONG + "2020-01-10,Jobs,2019-10,5\n", "'jobs', 'Jobs' differ only in spelling"),
        (LONG + "2020-01-10,,2019-10,5\n", "nothing under 'series'"),
        (LONG + "2020-01-10,jobs,2019-13,5\n", "column 'date'.*not a valid date"),
        (LONG.replace("2.5", "high"), "Row 5.*'high'"),
        (LONG.replace(",date,", ",when,"), "date_column="),
        (LONG.replace("vintage", "stamp"), "columns vintage, series, date and value"),
        (LONG.replace("2020-02-14,jobs,2019-12,2.5", "2020-02-14,jobs"), "Row 5 .* 2 cells"),
        ("vintage,series,date,value\n", "no rows of numbers"),
        ("date,a,b\n2020-01,1,2\n2020-02,3,4\n", "'a' names no series and vintage"),
        (WIDE.replace("20200110", "20201310"), "not a date"),
        ("date,a_20200110,a_20200210\n2019-10,1,\n2019-11,2,\n2019-12,3,4\n", "only new and"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_bad_arguments(read, tmp_path):
    with pytest.raises(ValueError, match="no table with a date"):
        read_vintages(tmp_path)
    with pytest.raises(TypeError, match="Did you mean 'dayfirst'"):
        read(LONG, day_first=True)
    for date, message in (
        ("2020-01-09", "first vintage is of"),
        ("soon", "not a date"),
        (3, "date"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            read(LONG).as_of(date)
