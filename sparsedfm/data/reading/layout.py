"""Finding the table in a file: its header, dates and data, among titles and notes."""

import re
from collections import Counter
from dataclasses import dataclass

from sparsedfm._support.checks import list_names
from sparsedfm.data.date_text import looks_like_date
from sparsedfm.data.reading.cells import Cell, Row, as_text, is_gap, is_mostly_numbers, is_number
from sparsedfm.data.reading.row_labels import is_time_name

DateColumn = str | int | None

_CODES = re.compile(r"(transform(ation)?s?|t?codes?):?", re.IGNORECASE)
_METADATA = re.compile(rf"{_CODES.pattern}|factors:?", re.IGNORECASE)
# Neither a spreadsheet's error, such as #DIV/0!, nor a starred date starts a note.
_NOTE = re.compile(r"(?!#[A-Z/0]+[!?]?$|\W+\d)[#*©]|(?i:sources?|notes?|quelle|fuente|copyright)\b")
_SAMPLE_ROWS = 200


@dataclass(frozen=True, slots=True)
class Table:
    """The parts of a file that matter."""

    header: list[str]
    body: list[Row]
    codes: Row | None  # FRED's row of transformation codes
    date_column: int | None  # None unless it was named, or its cells can only be dates


def find_table(
    rows: list[Row], date_column: DateColumn, header_row: int | None, last_row: int | None
) -> Table:
    """Leave out what cannot be data, and refuse what may or may not be."""
    rows = [row for row in rows if (header_row or 1) <= row.number <= (last_row or row.number)]
    if header_row and (not rows or rows[0].number != header_row or rows[0].is_empty):
        raise ValueError(f"header_row={header_row} is not a row with names. Rows count from 1.")
    skip = 1 if header_row else 0
    dates = _find_date_column(rows[skip:])
    start = _first_data_row(rows, skip, dates)
    at = 0 if header_row else _find_header(rows[:start], rows[start : start + 25], dates)
    if at == start:
        start += 1
    while start - 1 > at and _is_empty_period(rows[start - 1], dates):
        start -= 1
    between = rows[at + 1 : start]
    _check_skipped(between, rows[at])
    header = [as_text(cell) for cell in rows[at].cells]
    if dates is None and 2 * sum(map(looks_like_date, header)) > len(header):
        raise ValueError(
            f"The dates run across row {rows[at]}. Transpose the table, so that each row is a "
            "period and each column a series."
        )
    body = rows[start:]
    while body and last_row is None and _is_note(body[-1], len(header), dates):
        body.pop()
    # A blank line in a single column is that column's gap.
    body = [row for row in body if row.cells or len(header) == 1]
    _check_lengths(body, rows[at])
    codes = next((row for row in between if _CODES.fullmatch(_first_text(row))), None)
    if codes:
        _check_lengths([codes], rows[at])
    if date_column is not None:
        dates = None if date_column is False else _locate(date_column, header)
    return Table(header, body, codes, dates)


def _first_text(row: Row) -> str:
    return next((as_text(cell) for cell in row.cells if cell != ""), "")


def _value_cells(row: Row, dates: int | None) -> list[Cell]:
    return [cell for j, cell in enumerate(row.cells) if j != dates]


def _is_dated(row: Row, dates: int | None) -> bool:
    return dates is not None and looks_like_date(as_text(row.cell(dates)))


def _find_date_column(rows: list[Row]) -> int | None:
    sample = [row for row in rows[:_SAMPLE_ROWS] if any(map(is_number, row.cells))]
    sample = sample or [row for row in rows[-_SAMPLE_ROWS:] if not row.is_empty]
    sample = sample[-25:]
    for column in range(max((len(row.cells) for row in sample), default=0)):
        dated = sum(_is_dated(row, column) for row in sample)
        if dated and 2 * dated >= sum(row.cell(column) != "" for row in sample) >= len(sample) / 2:
            return column
    return None


def _first_data_row(rows: list[Row], skip: int, dates: int | None) -> int:
    for i in range(skip, len(rows)):
        row = rows[i]
        if dates is not None:
            found = _is_dated(row, dates) and any(map(is_number, _value_cells(row, dates)))
        else:
            first = _first_text(row)
            found = is_mostly_numbers(row.cells) and not (
                _METADATA.fullmatch(first) or _NOTE.match(first) or (first and is_time_name(first))
            )
        if found:
            return i
    raise ValueError(
        "The file has no rows of numbers. It needs a row of names, then a row for each period, "
        "without columns of text. If it has them, pass separator= or sheet=."
    )


