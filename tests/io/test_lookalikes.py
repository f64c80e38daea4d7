"""Plain panels that resemble a layout stay as they are, and layouts that resemble them do not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sparsedfm import read_panel

ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
MONTHS = pd.period_range("2018-01", periods=24, freq="M")
FISCAL = (MONTHS + 3).strftime("%b")
NOISE = np.random.default_rng(0).normal(size=24).round(2)


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("index", [None, range(24), range(1990, 2014), MONTHS])
@pytest.mark.parametrize(
    "columns",
    [
        {"x": NOISE, "month": NOISE},
        {"x": NOISE, "y": NOISE, "time": (1950 + 20 * NOISE).round(2)},
        {"x": NOISE, "y": NOISE, "day": (40000 + 999 * NOISE).round()},
        {"stores": 1900 + np.arange(24) // 2, "x": NOISE},
        {"price": np.r_[-500, -500, -500, -60, 40 + 10 * NOISE[4:]]},
    ],
)
def test_series_that_look_like_dates_or_gaps(read, told, columns, index):
    panel = pd.DataFrame(columns, index=index)
    frame, note = told(read, panel.to_csv(index=index is not None))
    assert_array_equal(frame, panel)
    assert (list(frame), note) == (list(panel), "")


def test_numbered_rows_under_names_like_years(read):
    panel = pd.DataFrame(NOISE.reshape(6, 4), columns=["2001", "2002", "2003", "2004"])
    assert_array_equal(read(panel.to_csv(index_label="t"), header_row=1), panel)


@pytest.mark.parametrize("shape", ["grid", "down", "across"])
@pytest.mark.parametrize(
    ("parts", "freq"),
    [
        (ROMAN, "M"),
        (range(1, 13), "M"),
        (["Mar", "Jun", "Sep", "Dec"], "Q"),
        ([f"{nth} quarter" for nth in ("First", "Second", "Third", "Fourth")], "Q"),
        ([f"{k}. Vj." for k in range(1, 5)], "Q"),
    ],
)
def test_parts_of_a_year(read, told, shape, parts, freq):
    values = NOISE.reshape(-1, len(parts))
    cells = [(2018 + i if j == 0 else "", parts[j], v) for (i, j), v in np.ndenumerate(values)]
    rows = {
        "grid": [("Year", *parts), *((2018 + i, *row) for i, row in enumerate(values))],
        "down": [("", "", "a"), *cells],
        "across": zip(("", "", "a"), *cells, strict=True),
    }
    frame, _ = told(read, lines(*rows[shape]))
    assert frame.index.equals(pd.period_range("2018-01", periods=24, freq=freq))
    assert_array_equal(frame, NOISE[:, None])


def test_months_of_fiscal_years(read, told):
    grid = lines(("Year", *FISCAL[:12]), ("2018-19", *NOISE[:12]), ("2019-20", *NOISE[12:]))
    frame, _ = told(read, grid)
    assert frame["value"].to_dict() == dict(zip(MONTHS + 3, NOISE, strict=True))
    with pytest.raises(ValueError, match="like 2018-19"):
        read(grid.replace("2018-19", "2018").replace("2019-20", "2019"))
    with pytest.raises(ValueError, match="calendar year"):
        read(lines(("Year", "Month", "a"), *zip(MONTHS.year, FISCAL, NOISE, strict=True)))


@pytest.mark.parametrize(
    ("head", "form"),
    [("date,hours", "%Y-%m-%d,%H - 24"), ("date,time", "%Y%m%d,%H:%M"), ("stamp", "%Y%m%d%H")],
)
def test_hours(read, head, form):
    hours = pd.date_range("2021-03-13 12:00", periods=24, freq="h")
    frame = read(lines((head, "a"), *zip(hours.strftime(form), NOISE, strict=True)))
    assert frame["a"].to_dict() == dict(zip(hours, NOISE, strict=True))


@pytest.mark.parametrize("head", ["date,a,date,b", "Date1,a,Date2,b", ",a,,b"])
def test_tables_side_by_side(read, head):
    text = lines([head], *zip(MONTHS, NOISE, MONTHS - 60, -NOISE, strict=True))
    with pytest.raises(ValueError, match=r"date_column=2 and columns=\['b'\]"):
        read(text)
    frame = read(text, date_column=2, columns=["b"])
    assert frame["b"].to_dict() == dict(zip(MONTHS - 60, -NOISE, strict=True))
    assert read(text, columns=["a"]).index.equals(MONTHS)


def test_a_constant_code_among_labels(read, told):
    rows = ((61111, "Prices", month, 1.5) for month in MONTHS)
    frame, note = told(read, lines(("Table_Code", "Label", "Zeit", "a"), *rows))
    assert list(frame) == ["a"]
    assert "Table_Code" in note


def test_years_as_r_names_them(read, told):
    frame, _ = told(read, "name,X2010,X2011,X2012\na,1,2,3\n")
    assert frame["a"].to_dict() == {pd.Period(str(2009 + k)): k for k in (1, 2, 3)}


def test_only_the_last_row_ends_early(read, told):
    frame, note = told(read, "date,a,b\n2019-01,1,2\n2019-02,3,4\n2019-03,5\n")
    assert_array_equal(frame, [[1, 2], [3, 4], [5, np.nan]])
    assert "end early" in note


def test_numeric_flags_of_a_series_are_left_out_and_a_dummy_stays(tmp_path):
    rows = "".join(f"2004-{m:02},{m}.5,{m % 2},{m % 3 // 2}\n" for m in range(1, 13))
    (path := tmp_path / "a.csv").write_text("date,load,load_flag,strike_flag\n" + rows)
    with pytest.warns(UserWarning, match="flag the series before them.*'load_flag'"):
        assert list(read_panel(path)) == ["load", "strike_flag"]
    assert list(read_panel(path, columns=["load", "load_flag"])) == ["load", "load_flag"]
