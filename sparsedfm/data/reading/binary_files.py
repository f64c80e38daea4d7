"""From Excel workbooks and Parquet files to rows of cells."""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.data.reading import limits
from sparsedfm.data.reading.cells import Cell, Row, is_number

Sheet = str | int | None


def read_xlsx(content: bytes, sheet: Sheet) -> list[Row]:
    """Return the rows of a sheet, with the saved results of formulas."""
    with _damage("an xlsx workbook"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile reads no more of a member than the size that it declares.
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_bytes("The workbook unpacks to", unpacked, limits.MAX_UNPACKED_BYTES)
    openpyxl = limits.import_reader("openpyxl", "an xlsx workbook")

    def load(*, results: bool) -> Any:
        with _damage("an xlsx workbook"):
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)

    with closing(load(results=True)) as book, closing(load(results=False)) as formulas:
        sheets = {page.title: _xlsx_values(page, formulas[page.title]) for page in book.worksheets}
        return _choose_sheet(sheets, sheet)


def _xlsx_values(page: Any, formulas: Any) -> Iterator[Iterable[Any]]:
    with _damage("an xlsx workbook"):
        page.reset_dimensions()  # some programs declare a wrong size
        formulas.reset_dimensions()
        for cells, sources in zip(page.rows, formulas.values, strict=True):
            # A formula that was never calculated must not pass for a gap.
            yield [
                "=formula without a saved result"
                if cell.value is None and source is not None and cell.data_type == "n"
                else cell.value
                for cell, source in zip(cells, sources, strict=True)
            ]


def read_xls(content: bytes, sheet: Sheet) -> list[Row]:
    """Return the rows of a sheet in Excel's old format."""
    xlrd = limits.import_reader("xlrd", "an xls workbook")
    with _damage("an xls workbook"):
        book = xlrd.open_workbook(
            file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def values(name: str) -> Iterator[Iterable[Any]]:
        with _damage("an xls workbook"):
            for cells in book.sheet_by_name(name).get_rows():
                yield [value(cell) for cell in cells]

    with book:
        return _choose_sheet({name: values(name) for name in book.sheet_names()}, sheet)


def read_parquet(content: bytes) -> tuple[list[Row], dict[str, Any], dict[int, pd.Series]]:
    """Return a table's rows under a header, the `attrs` that pandas saved, and its typed dates.

    Those are the columns of periods and of times in a zone, whose text would lose their calendar.
    """
    if content.endswith(b"PAR1"):
        footer = int.from_bytes(content[-8:-4], "little")
        limits.check_bytes("The Parquet metadata take", footer, limits.MAX_PARQUET_METADATA_BYTES)
    parquet = limits.import_reader("pyarrow.parquet", "Parquet")
    with _damage("Parquet"):
        metadata = parquet.read_metadata(io.BytesIO(content))
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        cells = sum(g.column(j).num_values for g in groups for j in range(g.num_columns))
    limits.check_cells(max(cells, metadata.num_rows * metadata.num_columns))
    unpacked = sum(group.total_byte_size for group in groups)
    limits.check_bytes("The Parquet file unpacks to", unpacked, limits.MAX_UNPACKED_BYTES)
    with _damage("Parquet"):
        frame = pd.read_parquet(io.BytesIO(content), engine="pyarrow")
    attrs = frame.attrs
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    frame.index = pd.RangeIndex(2, len(frame) + 2)  # the numbers of the rows
    typed = {}
    for j, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.PeriodDtype | pd.DatetimeTZDtype):
            typed[j] = frame.iloc[:, j]
            frame.isetitem(j, typed[j].dt.strftime("%Y-%m-%d"))
    return _rows([frame.columns, *frame.to_numpy(dtype=object, na_value=None)]), attrs, typed


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # the libraries raise almost any type on a damaged file
        raise ValueError(
            f"The file cannot be read as {kind} ({error}). It may be damaged, protected by a "
            "password or another kind of archive. Download it again, or save it as CSV."
        ) from error


def _choose_sheet(sheets: dict[str, Iterator[Iterable[Any]]], sheet: Sheet) -> list[Row]:
    names = list(sheets)
    if sheet is not None:
        name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else sheet
        if name not in sheets:
            raise ValueError(f"sheet={sheet!r} is not among the sheets, {list_names(names)}.")
        return _rows(sheets[str(name)])
    found: dict[str, list[Row]] = {}
    for name, values in sheets.items():
        rows = _rows(values)
        if len(names) == 1 or sum(any(map(is_number, row.cells)) for row in rows) > 1:
            found[name] = rows
        if len(found) > 1:
            raise ValueError(
                f"More than one sheet holds numbers. Choose among {list_names(names)} with sheet=."
            )
    return next(iter(found.values()), [])


def _rows(table: Iterable[Iterable[Any]]) -> list[Row]:
    """Convert a table, and give its rows one length, since a sheet leaves out empty cells."""
    rows: list[Row] = []
    width = seen = 0
    for number, values in enumerate(table, 1):
        cells = [_cell(value) for value in values]
        seen += len(cells)
        while cells and cells[-1] == "":
            cells.pop()
        width = max(width, len(cells))
        limits.check_cells(max(seen, number * width if cells else number))
        if cells:
            rows.extend(Row(empty, []) for empty in range(len(rows) + 1, number))
            rows.append(Row(number, cells))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _cell(value: Any) -> Cell:
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT:
        return ""
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        value = value.date()
    return value.isoformat() if isinstance(value, date) else str(value).strip()