def _is_empty_period(row: Row, dates: int | None) -> bool:
    if dates is None:
        return all(map(is_gap, row.cells))
    return row.is_empty or _is_dated(row, dates)


def _find_header(above: list[Row], below: list[Row], dates: int | None) -> int:
    """Return the position of the one row that names most columns, which may be the first below."""
    first = below[0]
    data = [first, *(row for row in below if is_mostly_numbers(_value_cells(row, dates)))]
    columns = [j for j in range(len(first.cells)) if j != dates]
    used = [j for j in columns if any(row.cell(j) != "" for row in data)]
    full = [
        i
        for i, row in enumerate(above)
        if 2 * sum(row.cell(j) != "" for j in used) > len(used)
        and not _is_dated(row, dates)
        and not all(map(is_gap, row.cells))
        and not _METADATA.fullmatch(_first_text(row))
    ]
    for is_likelier in (
        lambda row: row.cell(dates or 0) != "" and is_time_name(as_text(row.cell(dates or 0))),
        lambda row: len(row.cells) == len(first.cells),
        lambda row: not _NOTE.match(_first_text(row)),
    ):
        full = [i for i in full if is_likelier(above[i])] or full
    if len(full) > 1:
        raise ValueError(
            f"Rows {above[full[-2]]} and {above[full[-1]]} could both name the series. Pass "
            "header_row= with the number of the one that does."
        )
    if full and not _has_fractions(above[full[0]]):
        return full[0]
    numbered = [as_text(cell) for cell in first.cells if cell != ""]
    if len(numbered) > 1 and numbered == [str(j) for j in range(len(numbered))]:
        return len(above)  # as pandas names the columns of an array
    raise ValueError(
        f"No row names the series above the numbers in row {above[full[0]] if full else first}. "
        "Add a row of names, or pass header_row= if the file has one."
    )


def _has_fractions(row: Row) -> bool:
    numbers = [as_text(cell) for cell in row.cells if is_number(cell)]
    is_named = _first_text(row) != "" and is_time_name(as_text(row.cells[0]))
    return not is_named and is_mostly_numbers(row.cells) and not all(map(str.isdigit, numbers))


def _check_skipped(rows: list[Row], header: Row) -> None:
    for row in rows:
        if is_mostly_numbers(row.cells[1:]) and not _METADATA.fullmatch(_first_text(row)):
            raise ValueError(
                f"Row {row}, below the names in row {header.number}, has numbers but no date. "
                "Correct or remove it, or pass header_row= if it names the series."
            )


def _is_note(row: Row, width: int, dates: int | None) -> bool:
    first = _first_text(row)
    if row.is_empty or _NOTE.match(first):
        return True
    if _is_dated(row, dates):
        return False
    has_numbers = any(map(is_number, _value_cells(row, dates)))
    if len(first) > 3 and not has_numbers and not any(map(str.isalnum, first)):  # a ruled line
        return True
    if not any(map(str.isalpha, first)) or is_gap(first):  # a cut row, or a numbered footnote
        return dates is not None and not has_numbers and any(map(str.isalpha, str(row.cell(1))))
    if len(row.cells) < width and not is_mostly_numbers(row.cells[1:]):
        return True
    # Without dates, words in every column may be a period's values.
    return not has_numbers and (dates is not None or sum(c != "" for c in row.cells) < width)


def _check_lengths(body: list[Row], header: Row) -> None:
    """Refuse ragged rows: a cut file or a lost cell looks like a row that ends in gaps."""
    filled = [row for row in body if not row.is_empty]
    if not filled:
        raise ValueError(f"The file has no data below the names in row {header}.")
    width = len(header.cells)
    named = max(j for j, cell in enumerate(header.cells) if cell != "") + 1
    # Every row may end with a separator that the header lacks, or the reverse.
    usual = Counter(len(row.cells) for row in filled).most_common(1)[0][0]
    for row in filled:
        if len(row.cells) != (usual if usual >= named else width) or any(
            cell != "" for cell in row.cells[width:]
        ):
            raise ValueError(
                f"Row {row} has {len(row.cells)} cells, but the names in row {header.number} have "
                f"{width}. Give every row one cell for each column, empty for a gap, and quote "
                "numbers with commas. If the table is not as read, pass separator=, header_row= "
                "or last_row=."
            )


def _locate(date_column: str | int, header: list[str]) -> int:
    if isinstance(date_column, int) and 0 <= date_column < len(header):
        return date_column
    if isinstance(date_column, str) and header.count(date_column) == 1:
        return header.index(date_column)
    raise ValueError(
        f"date_column={date_column!r} is not one column among {list_names(header)}. Give its name, "
        "or its position from 0."
    )
