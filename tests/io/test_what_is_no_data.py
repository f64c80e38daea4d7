"""Row numbers, codes, marks and headers are told from data, and data from them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

MONTHS = pd.period_range("2018-01", periods=48, freq="M")
NOISE = np.random.default_rng(0).normal(size=48).round(3)
TABLE = pd.DataFrame({"date": MONTHS.to_timestamp(), "a": NOISE, "count": np.arange(48) + 7})


def written(table, kind):
    if kind == "csv twice":
        return pd.read_csv(io.StringIO(table.to_csv())).to_csv(index=False)
    if kind == "parquet":
        pytest.importorskip("pyarrow")
    getattr(table, f"to_{kind}")(content := io.BytesIO())
    return content.getvalue()


def monthly(values):
    return TABLE[["date"]].assign(a=values).to_csv(index=False)


@pytest.mark.parametrize("kind", ["csv", "csv twice", "parquet", "stata", "excel"])
@pytest.mark.parametrize(
    "table",
    [
        TABLE[12:],
        TABLE[::-1],
        TABLE[30:].sample(frac=1, random_state=0),
        TABLE.set_axis(5 * TABLE.index + 3).sample(frac=1, random_state=0),
        TABLE.set_axis(TABLE.index + 1990),
        TABLE.set_axis(TABLE.index + 40000),
    ],
)
def test_row_numbers(read, told, table, kind):
    frame, note = told(read, written(table, kind))
    assert list(frame) == ["a", "count"]
    assert_array_equal(frame, table.sort_values("date")[["a", "count"]])
    assert "number the rows" in note


def test_row_numbers_without_dates(read, told):
    frame, note = told(read, TABLE[["a"]][NOISE > 0].to_csv(), date_column=False)
    assert list(frame) == ["a"]
    assert "number the rows" in note


@pytest.mark.parametrize("name", ["index", "Index", "t", "obs", "X", "jobs"])
def test_whole_numbers_before_the_dates_are_a_series(read, told, name):
    values = (5000 + 400 * NOISE).astype(int)
    frame, note = told(read, TABLE.set_axis(values).to_csv(index_label=name))
    assert (frame[name].tolist(), note) == (values.tolist(), "")


def test_row_numbers_can_be_asked_for(read):
    text = TABLE[12:].to_csv(index_label="index")
    assert read(text, columns="index")["index"].tolist() == list(range(12, 48))
    assert list(read(text, drop="index")) == ["a", "count"]


@pytest.mark.parametrize(
    ("name", "cell"), [("Gebiet", "01"), ("AreaCode", 36), ("地域コード", 13), ("station", 10384)]
)
def test_constant_codes(read, told, name, cell):
    text = TABLE.assign(**{name: cell, "rate": 2}).to_csv(index=False)
    frame, note = told(read, text)
    assert list(frame) == ["a", "count", "rate"]
    assert name in note
    assert read(text, columns=name)[name].eq(int(cell)).all()


@pytest.mark.parametrize(
    ("mark", "count", "values"),
    [
        (-9.99, 1, NOISE),
        (-9.99, 6, 10 * NOISE),
        (-9.9, 2, NOISE),
        (99.9, 1, 15 + 5 * NOISE),
        (99.99, 4, 15 + 5 * NOISE),
        (-0.999, 3, NOISE / 10),
        (-0.999, 6, NOISE),
        (-1, 5, 25 + NOISE),
    ],
)
def test_small_marks_for_gaps(read, told, mark, count, values):
    text = monthly(np.r_[[mark] * count, values[count:]])
    assert f"na_values=[{mark}]" in told(read, text)[1]
    assert read(text, na_values=mark)["a"].count() == 48 - count
    assert read(text, na_values=[])["a"].iloc[0] == mark


@pytest.mark.parametrize(
    "values",
    [
        (98 + 2 * NOISE).round(1).clip(max=99.9),
        np.r_[-9.99, 4 * NOISE[1:]],
        np.r_[-9.9, NOISE[1:].round(1)],
        np.resize([1.99, 2.49, 2.99, 3.49, 3.99, 9.99], 48),
        np.sign(NOISE.round()),
        NOISE.clip(-1),
    ],
)
def test_nines_that_are_data(read, told, values):
    assert told(read, monthly(values))[1] == ""


@pytest.mark.parametrize("mark", ["-", "–", "--", ".", "nil", "-1"])
@pytest.mark.parametrize(
    "text",
    [
        "date,a,b\n2019-01,@,@\n2019-02,1.5%,@\n2019-03,..,@\n",
        "name,2019-01,2019-02,2019-03\na,@,1.5,..\nb,@,@,@\n",
    ],
)
def test_marks_for_zero(read, told, text, mark):
    frame, _ = told(read, text.replace("@", mark), zero_values=[mark])
    assert_array_equal(frame, [[0, 0], [1.5, 0], [np.nan, 0]])


def test_a_dash_gets_both_hints(read):
    with pytest.raises(ValueError, match=r"na_values=\['-'\].*zero_values=\['-'\]"):
        read(monthly(["-", *NOISE[1:]]))


@pytest.mark.parametrize(
    "labels",
    [
        {},
        {"date": MONTHS},
        {"date": range(1971, 2019)},
        {"date": MONTHS.strftime("%Y%m")},
        {"date": MONTHS, "place": "north"},
        {"date": MONTHS.strftime("%b %Y"), "place": "north", "unit": "kg"},
    ],
)
@pytest.mark.parametrize(
    "values", [np.c_[NOISE, -NOISE], np.c_[5:53], np.c_[[2001, 2002] * 24, 3:51]]
)
def test_no_header(read, told, labels, values):
    text = pd.DataFrame(labels | dict(enumerate(values.T))).to_csv(index=False, header=False)
    with pytest.raises(ValueError, match="header_row=False"):
        read(text)
    frame, _ = told(read, text, header_row=False)
    assert_array_equal(frame, values)
    assert frame.columns[0] == f"column {len(labels) + 1}"


def test_names_broken_over_lines(read, told):
    head = ",,,Real,\n,Share,,Share,\nDate,Price,Dividend,Price,Yield\n"
    frame, _ = told(read, head + "2019-01,1,2,3,4\n2019-02,2,3,4,5\n")
    assert list(frame) == ["Share Price", "Dividend", "Real Share Price", "Yield"]


@pytest.mark.parametrize("kind", ["csv", "parquet", "stata"])
@pytest.mark.parametrize("name", [None, "year", "date", "ym"])
@pytest.mark.parametrize(
    "labels",
    [
        np.arange(1971, 2019),
        np.arange(1780, 2020, 5),
        MONTHS.strftime("%Y%m").astype(int),
        pd.period_range("2001", periods=48, freq="Q").asfreq("M").strftime("%Y%m").astype(int),
        pd.period_range("2001", periods=48, freq="Q").strftime("%Y%q").astype(int),
        MONTHS.strftime("%Y%m%d").astype(int),
    ],
    ids=["years", "five years", "months", "quarters as months", "quarters", "days"],
)
def test_falling_numbers_come_out_in_time_order(read, kind, name, labels):
    table = pd.DataFrame({"a": NOISE}, pd.Index(labels, name=name))[::-1]
    assert_array_equal(read(written(table, kind)), NOISE[:, None])


@pytest.mark.parametrize("kind", ["csv", "parquet", "stata"])
@pytest.mark.parametrize("first_row", [12, 2000, 40000])
@pytest.mark.parametrize(
    ("name", "labels", "index"),
    [
        ("year", range(1901, 1949), pd.period_range("1901", periods=48, freq="Y")),
        ("ym", MONTHS.strftime("%Y%m").astype(int), MONTHS),
    ],
)
def test_row_numbers_beside_dates_that_are_numbers(
    read, told, kind, first_row, name, labels, index
):
    table = pd.DataFrame({name: labels, "a": NOISE}, first_row + np.arange(48))
    frame, _ = told(read, written(table[::-1], kind))
    assert frame.to_dict() == {"a": dict(zip(index, NOISE, strict=True))}


def test_months_as_numbers_in_a_later_column(read):
    table = pd.DataFrame({"a": NOISE, "stamp": MONTHS.strftime("%Y%m")})[::-1]
    frame = read(table.to_csv(index=False))
    assert frame.to_dict() == {"a": dict(zip(MONTHS, NOISE, strict=True))}


@pytest.mark.parametrize(
    "text",
    [
        TABLE[12:].to_csv(index_label=False, sep=" "),  # as R's write.table
        "Values\n" + TABLE[12:].to_csv(),
        TABLE[12:].set_axis(np.arange(12.0, 48)).to_csv(),
    ],
    ids=["short header", "title", "decimal point"],
)
def test_row_numbers_leave_the_names_alone(read, told, text):
    frame, _ = told(read, text)
    assert list(frame) == ["a", "count"]
    assert_array_equal(frame, TABLE[12:][["a", "count"]])
