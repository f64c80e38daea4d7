"""Each published layout gives the frame that a plain file does, and says what was done."""

import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

MONTHS = pd.period_range("2019-11", periods=3, freq="M")
VALUES = [[1.5, 4], [2.5, 5], [3.5, np.nan]]
A_AND_B = "|1.5|4\n", "|2.5|5\n", "|3.5|\n"
LABELS = "2019-11", "2019-12", "2020-01"


def body(*labels):
    return "".join(label + row for label, row in zip(labels or LABELS, A_AND_B, strict=True))


def long(form):
    rows = [
        (s, d, v)
        for s, vs in (("a", (1.5, 2.5, 3.5)), ("b", (4, 5, "")))
        for d, v in zip(LABELS, vs, strict=True)
    ]
    return "".join(
        form.format(s=s, d=d, v=v, y=d[:4], m=d[5:], n=ord(s)) + "\n" for s, d, v in rows
    )


# Each layout, with | between cells, and words of its note.
LAYOUTS = {
    "unnamed year and month": (
        "||a|b\n" + body("2019|November", "2019|Dezember", "2020|janv."),
        "",
    ),
    "year written once": ("||a|b\n" + body("2019|Nov", "|Dec", "2020|Jan"), ""),
    "year in the same column": ("date|a|b\n" + body("2019 Nov", "Dec", "2020 Jan"), ""),
    "month before year": ("Monat|Jahr|a|b\n" + body("11|2019", "12|2019", "1|2020"), ""),
    "dotted months": ("date|a|b\n" + body("2019.11", "2019.12", "2020.01"), ""),
    "footnoted dates": ("date|a|b\n" + body("2019-11 [1]", "2019-12*", "2020-01 (p)"), ""),
    "month starts with an hour": (
        "date|a|b\n" + body("2019-11-01 02:00", "2019-12-01 01:00", "2020-01-01 01:00"),
        "",
    ),
    "units under the names": ("date|a|b\n|bn|%\n" + body(), ""),
    "flag columns": (
        "date|a||b|b_FLAGS\n2019-11|1.5||4|\n2019-12|2.5|p|5|\n2020-01|3.5|e||\n",
        "b_FLAGS",
    ),
    "flags in cells": (
        "date|a|b\n2019-11|1.5 p|4\n2019-12|2.5 bep|5*\n2020-01|3.5E|: c\n",
        "Flags",
    ),
    "text columns": (
        "date|again|a|b|remark\n" + body(*(f"{d}|x" for d in LABELS)).replace("\n", "|fine\n"),
        "'again', 'remark'",
    ),
    "a code for the date": (
        "code|date|a|b\n"
        + body("2019001111|2019年11月", "2019001212|2019年12月", "2020000101|2020年1月"),
        "repeat the dates",
    ),
    "rows of properties": ("|a|b\nUnit|bn|bn\nCount|3|2\nSeries ID|X1|X2\n" + body(), "metadata"),
    "codes over the data": (
        "Description|a|b\nMultiplier:|1|1\nPeriod|X1|X2\n" + body(),
        "header_row=3",
    ),
    "a short name under the title": ("Title|The a|The b\nCode|a|b\nUnit|%|%\n" + body(), "row 2"),
    "a second table": ("|a|b\n" + body() + "\nOthers\n|a|b\n2019-11|7|8\n", "header_row=7"),
    "a heading among the data": (
        "date|a|b\n" + body().replace("2020", "Estimates\n2020"),
        "Headings",
    ),
    "stacked frequencies": (
        "date|a|b\n2018|9|9\n2019|9|9\n2019 Q4|8|8\n" + body("2019 NOV", "2019 DEC", "2020 JAN"),
        "frequency='Q'",
    ),
    "long": ("FREQ|geo|TIME_PERIOD|OBS_VALUE|DECIMALS\n" + long("M|{s}|{d}|{v}|1"), "by 'geo'"),
    "long, by date": (
        "date|what|x\n" + "".join(sorted(long("{d}|{s}|{v}").splitlines(True))),
        "what",
    ),
    "long, with a date of release": (
        "LAST UPDATE|geo|id|TIME|value\n" + long("2024-01-05|{s}|{n}|{d}|{v}"),
        "by 'geo'",
    ),
    "long, in years and months": (
        "series|year|period|value\n" + long("{s}|{y}|M{m}|{v}"),
        "pivoted",
    ),
    "across": (
        "Title\n\nunit|name|2019M11|2019M12|2020M01|Total\nbn|a|1.5|2.5|3.5|7\nbn|b|4|5|..|9\n"
        "\nLegend:\n..|not available\n",
        "'Total'",
    ),
    "across, packed and backwards": (
        "unit,geo\\time|2020-01|2019-12|2019-11\nI,a|3.5|2.5|1.5\nI,b|:|5|4\n",
        "transposed",
    ),
    "across, years over months": (
        "|2019||2020\n|Nov|Dec|Jan\na|1.5|2.5|3.5\nb|4|5|\n",
        "transposed",
    ),
    "across, with flag columns": (
        "TIME|2019-11||2019-12||2020-01|\nGEO||||||\na|1.5||2.5|p|3.5|\nb|4||5||:|\n",
        "transposed",
    ),
    "across, names last": ("2019-11|2019-12|2020-01|name\n1.5|2.5|3.5|a\n4|5||b\n", "transposed"),
    "unnamed dates last": ("a|b|\n1.5|4|201911\n2.5|5|201912\n3.5||202001\n", ""),
    "grids of two series": (
        "name|Year|" + "|".join(f"M{m:02}" for m in range(1, 13)) + "\n"
        f"a|2019{'|' * 11}1.5|2.5\na|2020|3.5{'|' * 11}\nb|2019{'|' * 11}4|5\nb|2020{'|' * 12}\n",
        "unfolded",
    ),
}


