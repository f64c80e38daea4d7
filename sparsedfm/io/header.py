"""Which of the rows above the data name the series, and what the others say about them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from sparsedfm._support.notices import Argument, Notice, value_error
from sparsedfm.io.cells import (
    Row,
    as_text,
    is_flag_name,
    is_gap,
    is_mostly_numbers,
    is_note_text,
    is_number,
    is_word,
)
from sparsedfm.io.date_cells import is_written_date
from sparsedfm.io.date_columns import is_dated, is_time_name
from sparsedfm.io.request import note

_CODES = re.compile(r"(transform(ation)?s?|t?codes?):?", re.IGNORECASE)
FRED_ROW = re.compile(rf"{_CODES.pattern}|factors:?", re.IGNORECASE)
_NAME_LABEL = re.compile(r"title|titel|titre|name|descr|label|libell|bezeich", re.IGNORECASE)
_ID_LABEL = re.compile(r"(id|identifier|code|mnemonic|key|idbank):?$", re.IGNORECASE)
_PROPERTY_LABEL = re.compile(
    r"unit|einheit|unidad|multipl|scale|currency|freq|source|type|adjust|updat|releas|:$",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[%$€£¥=]|^[(\[]|^(bn|mn|m|usd|eur|index|per ?cent|[mb]illions?)\b", re.I)
_MOST_ROWS_IN_A_NAME = 4


@dataclass(slots=True)
class Header:
    """The names of a table's columns."""

    row: Row
    names: list[str]
    codes: Row | None = None  # FRED's row of transformation codes
    metadata: list[Row] = field(default_factory=list)


def given_header(above: list[Row], first: Row, dates: int | None) -> Header:
    """Take the first row as the names, as the caller or the format says."""
    return _with_other_rows(_plain(above[0]), above[1:], first, dates)


def no_header(below: list[Row], dates: int | None) -> Header:
    """Name the series after their columns, counted from 1."""
    filled = [j for row in below for j, cell in enumerate(row.cells) if cell != ""]
    names = ["" if j == dates else f"column {j + 1}" for j in range(max(filled) + 1)]
    return Header(Row(0, [*names]), names)


def find_header(above: list[Row], below: list[Row], dates: int | None) -> Header:
    """Find the names above the rows of numbers, or in the first of them."""
    first = below[0]
    data = [first, *(row for row in below if any(map(is_number, row.outside([dates]))))]
    columns = [j for j in range(max(len(row.cells) for row in data)) if j != dates]
    numeric = [j for j in columns if any(is_number(row.cell(j)) for row in data)]
    used = [j for j in columns if any(row.cell(j) != "" for row in data)]
    full = [i for i, row in enumerate(above) if _could_name(row, dates, used, numeric)]
    named = [j for row in above[-1:] for j, cell in enumerate(row.cells) if cell != ""]
    if not full and [j for j in named if j != dates] == columns[-1:] and len(columns) == 2:
        full = [len(above) - 1]  # one series beside the numbers of its rows or months
    if not full:
        return _numbered_header(first)
    at = _choose(above, full, first, dates)
    if _has_fractions(above[at]):
        raise _no_names(above[at])
    header, taken = _plain(above[at]), range(at, at + 1)
    if dates and len(header.names) == len(first.cells) - 1 and _is_time_row(above[at], dates - 1):
        header.names.insert(0, "")  # R writes no cell above its row names
    elif dates is not None:
        if dates and above[at].cell(0) == "":  # row numbers need no name
            numeric = [j for j in numeric if j]
        header.names, taken = _joined_names(above, at, dates, numeric)
    # Titles may stand apart above, but a block of rows about the series is kept whole.
    about = [i for i in range(len(above)) if i > at or (i in full and _adjoins(above, i, at))]
    others = [above[i] for i in about if i not in taken]
    is_doubtful = len(full) > len(taken) and not _is_time_row(above[at], dates)
    return _with_other_rows(header, others, first, dates, is_doubtful)


def _plain(row: Row) -> Header:
    return Header(row, [as_text(cell) for cell in row.cells])


def _adjoins(rows: list[Row], upper: int, lower: int) -> bool:
    return not any(row.is_empty for row in rows[upper:lower])


def _label(row: Row, dates: int | None) -> str:
    return as_text(row.cell(dates or 0)) or as_text(row.cell(0))


