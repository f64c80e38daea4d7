"""A CSV file is read rightly or refused."""

import numpy as np
import pandas as pd
import pytest

from sparsedfm.data.csv_file import read_plain_csv

PLAIN = "date,a,a\n2004-01,1.5,\n2004-02,-2,3e2\n2004-03,NA,4\n"
VALUES = [[1.5, np.nan], [-2, 300], [np.nan, 4]]


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "panel.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_plain_csv(path)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\n\n"),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("date", '""'),
        PLAIN.replace("date", "sasdate"),
        PLAIN + ",,\n",
        PLAIN.replace(",-2", ",\N{MINUS SIGN}2"),
    ],
)
def test_harmless_differences(read, content):
    frame = read(content)
    np.testing.assert_array_equal(frame, VALUES)
    assert list(frame.columns) == ["a", "a"]
    assert frame.index.equals(pd.period_range("2004-01", periods=3, freq="M"))


def test_without_dates_every_column_is_a_series_and_every_row_a_period(read):
    frame = read("a,b\n1,2\n,\n2,5\n")
    np.testing.assert_array_equal(frame, [[1, 2], [np.nan, np.nan], [2, 5]])


@pytest.mark.parametrize("header", ["Year", ""])
def test_a_column_of_years_or_row_numbers_is_not_a_series(read, header):
    frame = read(f"{header},a,b\n2001,1,2\n2002,3,5\n")
    assert (list(frame.index), list(frame.columns)) == ([2001, 2002], ["a", "b"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        (PLAIN.encode("utf-16"), "not UTF-8"),
        (PLAIN.encode("utf-16-le"), "not UTF-8"),
        (PLAIN.replace(",", ";"), "Line 1 has no commas"),
        ("My data\n" + PLAIN, "Line 1 has no commas"),
        ("My data,,\n" + PLAIN, "Line 1 does not name the series"),
        (PLAIN.partition("\n")[2], "Line 1 does not name the series"),
        (",0.5\n1,2\n3,4\n", "Line 1 does not name the series"),
        (PLAIN + "2004-04,1\n", "Line 5 has 2 cells"),
        (PLAIN + "Total,1,2\n", "'Total' is not a date"),
        (PLAIN.replace("1.5", '"1,5"'), "Line 2: series 'a' holds '1,5'"),
        (PLAIN.replace("2004-0", "wave "), "neither dates nor integers"),
        ("yyyymm,a,b\n200411,1,2\n200412,2,3\n200501,1,1\n", "neither dates nor integers"),
    ],
)
def test_doubtful_files_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