def saved(text, kind):
    rows = [line.split("|") for line in text.splitlines()]
    if kind == "xlsx":
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(
                [float(c) if re.fullmatch(r"[\d.]*\d", c) else c or None for c in row]
            )
        book.save(content)
        return content.getvalue()
    if kind == ";":
        rows = [[re.sub(r"^(\d)\.5", r"\1,5", cell) for cell in row] for row in rows]
    content = io.StringIO()
    quoting = csv.QUOTE_ALL if kind == "," else csv.QUOTE_MINIMAL
    csv.writer(content, delimiter=kind, quoting=quoting).writerows(rows)
    return content.getvalue()


@pytest.mark.parametrize("kind", [",", ";", "\t", "xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, told, layout, kind):
    text, words = LAYOUTS[layout]
    frame, note = told(read, saved(text, kind))
    assert list(frame.columns) == ["a", "b"]
    assert frame.index.equals(MONTHS)
    assert_array_equal(frame, VALUES)
    assert words in note if words else not note


@pytest.mark.parametrize("layout", LAYOUTS)
def test_series_are_chosen_in_every_layout(read, told, layout):
    content = saved(LAYOUTS[layout][0].replace("2.5", "oops"), ",")
    for options in ({"columns": "b"}, {"drop": ["a"]}):
        frame, _ = told(read, content, **options)
        assert frame.dropna().to_dict() == {"b": {MONTHS[0]: 4, MONTHS[1]: 5}}
    with pytest.raises(ValueError, match=r"Row \d+: series 'a' holds 'oops"):
        read(content)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Price,Close,Close\nTicker,A,B\nDate,,", ["Close A", "Close B"]),
        (",GDP,\nDate,level,growth", ["level", "growth"]),
        (",GDP,CPI\nDate,level,level", ["GDP level", "CPI level"]),
        ("Date,Close,Close\n,A,B", ["Close A", "Close B"]),
    ],
)
def test_names_of_two_rows(read, told, header, names):
    frame, _ = told(read, header + "\n" + body().replace("|", ","))
    assert (list(frame.columns), frame.index.name) == (names, "Date")


