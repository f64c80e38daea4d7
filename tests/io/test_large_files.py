"""Reading in bulk is as exact and strict as reading cell by cell, and has limits."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sparsedfm.io import limits, numbers, text_file


@pytest.fixture
def frame(monkeypatch):
    monkeypatch.setattr(numbers, "_CHUNK_CELLS", 1)  # several chunks
    rng = np.random.default_rng(0)
    values = rng.normal(size=(900, 30)) * 10.0 ** rng.integers(-12, 12, (900, 30))
    values[rng.random(values.shape) < 0.1] = np.nan
    days = pd.date_range("2001-01-01", periods=900, name="date")
    return pd.DataFrame(values, days, [f"s{j}" for j in range(30)])


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";", "decimal": ",", "na_rep": "..", "lineterminator": "\r\n"},
        {"decimal": ","},
        {"quoting": 1},
        {"quoting": 2, "na_rep": "NA"},
        {"sep": " ", "na_rep": "."},
        {"na_rep": "nOnE"},  # a gap that pandas' parser leaves to ours
    ],
)
def test_every_digit_is_kept(read, frame, style):
    assert_frame_equal(read(frame.to_csv(**style)), frame, check_exact=True, check_index_type=False)


@pytest.mark.parametrize("cell", ["oops", "inf", "1e999", "TRUE", "1.5.2"])
def test_a_bad_cell_in_the_middle_is_named(read, frame, cell):
    frame = frame.astype(object)
    frame.iloc[555, 27] = cell
    with pytest.raises(ValueError, match=f"Row 557: series 's27' holds '{cell}'"):
        read(frame.to_csv())


def test_a_long_row_in_the_middle_is_named(read, frame):
    lines = frame.to_csv().splitlines()
    lines[500] += ",1"
    with pytest.raises(ValueError, match=r"Row 501 .* has 32 cells"):
        read("\n".join(lines))


def with_sheet(rows):
    content, copy = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(content)
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            sheet = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
            target.writestr(name, sheet if "sheet1" in name else source.read(name))
    return copy.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        '<row><c r="A1"><v>1</v></c></row><row><c s="0" r="XFD1048576"><v>1</v></c></row>',
        "<row>" + "<c><v>1</v></c>" * 16_000 + '</row><row r="1000000"><c><v>1</v></c></row>',
    ],
    ids=["placed", "counted"],
)
def test_a_small_workbook_with_a_huge_sheet_is_refused(read, rows):
    with pytest.raises(ValueError, match="over the limit"):
        read(with_sheet(rows))


def test_a_stray_cell_far_from_the_table_is_named(read):
    with pytest.raises(ValueError, match="row 30,000 and column 1,000, but has only 1 cells"):
        read(with_sheet('<row><c r="ALL30000"><v>1</v></c></row>'))


def test_a_far_cell_with_only_a_style_is_ignored(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["date", "a"], ["2019-01", 1], ["2019-02", 2]):
        book.active.append(row)
    book.active["XFD1000000"].number_format = "0.0"
    book.save(content)
    assert read(content.getvalue())["a"].tolist() == [1, 2]


def test_the_limit_on_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="limit of 2 rows"):
        read("a\n1\n2\n3\n")


def test_running_out_of_memory_is_said_in_words(read, monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(text_file.pd, "read_csv", fail)
    with pytest.raises(MemoryError, match=r"not enough memory.*split it"):
        read("date,a\n2019-01,1\n")