def _is_time_row(row: Row, dates: int | None) -> bool:
    return row.cell(dates or 0) != "" and is_time_name(as_text(row.cell(dates or 0)))


def _could_name(row: Row, dates: int | None, *column_sets: list[int]) -> bool:
    if is_dated(row, dates) or all(map(is_gap, row.cells)) or _is_fred_row(row):
        return False
    return any(
        2 * sum(row.cell(j) != "" for j in columns) > len(columns) for columns in column_sets
    )


def _is_fred_row(row: Row) -> bool:
    """Whether a row has FRED's codes, and not an office's codes for its series."""
    if not FRED_ROW.fullmatch(row.first_text):
        return False
    return not row.first_text.lower().startswith("code") or is_mostly_numbers(row.cells[1:])


def _describes(row: Row, dates: int | None) -> bool:
    """Whether a row gives a property of each series, such as its unit, count or last update."""
    label, cells = _label(row, dates), [as_text(c) for c in row.outside([0, dates]) if c != ""]
    if _NAME_LABEL.search(label) or _ID_LABEL.search(label):
        return False
    is_data = is_mostly_numbers([*cells]) or any(map(is_written_date, cells[:1]))
    return bool(_PROPERTY_LABEL.search(label)) or is_data


def _choose(above: list[Row], full: list[int], first: Row, dates: int | None) -> int:
    def prefer(is_likelier: Callable[[int], object]) -> list[int]:
        return [i for i in full if is_likelier(i)] or full

    # Where codes head the data under a block of properties, the readable names are on top.
    has_block = any(is_mostly_numbers(above[i].cells[1:]) for i in full[1:-1])
    if not (has_block and _NAME_LABEL.search(_label(above[full[0]], dates))):
        full = prefer(lambda i: _is_time_row(above[i], dates))
    full = prefer(lambda i: len(above[i].cells) >= len(first.cells) - 1)
    full = prefer(lambda i: not is_note_text(above[i].first_text))
    if dates is None:
        full = prefer(lambda i: len(above[i].cells) == len(first.cells))
        if len(full) > 1:
            raise _two_headers(above[full[0]], above[full[1]])
    every, full = full, prefer(lambda i: not _describes(above[i], dates))
    codes = [i for i in full if _ID_LABEL.search(_label(above[i], dates))]
    full = prefer(lambda i: i not in codes)
    at = next(i for i in full if _adjoins(above, i, full[-1]))
    # A title may have its short name right below it.
    if at + 1 in codes and not is_mostly_numbers(above[at + 1].cells[1:]):
        return at + 1
    names = [cell for cell in above[at].outside([dates]) if cell != ""]
    if len(every) == 2 > len(full) and len(set(names)) < len(names):
        raise _two_headers(above[every[0]], above[every[1]])
    return at


def _joined_names(
    above: list[Row], at: int, dates: int, numeric: list[int]
) -> tuple[list[str], range]:
    """Add the fewest rows above or below that give each series a name of its own."""
    plain = _plain(above[at]).names
    for count in range(1, _MOST_ROWS_IN_A_NAME + 1):
        for top in range(at, max(at - count, -1), -1):
            taken = range(top, min(top + count, len(above)))
            added = [above[i] for i in taken if i != at]
            if len(taken) < count or not all(_may_join(row, dates) for row in added):
                continue
            names = _stacked([above[i] for i in taken], dates, numeric) if added else plain
            own = [n for j, n in enumerate(names) if (n or j in numeric) and j != dates]
            own = [name for name in own if not is_flag_name(name)]
            if len(set(own)) == len(own) and "" not in own:
                if added:
                    numbers = " and ".join(str(above[i].number) for i in taken)
                    note(f"Rows {numbers} were joined to name the series, as in '{own[-1]}'.")
                return names, taken
    return plain, range(at, at + 1)


def _may_join(row: Row, dates: int) -> bool:
    cells = [as_text(cell) for cell in row.outside([dates]) if cell != ""]
    is_units = _label(row, dates) == "" and all(_UNIT.search(cell) for cell in cells)
    return any(map(is_word, cells)) and not (is_units or _describes(row, dates))


def _stacked(rows: list[Row], dates: int, numeric: list[int]) -> list[str]:
    """Join rows, as the lines of each column's own name or as headings over several columns."""
    own = _joined(rows, dates, numeric, spans=False)
    series = [own[j] for j in numeric if j < len(own)]
    # Names that are broken over lines differ in height, and need no word from a neighbour.
    is_ragged = len(rows) > 2 or any(rows[0].cell(j) == "" for j in numeric[:1])
    if is_ragged and "" not in series and len(set(series)) == len(series):
        return own
    return _joined(rows, dates, numeric, spans=True)


