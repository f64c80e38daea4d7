"""Reading a panel from a file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import check_integer
from sparsedfm.data.panel import unique_names
from sparsedfm.data.reading import limits
from sparsedfm.data.reading.binary_files import read_parquet, read_xls, read_xlsx
from sparsedfm.data.reading.cells import Row, as_text, is_gap
from sparsedfm.data.reading.layout import find_table
from sparsedfm.data.reading.numbers import read_numbers
from sparsedfm.data.reading.row_labels import (
    find_label_columns,
    is_row_counter,
    read_index,
    with_frequency,
)
from sparsedfm.data.reading.text_file import read_text
from sparsedfm.data.transformation_codes import CODE_NAMES

_WORKBOOKS = {b"PK\x03\x04": read_xlsx, b"\xd0\xcf\x11\xe0": read_xls}


def read_panel(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    min_year: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    na_values: str | float | Iterable[str | float] | None = None,
    header_row: int | None = None,
    last_row: int | None = None,
    columns: str | Iterable[str] | None = None,
    drop: str | Iterable[str] | None = None,
    timezone: str | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """Read a panel from a CSV, TSV, xlsx, xls or Parquet file.

    The format, the layout and the spelling of dates and numbers are found from the content. When
    a file can be read in two ways, the error names the argument that settles it.

    Parameters
    ----------
    path : str or path
        A local file, with a row of names and then a row for each period.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. By default, the only one with numbers.
    date_column : str, int or False, optional
        The column of dates, by name or by position from 0. False makes every column a series.
    dayfirst : bool, optional
        Whether 01/02/2004 is 1 February.
    min_year : int, optional
        The earliest year that two digits can mean: with 1950, 59 is 1959 and 04 is 2004.
    decimal : {".", ","}, optional
        The decimal mark. The other one is then a thousands mark.
    separator : str, optional
        The character between the cells of a text file.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    na_values : str, float or list of them, optional
        Further marks for a gap, such as "-" or -999.
    header_row, last_row : int, optional
        The row of names and the last row of data, counted from 1 as an editor shows them.

    Returns
    -------
    DataFrame
        Floats, oldest row first. Months, quarters and years have a PeriodIndex, and other dates a
        DatetimeIndex. Parquet keeps its own periods and time zone. A file's transformation codes
        are in ``attrs["codes"]``, by name.

    See Also
    --------
    transform : Apply the codes.
    """
    _check_options(sheet, date_column, dayfirst, decimal, separator)
    min_year = None if min_year is None else check_integer("min_year", min_year, 1000)
    header_row = None if header_row is None else check_integer("header_row", header_row, 1)
    last_row = None if last_row is None else check_integer("last_row", last_row, 1)
    content = _read_bytes(path)
    attrs: dict[str, Any] = {}
    typed: dict[int, pd.Series] = {}
    if content[:4] in _WORKBOOKS:
        rows = _WORKBOOKS[content[:4]](content, sheet)
    elif sheet is not None:
        raise ValueError(f"sheet={sheet!r} was given, but the file is not a workbook.")
    elif content.startswith((b"PAR1\x15", b"PAR1\x00")):
        rows, attrs, typed = read_parquet(content)
        header_row, last_row = 1, last_row or len(rows)
    else:
        rows, separator = read_text(content, encoding, separator)
    if na_values is not None:
        _mark_gaps(rows, na_values)

    table = find_table(rows, date_column, header_row, last_row)
    header, body = table.header, table.body
    labels = [] if date_column is False else find_label_columns(header, body, table.date_column)
    index = None
    if labels:
        body = [row for row in body if not row.is_empty]
        index = read_index(header, body, labels, dayfirst, min_year, typed.get(labels[0]))
        index = index.rename(header[labels[0]] or None if len(labels) == 1 else None)
    names = {
        j: name
        for j, name in enumerate(header)
        if j not in labels
        and (name or not all(is_gap(row.cell(j)) for row in body))
        and not (labels and j < labels[0] and is_row_counter(name, body, j))
    }
    if not names:
        raise ValueError("The file has dates but no series. If it has some, pass separator=.")
    values = read_numbers(body, names, decimal, separator)
    frame = pd.DataFrame(values, index=index, columns=list(names.values())).sort_index()
    frame.index = with_frequency(frame.index)
    if table.codes:
        frame.attrs["codes"] = _read_codes(table.codes, names)
    elif "codes" in attrs:
        frame.attrs["codes"] = attrs["codes"]
    return _chosen(frame, columns, drop)


def read_panels(paths: Iterable[Any], **options: Any) -> list[pd.DataFrame]:
    """Return each file's frame before the join; an empty one if none of its series is chosen."""
    columns, drop = options.pop("columns", None), options.pop("drop", None)
    return [_chosen(read_panel(path, **options), columns, drop) for path in paths]