def test_a_merged_cell_names_the_columns_that_it_spans(read, told):
    frame, _ = told(read, "Date,GDP,,CPI,\n,level,growth,level,growth\n2019-01,1,2,3,4\n")
    assert list(frame.columns) == ["GDP level", "GDP growth", "CPI level", "CPI growth"]


def test_a_stray_spelling_does_not_split_a_series(read, told):
    text = ("geo|date|value\n" + long("{s}|{d}|{v}")).replace("a|2019-12", "A|2019-12")
    frame, note = told(read, text.replace("|", ","))
    assert_array_equal(frame, VALUES)
    assert "'A' was read as 'a'" in note


def test_other_rows_are_kept(read, told):
    frame, _ = told(read, saved(LAYOUTS["rows of properties"][0], ","), drop="a")
    assert frame.attrs == {
        "metadata": {"Unit": {"b": "bn"}, "Count": {"b": "2"}, "Series ID": {"b": "X2"}}
    }


def test_a_long_table_with_several_labels_and_values(read, told):
    rows = [
        f"{c},{s},{y},{y % 10},{len(c + s)}"
        for c in ("DE", "USA")
        for s in ("m", "ff")
        for y in (2001, 2002)
    ]
    frame, _ = told(
        read, "\n".join(["country,sex,year,x,y", *rows]), columns=["y USA ff", "x DE m"]
    )
    assert frame.to_dict("list") == {"y USA ff": [5, 5], "x DE m": [1, 2]}


@pytest.mark.parametrize(
    "text",
    [
        "Year,Q1,Q2,Q3,Q4,Annual\n2019,,2,3,4,9\n2020,5,6,,,9\n",
        "Quarter,2019,2020\nI,,5\nII,2,6\nIII,3,\nIV,4,\nTotal,9,9\n",
    ],
)
def test_a_grid_of_quarters(read, told, text):
    frame, note = told(read, text)
    assert frame["value"].to_dict() == {pd.Period("2019Q2") + k: k + 2 for k in range(5)}
    assert re.search("'Annual'|'Total'", note)


def test_columns_named_like_quarters_can_be_series(read):
    frame = read("year,Q1,Q2,Q3,Q4\n2019,1,2,3,4\n2020,5,6,7,8\n", columns=["Q1", "Q4"])
    assert frame.to_dict("list") == {"Q1": [1, 5], "Q4": [4, 8]}


def test_stacked_frequencies(read, told):
    text = "date,gdp,ip\n2019,9,9\n2019 Q1,7,8\n2019 Q2,6,8\n2019 Feb,,1\n2019 Mar,,2\n"
    frame, _ = told(read, text)
    assert frame["gdp"].dropna().to_dict() == {pd.Period("2019-03"): 7, pd.Period("2019-06"): 6}
    assert frame["ip"].dropna().tolist() == [1, 2]
    for name in ("Q", "quarterly"):
        assert read(text, frequency=name).to_dict("list") == {"gdp": [7, 6], "ip": [8, 8]}
    with pytest.raises(ValueError, match="No series is quarterly"):
        read("date,a\n2019-01,1\n2019-02,2\n", frequency="Q")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("2000-01 2001-02 2002-03", "2000 2001 2002"),
        ("1998/99 1999/00 2000/01", "1998 1999 2000"),
        ("FY2019 FY2020 FY2021", "2019 2020 2021"),
        ("2019.09 2019.1 2019.11", "2019-09 2019-10 2019-11"),
        ("2019.3 2019.4 2020.1", "2019Q3 2019Q4 2020Q1"),
        ("2019-S1 2019-S2 2020-S1", "2019-01-01 2019-07-01 2020-01-01"),
        ("2020W53 2020W99 2021W01", "2021-01-03 2021-01-10"),
        ("201912 201913 202001", "2019-12 2020-01"),
    ],
)
def test_labels(read, told, labels, expected):
    frame, _ = told(read, "date,a\n" + "".join(f"{label},1\n" for label in labels.split()))
    assert list(frame.index.astype(str)) == expected.split()


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time;a\n13/03/2021;23.00.00;1\n14/03/2021;00.00.00;2\n",
        "Time;Date;a\n23:00;13/03/2021;１\n00:00;14/03/2021;２\n",
        "Date;Time;a\n13/03/2021;23:00;1\n13/03/2021;24:00;2\n",
        "Date;Slot;a\n13/03/2021;23:00 - 00:00;1\n14/03/2021;00:00 - 01:00;2\n",
        "MTU;a\n13.03.2021 23:00 - 14.03.2021 00:00;1\n14.03.2021 00:00 - 14.03.2021 01:00;2\n",
    ],
)
def test_times(read, text):
    hours = pd.date_range("2021-03-13 23:00", periods=2, freq="h")
    assert read(text)["a"].to_dict() == {hours[0]: 1, hours[1]: 2}