def _joined(rows: list[Row], dates: int, numeric: list[int], spans: bool) -> list[str]:
    """Join rows. A cell that spans also counts for the empty ones to its right, as if merged."""
    names, spanning = [], [""] * len(rows)
    for j in range(max(len(row.cells) for row in rows)):
        parts = [as_text(row.cell(j)) for row in rows]
        if j == dates:
            names.append(next(filter(None, reversed(parts)), ""))
            continue
        level = next((i for i, part in enumerate(parts) if part), len(rows) - 1)
        if spans and (any(parts) or j in numeric):
            parts = spanning = [*spanning[:level], *parts[level:]]
        names.append(" ".join(dict.fromkeys(filter(None, parts))))
    return names


def _with_other_rows(
    header: Header, rows: list[Row], first: Row, dates: int | None, is_doubtful: bool = False
) -> Header:
    is_joined = header.names != _plain(header.row).names
    for row in rows:
        if _is_fred_row(row):
            header.codes = row if _CODES.fullmatch(row.first_text) else header.codes
        elif any(cell != "" for cell in row.outside([dates or 0])):
            if row.number > header.row.number and is_mostly_numbers(row.cells[1:]):
                _check_is_no_period(row, header.row, first, dates)
                is_doubtful = True
            header.metadata.append(row)
    is_doubtful = is_doubtful and bool(header.metadata)
    if dates is not None and dates < len(header.names) and (is_doubtful or is_joined):
        header.names[dates] = _name_of_dates(header.names[dates], rows, dates)
    if is_doubtful:
        naming = [row for row in header.metadata if not _describes(row, dates)]
        other = next((row for row in naming if "source" not in _label(row, dates).lower()), None)
        hint = Argument("header_row", other and other.number)
        note(
            f"The names are from row {header.row.number}, and the other rows about the series "
            "were kept as metadata.",
            Notice(" Another row can name them, as with ", hint, ".") if other else "",
        )
    return header


def _name_of_dates(corner: str, others: list[Row], dates: int) -> str:
    """Among several rows, the corner cell may only say what its own row holds."""
    if corner and is_time_name(corner):
        return corner
    if others and _is_time_row(others[-1], dates):
        return _label(others[-1], dates)
    return "" if _NAME_LABEL.search(corner) or _ID_LABEL.search(corner) else corner


def _check_is_no_period(row: Row, header: Row, first: Row, dates: int | None) -> None:
    label = "" if dates is None else as_text(row.cell(dates))
    numbers = [as_text(cell).strip("()") for cell in row.cells if cell != ""]
    if len(numbers) > 2 and numbers == [str(j + 1) for j in range(len(numbers))]:
        return  # the numbers of the columns
    is_like_date = sum(map(str.isdigit, label)) > 1 and len(label) < 3 + len(first.first_text)
    if is_like_date or not any(map(str.isalpha, label)):
        raise ValueError(
            f"Row {row}, below the names in row {header.number}, has numbers but no date. "
            "Correct or remove it."
        )


def _has_fractions(row: Row) -> bool:
    numbers = [as_text(cell) for cell in row.cells if is_number(cell)]
    is_named = row.first_text != "" and is_time_name(as_text(row.cells[0]))
    return not is_named and is_mostly_numbers(row.cells) and not all(map(str.isdigit, numbers))


def _numbered_header(first: Row) -> Header:
    """Accept 0, 1, 2, as pandas names the columns of an array."""
    numbered = [as_text(cell) for cell in first.cells if cell != ""]
    if len(numbered) < 2 or numbered != [str(j) for j in range(len(numbered))]:
        raise _no_names(first)
    return _plain(first)


def _no_names(row: Row) -> ValueError:
    return value_error(
        f"No row names the series above the numbers in row {row}. Pass ",
        Argument("header_row", False),
        " if the file has no names, or give the number of their row as ",
        Argument("header_row", ...),
        ".",
    )


def _two_headers(one: Row, other: Row) -> ValueError:
    return value_error(
        f"Rows {one} and {other} could both name the series. Pass ",
        Argument("header_row", one.number),
        " or ",
        Argument("header_row", other.number),
        ".",
    )
