"""Where a table ends, above its notes or the next table, and whether its rows are whole."""

import numpy as np

from sparsedfm._support.arrays import Flags, Positions
from sparsedfm._support.notices import Argument, Notice, Part, value_error
from sparsedfm.io.cells import (
    Row,
    as_text,
    is_gap,
    is_mostly_numbers,
    is_note_text,
    is_number,
    is_word,
)
from sparsedfm.io.date_cells import is_date
from sparsedfm.io.date_columns import is_dated
from sparsedfm.io.grids import Grid
from sparsedfm.io.request import note
from sparsedfm.time.date_text import by_shape


def without_notes(grid: Grid, rows: Positions, width: int, dates: int | None) -> Positions:
    """Leave out the rows at the foot that cannot be data."""
    end = len(rows)
    while end and (grid.is_empty[rows[end - 1]] or _is_note(grid.row(rows[end - 1]), width, dates)):
        end -= 1
    return rows[:end]


def _is_note(row: Row, width: int, dates: int | None) -> bool:
    first = row.first_text
    if is_dated(row, dates):
        return False
    if is_note_text(first):
        return True
    has_numbers = any(map(is_number, row.outside([dates])))
    if len(first) > 3 and not has_numbers and not any(map(str.isalnum, first)):  # a ruled line
        return True
    if not any(map(str.isalpha, first)) or is_gap(first):  # a cut row, or a numbered footnote
        return dates is not None and not has_numbers and any(map(str.isalpha, str(row.cell(1))))
    if len(row.cells) < width and not is_mostly_numbers(row.cells[1:]):
        return not (dates and has_numbers)
    # Without dates, words in every column may be a period's values.
    return not has_numbers and (dates is not None or sum(c != "" for c in row.cells) < width)


def first_table(
    grid: Grid, rows: Positions, labels: np.ndarray, dates: list[int], header: Row, may_end: bool
) -> Flags:
    """Mark the dated rows down to the end of the first table, and refuse undated data in it."""
    is_empty = grid.is_empty[rows]
    kept = by_shape(labels, is_date).astype(bool) & ~is_empty
    for at in (np.flatnonzero(is_empty[:-1] & kept[1:]) + 1).tolist():
        # A legend may start with a year.
        following = grid.row(rows[at]).outside(dates)
        if any(map(is_word, following)) and not any(map(is_number, following)):
            kept[at:] &= _has_data(grid, rows[at:], dates)
    headings, resumed = [], 0
    for at in np.flatnonzero(~kept & ~is_empty).tolist():
        if at < resumed:
            continue
        resumed = at + int(kept[at:].argmax()) if kept[at:].any() else len(rows)
        between = [row for row in grid.rows(rows[at:resumed][:50]) if not row.is_empty]
        _check_is_no_period(between[0], labels[at], dates, grid.row(rows[at - 1]), kept[at:].any())
        continues = resumed < len(rows) and _has_data(grid, rows[resumed:], dates)
        if continues and _is_heading(between, header, dates, labels[:at], labels[resumed]):
            headings.append(between[0])
        elif may_end:
            kept[at:] = False
            _tell_of_the_rest(between, dates, continues)
            break
        else:
            raise _undated(between[0], labels[at], grid.row(rows[at - 1]))
    if headings:
        note(f"Headings among the data were left out, first row {headings[0]}.")
    return kept


def _has_data(grid: Grid, rows: Positions, dates: list[int]) -> bool:
    return any(any(map(is_number, row.outside(dates))) for row in grid.rows(rows))


def _check_is_no_period(row: Row, label: str, dates: list[int], above: Row, is_inner: bool) -> None:
    if not any(map(is_number, row.outside(dates))):
        return
    stands_apart = above.is_empty and label != "" and not any(map(str.isdigit, label))
    if not stands_apart:
        raise _undated(row, label, None if is_inner else above)


def _undated(row: Row, label: str, last: Row | None) -> ValueError:
    label = label[:40]
    fault = f"is labelled '{label}', and '{label}' is not a date" if label else "has no date"
    message = f"Row {row} {fault}. Correct or remove it"
    if last is None:
        return ValueError(f"{message}.")
    hint = Argument("last_row", last.number)
    return value_error(message, ", or pass ", hint, " if the data end above it.")


def _is_heading(
    between: list[Row], header: Row, dates: list[int], earlier: np.ndarray, following: str
) -> bool:
    """Whether the same table goes on below a few words, or below its own header again."""
    if following in earlier:
        return False
    repeats = [row.cells == header.cells for row in between]
    is_words = [all(cell == "" for cell in row.outside([0, *dates])) for row in between]
    return (
        all(is_words) or all(repeats) or (len(between) == 1 and is_note_text(between[0].first_text))
    )


def _tell_of_the_rest(between: list[Row], dates: list[int], is_table: bool) -> None:
    names = [row for row in between if any(as_text(cell) for cell in row.outside([0, *dates]))]
    hint = ""
    if is_table and names:
        hint = Notice(" Pass ", Argument("header_row", names[-1].number), " for the next.")
    note(f"Only the first table was read: everything from row {between[0]} on was left out.", hint)


def check_lengths(grid: Grid, rows: Positions, header: Row) -> None:
    """Refuse rows with more cells than there are names."""
    rows = rows[~grid.is_empty[rows]]
    if not len(rows):
        raise ValueError(f"The file has no data below the names in row {header}.")
    widths, width = grid.widths[rows], len(header.cells)
    # Every row may end with a separator that the header lacks, or the reverse.
    usual = int(np.bincount(widths).argmax())
    is_long = widths > max(width, usual)
    for column in range(width, usual):
        is_long |= grid.text(rows, column) != ""
    if is_long.any():
        remedy = "Give every row one cell for each column, and quote numbers with commas."
        raise wrong_length(grid.row(rows[is_long.argmax()]), header, remedy)


def check_rows(grid: Grid, rows: Positions, header: Row, last_row: int | None) -> None:
    """Refuse long rows and a last row that looks cut off, and tell of others that end early."""
    check_lengths(grid, rows, header)
    rows = rows[~grid.is_empty[rows]]
    widths = grid.widths[rows]
    named = max(j for j, cell in enumerate(header.cells) if cell != "") + 1
    is_short = widths < min(named, widths.max())
    # A download that breaks off leaves its last line without an end.
    is_open = grid.ends_abruptly and rows[-1] == len(grid) - 1 and last_row is None
    if is_open and is_short[-1] and widths[-1] < widths[-2]:
        row = grid.row(rows[-1])
        raise wrong_length(
            row,
            header,
            "The file may be cut off. Download it again, or pass ",
            Argument("last_row", row.number - 1),
            " to leave the row out, or ",
            Argument("last_row", row.number),
            " if it is whole.",
        )
    if is_short.any():
        first = grid.numbers[rows[is_short.argmax()]]
        note(f"Rows that end early, first row {first}, were taken to end in gaps.")


def wrong_length(row: Row, header: Row, *remedy: Part) -> ValueError:
    return value_error(
        f"Row {row} has {len(row.cells)} cells, but the names in row {header.number} have "
        f"{len(header.cells)}. ",
        *remedy,
    )