@pytest.mark.parametrize("name", ["mm", "dd", "week", "count"])
def test_small_numbers_beside_the_year_are_a_series(read, name):
    assert read(f"year,{name}\n2019,10\n2020,11\n2021,12\n")[name].tolist() == [10, 11, 12]


def test_hours_counted_from_one(read):
    frame = read("year,month,day,hour,a\n" + "".join(f"2021,3,13,{h},{h}\n" for h in range(1, 25)))
    assert frame.index.equals(pd.date_range("2021-03-13", periods=24, freq="h"))


@pytest.mark.parametrize("legend", ["\nLegend\na,Output\n1,provisional\n", "\n2019,estimate,\n"])
def test_a_legend_under_years(read, told, legend):
    frame, _ = told(read, "Year,a,b\n2017,1,2\n2018,3,4\n2019,5,6\n" + legend)
    assert frame["b"].to_dict() == {pd.Period(str(2017 + k)): 2 + 2 * k for k in range(3)}


def test_rows_that_end_early(read, told):
    text = "date,a,b,c\n2019-01,1\n2019-02,2,3,4\n2019-03,5,6\n"
    frame, note = told(read, text)
    assert_array_equal(frame, [[1, np.nan, np.nan], [2, 3, 4], [5, 6, np.nan]])
    assert "end early" in note
    with pytest.raises(ValueError, match="cut off"):
        read(text.rstrip())


def test_negatives_as_accountants_write_them(read):
    frame = read('date,a,b\n2019-01,(0.68),0.68-\n2019-02,"(1,200.5)",2\n')
    assert_array_equal(frame, [[-0.68, -0.68], [-1200.5, 2]])


@pytest.mark.parametrize("cell", ["5k", "1.2 M", "3 bn", "(-1)", "inf", "True", "1_0", "0x10"])
def test_what_is_no_number(read, cell):
    with pytest.raises(ValueError, match=f"Row 3: series 'a' holds '{re.escape(cell)}'"):
        read(f"date,a\n2019-01,1.5\n2019-02,{cell}\n")


@pytest.mark.parametrize("cell", ["inf", "#DIV/0!", "1.2.3"])
def test_a_whole_series_of_failed_numbers_is_no_text(read, cell):
    with pytest.raises(ValueError, match="Row 2: series 'b'"):
        read(f"date,a,b\n2019-01,1,{cell}\n2019-02,2,{cell}\n")


def test_a_remark_on_a_repeated_date_makes_no_long_table(read):
    rows = "".join(f"2019-0{m},{m},first\n" for m in range(1, 8))
    with pytest.raises(ValueError, match="2019-07 is in rows 8 and 9"):
        read("date,a,kind\n" + rows + "2019-07,9,revised\n")


def test_a_repeat_in_a_long_table_is_named(read):
    with pytest.raises(ValueError, match="2019-12 is in rows 3 and 8"):
        read(("geo|date|value\n" + long("{s}|{d}|{v}") + "a|2019-12|7\n").replace("|", ","))


def test_day_numbers_across_the_top_are_refused_with_a_remedy_that_works(read):
    with pytest.raises(ValueError, match=r"43466 is 2019-01-01.*as dates") as caught:
        read("series,43466,43497,43525,43556\na,1.5,2,3,4\nb,5,6.5,7,8\n")
    assert "date_column" not in str(caught.value)
