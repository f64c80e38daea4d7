"""A table with the dates across the top and a row for each series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Argument
from sparsedfm.io import year_grid
from sparsedfm.io.blocks import NOTHING, Block, fewest_keys, group_codes
from sparsedfm.io.cells import (
    Row,
    as_text,
    is_flag_name,
    is_gap,
    is_mostly_numbers,
    is_number,
    is_word,
)
from sparsedfm.io.date_cells import (
    is_date,
    is_written_date,
    is_year,
    part_of_year,
    plain_label,
    spell_parts,
    with_years,
)
from sparsedfm.io.date_columns import counts_periods, find_date_column, is_row_counter, is_time_name
from sparsedfm.io.grids import Grid
from sparsedfm.io.layout import asked_rows
from sparsedfm.io.numbers import Region, read_numbers
from sparsedfm.io.request import Request, note
from sparsedfm.io.table_end import check_rows

_HEAD_ROWS, _MOST_LABEL_COLUMNS = 40, 40


@dataclass(frozen=True, slots=True)
class _Dates:
    row: Row
    by_column: dict[int, str]
    are_names_last: bool

    @property
    def label_columns(self) -> range:
        """The columns before the dates, or else those after them."""
        after = range(max(self.by_column) + 1, len(self.row.cells))
        return after if self.are_names_last else range(min(self.by_column))


def read_across(grid: Grid, request: Request) -> Block | None:
    """Transpose a table whose dates run across, and return None for any other."""
    rows = asked_rows(grid, request)
    if request.date_column is not None or request.header_row is False:
        return None
    if (dates := _find_dates(grid, rows, request)) is None:
        return None
    columns, labels = list(dates.by_column), np.array(list(dates.by_column.values()), dtype=object)
    rows, sections = _series_rows(grid, rows[grid.numbers[rows] > dates.row.number], dates, request)
    if not len(rows):
        return None
    check_rows(grid, rows, dates.row, request.last_row)
    names = _names(grid, rows, dates.row, dates.label_columns, sections)
    parts = year_grid.parts_of_a_year(dict(enumerate(names)), labels)
    if parts:
        if others := [name for k, name in enumerate(names) if k not in parts]:
            note(f"Rows that are no month or quarter were left out: {list_names(others)}.")
        rows, names = rows[list(parts)], [year_grid.NAME]
    owners = np.zeros(len(rows), dtype=int) if parts else np.arange(len(rows))
    is_chosen = request.choose(names)[owners]
    if not is_chosen.any():
        return NOTHING
    rows, owners = rows[is_chosen], owners[is_chosen]
    region = Region(grid, rows, columns, owners[:, None], names)
    values, _ = read_numbers(region, request, may_be_text=False)
    beside = [j for j in range(len(dates.row.cells)) if j not in dates.label_columns]
    unread = [as_text(dates.row.cell(j)) for j in beside if j not in dates.by_column]
    request.leave_out([name for name in unread if name], "have no date")
    if parts:
        labels = year_grid.dates_of_cells(labels, list(parts.values())).T
        return year_grid.unfold(values, labels, region)
    note(f"The dates run across row {dates.row.number}, so the table was transposed.")
    names = [names[k] for k in owners]
    return Block(values.T, names, labels, np.array(columns) + 1, axis="columns")


def _find_dates(grid: Grid, rows: Positions, request: Request) -> _Dates | None:
    head = rows[: 1 if grid.has_names else 2 if request.header_row else _HEAD_ROWS]
    above = Row(0, [])
    for i, row in enumerate(grid.rows(head)):
        dates = _years_over_parts(above, row) or _dates_in(row)
        if dates and not (request.header_row and i and _dates_in(row)):
            following = grid.row(rows[min(i + 1, len(rows) - 1)])
            if not _years_over_parts(row, following):
                below = [*grid.rows(rows[i + 1 : i + 11])]
                are_names_last = all(r.cell(j) == "" for r in below for j in range(min(dates)))
                found = _Dates(row, dates, are_names_last)
                is_across = found.label_columns and not _has_dates_down(grid, rows[i:], found)
                return found if is_across else None
        elif sum(map(is_number, row.cells[:_MOST_LABEL_COLUMNS])) > 3 and not _years_in(row):
            return None
        above = row
    return None


def _years_in(row: Row) -> bool:
    return all(is_year(as_text(cell)) for cell in row.cells if is_number(cell))


def _dates_in(row: Row) -> dict[int, str]:
    cells = [as_text(cell) for cell in row.cells[:_MOST_LABEL_COLUMNS]]
    first = next((j for j, cell in enumerate(cells) if is_date(cell)), None)
    if first is None or any(map(is_number, cells[:first])):
        return {}
    if first == 0 and not (len(cells) > 3 and is_word(row.cells[-1]) and is_date(cells[1])):
        return {}
    filled = {j: as_text(cell) for j, cell in enumerate(row.cells) if j >= first and cell != ""}
    filled = {j: text for j, text in filled.items() if not is_flag_name(text)}
    dated = {j: plain_label(text) for j, text in filled.items() if is_date(text)}
    if len(dated) < 2 or 2 * len(dated) <= len(filled) or len(set(dated.values())) < len(dated) / 2:
        return {}
    labels = np.array(list(dated.values()), dtype=object)
    if not any(map(is_written_date, labels)) and not _runs_evenly(labels):
        return {}
    # A mistyped date among the others is kept, to be refused by name.
    return {
        j: dated.get(j, text)
        for j, text in filled.items()
        if j in dated or (j < max(dated) and sum(map(str.isdigit, text)) > 2)
    }


def _runs_evenly(labels: np.ndarray) -> bool:
    if not all(map(is_year, labels)):
        return counts_periods(labels)
    steps = np.diff(labels.astype(int))
    return bool(((steps > 0).all() or (steps < 0).all()) and np.median(abs(steps)) <= 10)


def _years_over_parts(years: Row, row: Row) -> dict[int, str]:
    """Join a row of years, each perhaps written once, to the months or quarters below it."""
    front = [as_text(cell) for cell in row.cells[:_MOST_LABEL_COLUMNS]]
    above = [as_text(cell) for cell in years.cells[1:_MOST_LABEL_COLUMNS]]
    may_count = len(set(above)) < len(above) and is_time_name("".join(front[:1]))
    if sum(bool(part_of_year(text)) for text in spell_parts(front, may_count)) < 2:
        return {}
    upper = [plain_label(as_text(years.cell(j))) for j in range(len(row.cells))]
    first = next((j for j, text in enumerate(upper) if is_year(text)), 0)
    parts = spell_parts(map(as_text, row.cells[first:]), may_count)
    labels = with_years(np.array(upper[first:]), parts) if first else ()
    return {first + k: str(label) for k, label in enumerate(labels) if is_date(label)}


def _has_dates_down(grid: Grid, rows: Positions, dates: _Dates) -> bool:
    """Whether the rows are periods after all, and the dates on top are vintages or properties."""
    column = find_date_column(grid, rows)
    if column is None:  # numbered rows are periods, unless they are a year's months
        corner, *labels = grid.text(rows, 0)
        name = "" if labels[:1] == ["0"] and is_time_name(corner) else corner
        is_counted = is_row_counter(name, grid, rows[1:], 0)
        return is_counted and len(dates.label_columns) == 1 and labels[-1:] != ["12"]
    if column in dates.by_column:  # the row was data, with several dates
        return any(is_written_date(as_text(row.cell(column))) for row in grid.rows(rows[1:3]))
    cells = [text for text in grid.text(rows[:200], column) if is_date(text)]
    name = as_text(dates.row.cell(column))
    return (is_time_name(name) or 2 * len(set(cells)) > len(cells)) and len(set(cells)) > 1


def _series_rows(
    grid: Grid, rows: Positions, dates: _Dates, request: Request
) -> tuple[Positions, np.ndarray]:
    """Return the rows of series, and the heading under which each stands."""
    labels = dates.label_columns
    found: dict[int, str] = {}
    heading, follows_blank = "", False
    for at, row in zip(rows.tolist(), grid.rows(rows), strict=True):
        cells = row.outside(labels)
        if request.last_row is None and found and _dates_in(row) and _is_header(row, dates):
            note(
                f"Only the first table was read: everything from row {row} on was left out. Pass ",
                Argument("header_row", row.number),
                " for the next.",
            )
            break
        labelled = any(row.cell(j) != "" for j in labels)
        has_values = any(map(is_number, cells))
        if labelled and (has_values or _is_unobserved(row, labels, follows_blank, bool(found))):
            found[at], follows_blank = heading, False
        elif has_values and found:
            raise ValueError(f"Row {row} has values but no name. Give it one, or remove it.")
        else:
            heading, follows_blank = row.first_text or heading, follows_blank or row.is_empty
    return np.array(list(found), dtype=int), np.array(list(found.values()), dtype=object)


def _is_header(row: Row, dates: _Dates) -> bool:
    first = min(dates.by_column)
    return row.cell(first) == dates.row.cell(first) or is_written_date(as_text(row.cell(first)))


def _is_unobserved(row: Row, labels: range, follows_blank: bool, follows_series: bool) -> bool:
    """Tell a series without numbers from a heading, a row of units and a legend."""
    filled = [cell for cell in row.outside(labels) if cell != ""]
    if len(filled) > 1:
        return (follows_series and not follows_blank) or all(map(is_gap, filled))
    is_whole = len(row.cells) - 1 > len(labels) > 1 and all(row.cell(j) != "" for j in labels)
    return is_whole and not follows_blank and not any(map(is_word, filled))


def _names(
    grid: Grid, rows: Positions, header: Row, labels: range, sections: np.ndarray
) -> list[str]:
    """Name each row by the labels that vary."""
    columns: list[np.ndarray] = []
    for j in labels:
        text = grid.text(rows, j)
        # Several labels may share a cell, as their names share the header's.
        commas = as_text(header.cell(j)).count(",")
        is_packed = commas and all(cell.count(",") == commas for cell in text)
        columns += [*np.array([cell.split(",") for cell in text], "O").T] if is_packed else [text]
    # A label that is written once spans the rows below it, as a merged cell does.
    for j, text in enumerate(columns[:-1]):
        if text[0] and "" in text and len(set(columns[-1])) < len(rows):
            columns[j] = pd.Series(text).mask(text == "").ffill().to_numpy()
    is_numeric = [is_mostly_numbers([*text[:50]]) for text in columns]
    words = {j: text for j, text in enumerate(columns) if not is_numeric[j]} | {-1: sections}
    candidates, same = words | dict(enumerate(columns)), np.zeros(len(rows), dtype=int)
    keys = fewest_keys(words, same)
    # Numbers, such as those of the lines, are added only where the words repeat.
    keys += fewest_keys(candidates, group_codes([same, *(candidates[j] for j in keys)]))
    keys = sorted(keys) or [next((j for j, text in candidates.items() if text[0]), 0)]
    return [" ".join(filter(None, (candidates[j][i] for j in keys))) for i in range(len(rows))]
