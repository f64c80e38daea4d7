"""A text file is read rightly or refused."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import SparseDFM, read_panel, transform
from sparsedfm.io import limits

PLAIN = "date,a,a\n2004-01,1.5,\n2004-02,-2,3e2\n2004-03,NA,4\n"
VALUES = [[1.5, np.nan], [-2, 300], [np.nan, 4]]
SPELLINGS = {
    "M": [
        *("%Y-%m", "%YM%m", "%Y%m", "%b %Y", "%Y %B", "%m/%Y", "%Y:%m", "%Y-%m-%d", "%Y-%m-01"),
        *("%d.%m.%Y", "%m/01/%Y", "01/%m/%Y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d"),
        "%m/%d/%Y 12:00:00 AM",
    ],
    "Q": ["%Y Q%q", "%Y-Q%q", "Q%q %Y", "%qQ%Y", "%Y:%q", "%YK%q", "%Y%q", "%Y-%m", "%Y-%m-%d"],
    "Y": ["%Y", "%Y-01-01", "%d/%m/%Y"],
}


def dated(labels):
    return "date,a\n" + "".join(f'"{label}",{i}\n' for i, label in enumerate(labels))


@pytest.mark.parametrize("seed", range(60))
def test_every_dialect_gives_the_clean_frame(read, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    freq, width = pick("M", "M", "Q", "Y"), rng.integers(1, 6)
    index = pd.period_range(str(rng.integers(1900, 2020)), periods=15, freq=freq, name="date")
    values = rng.integers(-(10**8), 10**8, (15, width)) // 10 ** rng.integers(0, 7, width) / 100
    values[rng.random(values.shape) < 0.15] = np.nan
    names = [
        pick("a", "Café", "x, y; z", 'the "b"', "GDP (2015=100)", "物价") for _ in range(width)
    ]
    clean = pd.DataFrame(values, index=index, columns=names)

    decimal, thousands = pick((".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), ".'")
    marks = str.maketrans({".": decimal, ",": thousands, "-": pick("-", "−")})
    gap, spelling = pick("", "..", ":", "n/a", "NA", "#N/A"), pick(*SPELLINGS[freq])
    rows = [
        [period.strftime(spelling), *(gap if x != x else f"{x:,.2f}".translate(marks) for x in row)]
        for period, row in zip(index, values, strict=True)
    ][:: pick(1, -1)]
    rows.insert(rng.integers(15), pick([], [""] * (width + 1)))
    above = pick([], [["Table 3: prices, 2004 to 2020"], []], [["Updated", "2024-01-05"]])
    below = pick([], [[], ["Source: a survey, 2024"], ["1) provisional"]], [[""] * (width + 1)])
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=pick(*",;\t|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows([*above, ["date", *names], *rows, *below])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    assert_frame_equal(read(text.getvalue().encode(encoding)), clean, check_exact=True)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLAIN.replace("\n", ",\n"), {}),
        (PLAIN.replace(",", " , "), {}),
        ("# by month\n" + PLAIN + "-----\n* 2004 is provisional\n", {}),
        (PLAIN.replace("date", '""'), {}),
        ("sep=;\n" + PLAIN.replace(",", ";"), {}),
        ("My data,,\n" + PLAIN.replace("a\n", "a\n,bn,%\n"), {}),
        ("date a  a\n2004-01 1.5 .\n2004-02  -2 300\n2004-03 . 4\n", {}),
        ("a,a,when\n1.5,,2004-01\n-2,300,2004-02\n,4,2004-03\n", {}),
        (",date,a,a\n1,2004-01,1.5,\n2,2004-02,-2,300\n3,2004-03,,4\n", {}),
        ("year,month,a,a\n2004,1,1.5,\n2004,2,-2,300\n2004,3,,4\n", {}),
        ("Monat;a;a\nJanuar 2004;1,5%;\nFebr. 2004;-2%;300 €\nMärz 2004;;4 €\n", {}),
        ("a,a,ym\n1.5,,200401\n-2,300,200402\n,4,200403\n", {"date_column": "ym"}),
        (PLAIN + "Total,1,2\n", {"last_row": 4}),
        (PLAIN.replace("date,a,a", "id,a,a\nunit,bn,%"), {"header_row": 1}),
        (PLAIN.replace("NA", "-").replace("5,", "5,-999.00"), {"na_values": ["-", -999]}),
    ],
)
def test_layouts(read, content, options):
    frame = read(content, **options)
    np.testing.assert_array_equal(frame, VALUES)
    assert list(frame.columns) == ["a", "a"]
    assert frame.index.equals(pd.period_range("2004-01", periods=3, freq="M"))


@pytest.mark.parametrize("header", ["a,b", "Title\n\na,b", "0,1"])
def test_without_dates_every_row_is_a_period(read, header):
    frame = read(header + "\n,\n1,2\n,\n2,5\nNA,NA\n,\nSource: a survey\n")
    np.testing.assert_array_equal(
        frame["a" if "a" in header else "0"], [np.nan, 1, np.nan, 2, np.nan]
    )


def test_a_counter_labels_the_rows_unless_told_otherwise(read):
    assert list(read("t,a\n3,1\n2,5\n1,4\n")["a"].items()) == [(1, 4), (2, 5), (3, 1)]
    assert list(read("t,a\n3,1\n7,5\n", date_column=False)["t"]) == [3, 7]


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        (["01/02/2004", "01/03/2004"], {"dayfirst": False}, ["2004-01-02", "2004-01-03"]),
        (["01/02/2004", "01/03/2004"], {"dayfirst": True}, ["2004-02", "2004-03"]),
        (["Dec-99", "Jan-00"], {"min_year": 1950}, ["1999-12", "2000-01"]),
        (["1/31/59", "2/28/59"], {"min_year": 1950}, ["1959-01", "1959-02"]),
        (["2004-W01", "2004-W02"], {}, ["2004-01-04", "2004-01-11"]),
        (["1/13/2004 1:30 PM"], {}, ["2004-01-13 13:30:00"]),
    ],
)
def test_dates(read, labels, options, expected):
    assert list(read(dated(labels), **options).index.astype(str)) == expected


@pytest.mark.parametrize(("decimal", "value"), [(".", 1234), (",", 1.234)])
def test_decimal_settles_a_lone_comma(read, decimal, value):
    assert read("date;a\n2004-01;1,234\n", decimal=decimal).iloc[0, 0] == value


@pytest.mark.parametrize(
    ("name", "encoding"), [("Café €", "cp1252"), ("Промышленное производство и цены", "cp1251")]
)
def test_a_code_page_is_guessed_aloud(read, name, encoding):
    content = PLAIN.replace(",a\n", f",{name}\n").encode(encoding)
    with pytest.warns(ValueWarning, match="encoding="):
        assert read(content).columns[1] == name
    assert read(content, encoding=encoding).columns[1] == name


def test_codes_of_repeated_names(read):
    frame = read("date,a,a\nTransform:,1,2\n2004-01,1,1\n2004-02,3,3\n")
    assert list(transform(frame).iloc[1]) == [3, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("<html>404</html>", "web page"),
        (b"\x1f\x8b\x08\0\0\0\xff", "not text"),
        (PLAIN.partition("\n")[2], "No row names the series"),
        ("1.5,2\n3,4\n", "No row names the series"),
        (PLAIN.replace("date,a,a", "id,a,a\nunit,bn,%"), "header_row="),
        (PLAIN + "2004-04,1", "Row 5 .* has 2 cells"),
        (PLAIN + "2004-0", "Row 5 .* has 1 cells"),
        (PLAIN.replace("1.5", "1,234.5"), "Row 2 .* has 4 cells"),
        (PLAIN.replace("-2", '"-2'), "quote is not closed"),
        (PLAIN + "Total,1,2\n", "'Total' is not a date.*last_row="),
        (PLAIN + "*2004-04,1,2\n", "is not a date"),
        (PLAIN + ",1,2\n", "Row 5 .* has no date"),
        (PLAIN.replace("2004-01", "2004-0l"), "Row 2 .* numbers but no date"),
        (PLAIN.replace("2004-03", "2004-01"), "2004-01 is in rows 2 and 4"),
        (PLAIN.replace("-2", "oops"), r"Row 3: series 'a' holds 'oops'.*na_values=\['oops'\]"),
        (PLAIN.replace("-2", "1e999"), "not a finite number"),
        (PLAIN.replace("-2", '"2,5"'), "'2,5'.*decimal="),
        (PLAIN.replace("-2", "2%"), "mixes units"),
        ("a,b\n1,2\n3,4\nx,y\n", "holds 'x'"),
        ("a,b\n1,2\n3,4\n#N/A,#DIV/0!\n", "holds '#DIV/0!'"),
        ("a,b\n#DIV/0!,#DIV/0!\n1,2\n3,4\n", "header_row=|#DIV/0!"),
        ('date,a\n2004-01,"1,234"\n', "decimal='.' or"),
        ("date;a\n2004-01;1.234\n", "decimal='.' or"),
        (dated(["01/02/2004", "01/03/2004"]), "dayfirst=True"),
        (dated(["Dec-99", "Jan-00"]), "min_year="),
        (dated([*(f"{m}/1/{y}" for y in (2003, 2004) for m in range(1, 13)), "13/1/2005"]), "13/1"),
        (PLAIN.replace("2004-0", "wave "), "neither dates nor integers"),
        (PLAIN.replace("a\n", "a\ntransform,1,9\n"), "code of 'a' is '9'"),
    ],
)
def test_doubtful_files_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "option", ["sheet", "date_column", "dayfirst", "decimal", "separator", "encoding"]
)
def test_bad_options(read, option):
    with pytest.raises(ValueError, match=option):
        read(PLAIN, **{option: "other"})


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(ValueError, match="over the limit"):
        read(PLAIN)


@pytest.mark.parametrize(
    ("name", "skipped", "shape", "last"),
    [
        ("fred_md.csv", [1], (729, 128), "2019-09"),
        ("fred_qd_later.csv", [1, 2], (252, 246), "2021Q4"),
        ("uk_exports.csv", [], (226, 445), "2022-10"),
        ("uk_inflation.csv", [], (135, 36), "2022Q3"),
        ("smart_meters/test.csv", [], (144, 42), "143"),
        ("groundwater/B21B0214001_res.csv", [], (343, 1), "2005-11-28 00:00:00"),
    ],
)
def test_real_files(data_dir, name, skipped, shape, last):
    frame = read_panel(data_dir / name)
    plain = pd.read_csv(data_dir / name, skiprows=skipped)
    assert (frame.shape, str(frame.index[-1])) == (shape, last)
    # pandas' default parser rounds long numbers differently.
    np.testing.assert_allclose(frame, plain.iloc[: shape[0], -shape[1] :], rtol=1e-12)
    assert list(frame.attrs.get("codes", [])) == (list(frame.columns) if skipped else [])


def test_the_model_takes_a_panel_of_years(read):
    values = np.random.default_rng(0).normal(size=(20, 3))
    frame = read(pd.DataFrame(values, index=range(2001, 2021), columns=list("abc")).to_csv())
    forecast = SparseDFM(frame, k_factors=1).fit(alpha=0, tolerance=1e-2).forecast(1)
    assert forecast.index[0] == pd.Period("2021", "Y")


@pytest.mark.parametrize("header", ["time", "when"])
@pytest.mark.parametrize(("parts", "freq"), [(4, "Q"), (12, "M")])
def test_decimal_years_are_dates_under_any_header(tmp_path, header, parts, freq):
    rows = [f"{round(2004 + i / parts, 3):.7g},{i}.5,{-i}" for i in range(14)]
    (path := tmp_path / "panel.csv").write_text("\n".join([f"{header},a,b", *rows]))
    frame = read_panel(path)
    assert frame.columns.tolist() == ["a", "b"]
    assert frame.index.equals(pd.period_range("2004-01", periods=14, freq=freq))
