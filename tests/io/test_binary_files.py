"""Workbooks and Parquet files give the frame that a clean CSV file does."""

import gzip
import io
import sys
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sparsedfm import read_panel
from sparsedfm.io import limits

CLEAN = pd.DataFrame(
    {"a": [1.234, np.nan, 3], "b": [4.0, 5, 6]},
    index=pd.period_range("2004-01", periods=3, freq="M", name="date"),
)
ROWS = [
    ["date", "a", "b"],
    [date(2004, 1, 31), 1.234, 4],
    [date(2004, 2, 29), "#N/A", "5"],
    [date(2004, 3, 31), 3, 6],
]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_a_table_away_from_the_corner_and_beside_a_sheet_of_notes(read):
    rows = [["Title"], [], *([None, *row] for row in ROWS), [], ["Source: a survey"]]
    assert_frame_equal(read(workbook(notes=[["About"]], data=rows)), CLEAN)


def test_several_sheets_of_numbers(read):
    content = workbook(short=ROWS[:3], full=ROWS)
    with pytest.raises(ValueError, match=r"short.*full.*sheet='full'"):
        read(content)
    assert_frame_equal(read(content, sheet="full"), CLEAN)
    assert len(read(content, sheet=1)) == 2


@pytest.mark.parametrize(
    ("cell", "message"), [("=1+1", "formula"), ("#DIV/0!", "#DIV/0!"), (True, "'True'")]
)
def test_cells_that_are_not_numbers(read, cell, message):
    with pytest.raises(ValueError, match=f"Row 5: series 'b'.*{message}"):
        read(workbook(data=[*ROWS, [date(2004, 4, 30), 1, cell]]))


@pytest.mark.parametrize(
    "frame", [CLEAN, CLEAN.to_timestamp(), CLEAN.to_timestamp().reset_index().convert_dtypes()]
)
def test_parquet(read, frame):
    frame = frame.copy()
    frame.attrs = {"codes": {"a": 1, "b": 5}}
    result = read(frame.to_parquet())
    assert_frame_equal(result, CLEAN)
    assert result.attrs == frame.attrs


def test_a_real_xls_vintage(data_dir):
    frame = read_panel(data_dir / "nyfed" / "2016-10-28.xls")
    assert frame.index.equals(pd.period_range("1985-01", "2016-10", freq="M"))
    assert (frame.shape[1], frame.loc["1985-02", "PAYEMS"]) == (29, 96497)


@pytest.mark.parametrize(
    "content",
    [workbook(data=ROWS), CLEAN.to_parquet(), b"\xd0\xcf\x11\xe0" * 9],
    ids=["xlsx", "parquet", "xls"],
)
def test_cut_files(read, content):
    with pytest.raises(ValueError, match="damaged"):
        read(content[:-20])


def test_a_workbook_is_measured_before_it_is_unpacked(read, monkeypatch):
    content = io.BytesIO(workbook(data=ROWS))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**21))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(ValueError, match=r"unpacks to 2\.0 MiB, over the limit of 1 MiB"):
        read(content.getvalue())


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_UNPACKED_BYTES", "MAX_PARQUET_METADATA_BYTES"])
def test_parquet_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(ValueError, match="over the limit"):
        read(CLEAN.to_parquet())


def test_a_workbook_with_too_many_cells(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    with pytest.raises(ValueError, match="limit of 5 cells"):
        read(workbook(data=ROWS))


def test_a_missing_library_is_named(read, monkeypatch):
    content = CLEAN.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r'pyarrow.*pip install "\.\[all\]"'):
        read(content)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(read, version):
    content = io.BytesIO()
    CLEAN.to_timestamp().to_stata(content, convert_dates={"date": "tm"}, version=version)
    assert_frame_equal(read(content.getvalue()), CLEAN)


@pytest.mark.parametrize("kind", ["rds", "rda"])
def test_r_data(read, tmp_path, kind):
    rdata = pytest.importorskip("rdata")
    table = CLEAN.set_axis(CLEAN.index.astype(str)).reset_index().astype({"date": object})
    table.index += 1
    getattr(rdata, f"write_{kind}")(tmp_path / "saved", table if kind == "rds" else {"x": table})
    assert_frame_equal(read((tmp_path / "saved").read_bytes()), CLEAN)


@pytest.mark.parametrize(
    ("content", "name"), [(gzip.compress(b"RDX3\nX\n"), "R data"), (b"$FL2@(#)", "SPSS")], ids="RS"
)
def test_a_format_that_cannot_be_read_is_named(read, monkeypatch, content, name):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises((ValueError, ImportError), match=name):
        read(content)


def test_a_zipped_table_beside_its_metadata(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("Metadata_Country.csv", "code,region")
        archive.writestr("data.csv", CLEAN.to_csv())
    assert_frame_equal(read(content.getvalue()), CLEAN)
