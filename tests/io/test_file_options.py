"""Options by file, and several sheets."""

import io

import pandas as pd
import pytest

from sparsedfm import read_panel

CREDIT = "Data;credit\n01/2020;101.250\n02/2020;99.730\n03/2020;120.004\n"
PRICES = "date,prices\n2020-01-01,211.125\n2020-02-01,212.408\n2020-03-01,212.031\n"
MONTHS = pd.date_range("2020-01-01", periods=6, freq="MS", name="date")
TWO_YEARS = pd.date_range("2020-01-01", periods=24, freq="MS")
MONTHLY = pd.DataFrame({"ip": [1.5, 2, 3, 4, 5, 6]}, MONTHS)
QUARTERLY = pd.DataFrame({"gdp": [7.5, 8]}, pd.Index(["2020 Q1", "2020 Q2"], name="date"))


def workbook(**sheets):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(content := io.BytesIO(), engine="openpyxl") as book:
        for name, table in sheets.items():
            is_frame = isinstance(table, pd.DataFrame)
            pd.DataFrame(table).to_excel(book, sheet_name=name, index=is_frame, header=is_frame)
    return content.getvalue()


@pytest.mark.parametrize("key", [str, lambda path: path, lambda path: path.name])
def test_an_option_by_file(save, key):
    files = [save(CREDIT, "br.csv"), save(PRICES, "us.csv")]
    assert read_panel(files, decimal={key(files[0]): ","}).iloc[0].tolist() == [101250, 211.125]


def test_gap_marks_by_file(save):
    files = [save(f"date,{name}\n2020-01,0\n2020-02,1\n", f"{name}.csv") for name in "ab"]
    assert read_panel(files, na_values={"a.csv": 0}).count().tolist() == [1, 2]


@pytest.mark.parametrize("option", ["decimal", "na_values", "sheet", "timezone"])
def test_an_unknown_file_is_refused(save, option):
    with pytest.raises(ValueError, match=rf"{option}.*'other\.csv'"):
        read_panel([save(PRICES)], **{option: {"other.csv": ","}})


def test_a_hint_is_for_its_own_file(save):
    with pytest.raises(ValueError, match=r"decimal=\{'[^']*br\.csv': ','\}"):
        read_panel([save(CREDIT, "br.csv"), save(PRICES, "us.csv")])


@pytest.mark.parametrize(
    ("option", "spoilt"),
    [
        ({"decimal": ","}, PRICES),
        ({"dayfirst": True}, "date,b\n" + "".join(f"{d:%m/%d/%Y},1\n" for d in TWO_YEARS)),
        ({"encoding": "cp1250"}, "date,Café\n2020-01,1\n2020-02,2\n"),
    ],
)
def test_an_option_for_all_cannot_overrule_what_a_file_shows(save, option, spoilt):
    files = [save("date;a\n2020-01;1,5\n2020-02;2\n", "br.csv"), save(spoilt, "us.csv")]
    with pytest.raises(ValueError, match=r"us\.csv.*=\{'[^']*br\.csv'"):
        read_panel(files, **option)


def test_an_option_for_all_warns_only_where_nothing_confirms_it(save, told):
    plain = save("date;a\n2020-01;1,5\n2020-02;2\n", "br.csv")
    _, note = told(read_panel, [plain, save(PRICES.replace(",", "\t"), "us.tsv")], decimal=",")
    assert "us.tsv" in note
    assert "br.csv" not in note.partition(":")[0]
    frame, note = told(read_panel, [plain, save("date,b\n2020-01,3\n2020-02,4\n")], decimal=",")
    assert (frame.iloc[0].tolist(), note) == ([1.5, 3], "")


@pytest.mark.parametrize("sheets", [["M", "Q"], (0, 1), {"book.xlsx": ["M", "Q", "M"]}])
def test_sheets_are_joined_as_files_are(save, told, sheets):
    files = [save(workbook(M=MONTHLY, Q=QUARTERLY), "book.xlsx"), save(PRICES)]
    frame, note = told(read_panel, files, sheet=sheets)
    assert list(frame) == ["ip", "gdp", "prices"]
    assert frame["gdp"].dropna().rename(str).to_dict() == {"2020-03": 7.5, "2020-06": 8}
    assert "merged" not in note


def test_sheets_have_their_own_options_and_name_their_series(save, told):
    book = save(workbook(old=MONTHLY, new=2 * MONTHLY), "book.xlsx")
    frame, _ = told(read_panel, book, sheet=["old", "new"], last_row={"book.xlsx[old]": 4})
    assert frame.count().to_dict() == {"old": 3, "new": 6}


@pytest.mark.parametrize(
    "other",
    [
        [
            ["Name", "ID", "Start", "Count"],
            *([f"Item {c}", f"X{c}", MONTHS[k], 6] for k, c in enumerate("abc")),
        ],
        [["Table", "Title"], [1, "Output"], [2, "Prices"]],
        [["Base year", 2015], ["First year", 2020], ["Updated", MONTHS[5]]],
    ],
)
def test_an_index_or_notes_are_passed_over(save, told, other):
    for sheets in ({"about": other, "data": MONTHLY}, {"data": MONTHLY, "about": other}):
        frame, note = told(read_panel, save(workbook(**sheets)))
        assert frame["ip"].tolist() == MONTHLY["ip"].tolist()
        assert "'about'" in note


def test_a_long_sheet_is_no_index(save):
    long = pd.concat([MONTHLY.assign(country=name, unit="index") for name in ("AT", "BE")])
    with pytest.raises(ValueError, match=r"sheet=\['long', 'wide'\]"):
        read_panel(save(workbook(long=long, wide=QUARTERLY)))


def test_a_repeated_name_takes_the_words_that_differ(read, told):
    head = ",Output,Output,Jobs\nUnit,Index,Index,Persons\nType,Trend,Original,Trend\n"
    frame, _ = told(read, head + "2020-01,1,2,3\n2020-02,4,5,6\n")
    assert frame.iloc[0].to_dict() == {"Output Trend": 1, "Output Original": 2, "Jobs": 3}