def _chosen(frame: pd.DataFrame, columns: Any, drop: Any) -> pd.DataFrame:
    if columns is not None:
        frame = frame.loc[:, frame.columns.isin(np.atleast_1d(columns))]
    if drop is not None:
        frame = frame.loc[:, ~frame.columns.isin(np.atleast_1d(drop))]
    return frame if frame.shape[1] else pd.DataFrame()


def _check_options(
    sheet: Any, date_column: Any, dayfirst: Any, decimal: Any, separator: Any
) -> None:
    by_name_or_position = "a name, or a position from 0"
    is_column = isinstance(date_column, str | int) and date_column is not True
    is_character = isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n'
    for name, value, is_valid, wanted in (
        ("sheet", sheet, type(sheet) in (str, int), by_name_or_position),
        ("date_column", date_column, is_column, by_name_or_position + ", or False"),
        ("dayfirst", dayfirst, isinstance(dayfirst, bool | np.bool_), "True or False"),
        ("decimal", decimal, decimal in (".", ","), "'.' or ','"),
        ("separator", separator, is_character, r"one character, such as ';' or '\t'"),
    ):
        if value is not None and not is_valid:
            raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def _read_bytes(path: Any) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not a {type(path).__name__}.")
    if "://" in str(path):
        raise ValueError(f"Only local files are read. Download '{path}' first.")
    file = Path(path).expanduser()
    limits.check_bytes("The file has", file.stat().st_size, limits.MAX_FILE_BYTES)
    if not file.is_file():
        raise ValueError(f"'{path}' is not a regular file. Give the path of one data file.")
    return file.read_bytes()


def _mark_gaps(rows: list[Row], na_values: Any) -> None:
    given = na_values if pd.api.types.is_list_like(na_values) else [na_values]
    marks = {str(mark).strip() for mark in given}
    marks |= {mark.removesuffix(".0") for mark in marks}
    # -999 is also written -999.00 or -999,0.
    for row in rows:
        for j, text in enumerate(map(as_text, row.cells)):
            whole, _, fraction = text.replace(",", ".").partition(".")
            if text and (text in marks or (whole and whole in marks and set(fraction) == {"0"})):
                row.cells[j] = "NaN"


def _read_codes(row: Row, names: dict[int, str]) -> dict[str, int]:
    known = {f"{code}{end}": code for code in CODE_NAMES for end in ("", ".0", ",0")}
    codes: dict[str, int] = {}
    numbered = unique_names(pd.Index(list(names.values())))
    for (column, name), own_name in zip(names.items(), numbered, strict=True):
        if is_gap(cell := row.cell(column)):
            continue
        if (code := known.get(as_text(cell))) is None:
            raise ValueError(
                f"Row {row.number}: the transformation code of '{name}' is '{as_text(cell)}'. "
                "Codes run from 1 to 7."
            )
        if codes.setdefault(name, code) != code:  # a repeated name with another code
            codes[own_name] = code
    return codes
