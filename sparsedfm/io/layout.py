"""Finding a table with a period in each row, among titles and notes."""

import re
from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._support.arrays import Positions
from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io.cells import Row, is_gap, is_mostly_numbers, is_note_text, is_number
from sparsedfm.io.date_cells import day_numbers
from sparsedfm.io.date_columns import (
    MADE_UP_NAME,
    Labels,
    find_date_column,
    guess_label_column,
    holds_row_numbers,
    is_counter_name,
    is_dated,
    is_orderly,
    is_row_counter,
    is_time_name,
    locate,
)
from sparsedfm.io.grids import Grid
from sparsedfm.io.header import FRED_ROW, Header, find_header, given_header, no_header
from sparsedfm.io.request import Request, note
from sparsedfm.io.table_end import check_rows, first_table, without_notes

# DBnomics gives periods beside their first days, which hide the frequency of each series.
_OWN_PERIOD = "original_period"


@dataclass(frozen=True, slots=True)
class Table:
    """The parts of a grid that matter."""

    grid: Grid
    header: Header
    rows: Positions
    dates: list[int]  # the columns that label the rows
    labels: np.ndarray | None
    counters: tuple[int, ...] = ()  # the columns of row numbers

    def other_columns(self) -> dict[int, str]:
        """Return the names of the columns beside the labels and the row numbers."""
        names = self.header.names[: self.grid.widths[self.rows].max()]
        return {j: name for j, name in enumerate(names) if j not in (*self.dates, *self.counters)}

    def restates_dates(self, column: int) -> bool:
        """Whether a column beside the dates has them again as numbers: 2019000101 or 2019.042."""
        if self.labels is None or (column and min(abs(column - j) for j in self.dates) > 2):
            return False
        name = self.header.names[column]
        if not name and (self.grid.text(self.rows, column) == self.labels).all():
            return True
        if is_time_name(name) and not is_counter_name(name):
            days = day_numbers(self.grid.text(self.rows, column))
            return days is not None and is_orderly([*days])
        if not re.fullmatch(r"\d{4}[.,]?\d{2,}", self.grid.text(self.rows[:1], column)[0]):
            return False
        text = self.grid.text(self.rows, column)
        is_telling = len({cell[:4] for cell in text}) > 1 or text[0].isdigit()
        pairs = zip(text, self.labels, strict=True)
        return is_telling and len(text) > 2 and all(c[:4] and c[:4] in label for c, label in pairs)


def asked_rows(grid: Grid, request: Request) -> Positions:
    """Return the rows from `header_row` to `last_row`."""
    first = 1 if grid.has_names else request.header_row or 1
    rows = np.flatnonzero((grid.numbers >= first) & (grid.numbers <= (request.last_row or np.inf)))
    if request.header_row and (
        not len(rows) or grid.numbers[rows[0]] != first or grid.is_empty[rows[0]]
    ):
        raise value_error(
            Argument("header_row", request.header_row),
            " is not a row with names. Rows count from 1.",
        )
    return rows


def find_table(grid: Grid, request: Request) -> Table:
    """Leave out what cannot be data, and refuse what may or may not be."""
    rows = asked_rows(grid, request)
    named = request.date_column
    if named is None and len(grid) and _OWN_PERIOD in grid.row(0).cells:
        named = _OWN_PERIOD
    dates = find_date_column(grid, rows, named)
    header, rows = _split(grid, rows, dates, grid.has_names or request.header_row)
    may_end = request.last_row is None and not grid.has_names
    if may_end:
        rows = without_notes(grid, rows, len(header.names), dates)
    # A blank line in a single column is that column's gap.
    if grid.is_empty[rows].all():
        raise ValueError(f"The file has no data below the names in row {header.row}.")
    if named is not None:
        column = None if named is False else locate(named, header.names)
    else:
        column = guess_label_column(grid, rows, header.names) if dates is None else dates
    if column is None:
        rows = rows[(grid.widths[rows] > 0) | (len(header.names) == 1)]
        table = Table(grid, header, rows, [], None)
    else:
        labels = Labels(grid, rows, header.names, column)
        kept = ~grid.is_empty[rows]
        if column == dates:
            kept = first_table(grid, rows, labels.text, labels.columns, header.row, may_end)
        table = Table(grid, header, rows[kept], labels.columns, labels.text[kept])
    check_rows(grid, table.rows, Row(header.row.number, [*header.names]), request.last_row)
    return _without_row_numbers(table, request)


def _without_row_numbers(table: Table, request: Request) -> Table:
    """Set aside the columns that number the rows, and tell of any that is not a plain count."""
    grid, rows = table.grid, table.rows
    first = table.dates[0] if table.dates else 0
    found = {
        j: name
        for j, name in table.other_columns().items()
        if (j < first or MADE_UP_NAME.fullmatch(name) or (j == 0 and name in ("", "index")))
        and name not in (request.columns or ())
        and holds_row_numbers(name, grid, rows, j)
    }
    odd = {j: name for j, name in found.items() if not is_row_counter(name, grid, rows, j)}
    request.leave_out([*odd.values()], "number the rows")
    # Where the caller says that no column labels the rows, a plain count is a series.
    return replace(table, counters=tuple(found if table.dates else odd))


def _split(
    grid: Grid, rows: Positions, dates: int | None, header_row: int | None
) -> tuple[Header, Positions]:
    """Return the header, and the rows from the first period on."""
    has_names = bool(header_row)
    first = next((i for i in range(has_names, len(rows)) if _is_data(grid.row(rows[i]), dates)), -1)
    if first < 0:
        raise value_error(
            "The file has no rows of numbers. It needs a row of names, then a row for each "
            "period. If it has them, give its ",
            Argument("separator", ...),
            " or ",
            Argument("sheet", ...),
            ".",
        )
    start = first
    while start > has_names and _is_empty_period(grid.row(rows[start - 1]), dates):
        start -= 1
    above, below = [*grid.rows(rows[:start])], [*grid.rows(rows[first : first + 25])]
    if header_row is False:
        if skipped := [row for row in above if not row.is_empty]:
            note(f"The rows above the numbers, first row {skipped[0]}, were left out.")
        return no_header(below, dates), rows[start:]
    header = given_header(above, below[0], dates) if has_names else find_header(above, below, dates)
    rows = rows[start:]
    return header, rows[grid.numbers[rows] > header.row.number]


def _is_data(row: Row, dates: int | None) -> bool:
    if dates is not None:
        return is_dated(row, dates) and any(map(is_number, row.outside([dates])))
    first = row.first_text
    return is_mostly_numbers(row.cells) and not (
        FRED_ROW.fullmatch(first) or is_note_text(first) or (first and is_time_name(first))
    )


def _is_empty_period(row: Row, dates: int | None) -> bool:
    if dates is None:
        return all(map(is_gap, row.cells))
    return row.is_empty or is_dated(row, dates)
