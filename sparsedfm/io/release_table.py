"""A long table of releases, with a row for each new or revised value."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Argument, notice_of, value_error
from sparsedfm.io.cells import Row, as_text, is_gap
from sparsedfm.io.date_columns import find_date_column, is_row_counter, locate
from sparsedfm.io.grids import Grid
from sparsedfm.io.layout import asked_rows
from sparsedfm.io.numbers import Region, read_numbers
from sparsedfm.io.request import Request
from sparsedfm.io.table_end import check_lengths, without_notes, wrong_length
from sparsedfm.time.date_text import parse_dates

# The names that each column may have, the likeliest first.
_ROLES = {
    "vintage": "vintage vintage_date realtime_start realtime_start_date release_date pub_date "
    "publication_date published as_of release edition",
    "end": "realtime_end realtime_end_date",
    "date": "date observation_date period_start_date period time_period reference_date ref_date "
    "reference_period time quarter month year",
    "series": "series series_id variable indicator id series_name name code",
    "value": "value obs_value",
}
_CELL = ["vintage", "series", "date"]
_HEADER_ROWS = 50


def read_release_table(grid: Grid, stem: str, request: Request) -> pd.DataFrame | None:
    """Return vintage, series, date and value, or None if no column is of vintages."""
    rows = asked_rows(grid, request)
    named = ((i, _find_roles(row)) for i, row in enumerate(grid.rows(rows[:_HEADER_ROWS])))
    found = [(i, roles) for i, roles in named if "vintage" in roles]
    if not found:
        return None
    at, roles = max(found, key=lambda entry: len(entry[1]))
    header = [as_text(cell) for cell in grid.row(rows[at]).cells]
    body = _body(grid, rows[at:], request)
    if request.date_column is not None and request.date_column is not False:
        roles["date"] = locate(request.date_column, header)
    if "date" not in roles:
        raise value_error(
            f"None of the columns {list_names(header)} is known to hold the periods that the "
            "values are for. Call it 'date', or pass ",
            Argument("date_column", ...),
            ".",
        )
    names = _value_columns(grid, body, header, roles)
    region = Region(grid, body, list(names), np.arange(len(names))[None], list(names.values()))
    values, _ = read_numbers(region, request, may_be_text=False)
    keys = pd.DataFrame({"row": grid.numbers[body]})
    for role in roles.keys() & {"vintage", "date", "end"}:
        text = _text(grid, body, roles[role], header, may_be_empty=role == "end")
        keys[role] = _read_dates(text, header[roles[role]], role, request)
    if "series" in roles:
        labels: list[Any] = [_text(grid, body, roles["series"], header)]
        _check_spellings(pd.Index(labels[0]).unique())
    else:  # one series, as FRED gives it, has only the file's name
        labels = [stem] if "value" in roles else list(names.values())
    parts = [keys.assign(series=s, value=v) for s, v in zip(labels, values.T, strict=True)]
    releases = without_repeats(parts, in_one_file=True)
    return _with_withdrawals(releases) if "end" in roles else releases


def as_timestamps(dates: pd.Index) -> pd.DatetimeIndex:
    """Return local times, with each period as its first day."""
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)


def _body(grid: Grid, rows: Positions, request: Request) -> Positions:
    """Return the rows of releases below the header, which is the first of `rows`."""
    header, rows = grid.row(rows[0]), rows[1:]
    if request.last_row is None and not grid.has_names:
        rows = without_notes(grid, rows, len(header.cells), find_date_column(grid, rows))
    rows = rows[~grid.is_empty[rows]]
    if not len(rows):
        raise ValueError(f"The file has no rows of numbers below the names in row {header}.")
    check_lengths(grid, rows, header)
    # An empty value withdraws the one before it, so a row that ends early cannot pass for that.
    named = max(j for j, cell in enumerate(header.cells) if cell != "") + 1
    if len(short := rows[grid.widths[rows] < named]):
        raise wrong_length(grid.row(short[0]), header, "Give every row one cell for each column.")
    return rows


def _find_roles(row: Row) -> dict[str, int]:
    names = [re.sub(r"[\W_]", "", as_text(cell).lower()) for cell in row.cells]
    roles: dict[str, int] = {}
    for role, known in _ROLES.items():
        for name in known.replace("_", "").split():
            if name in names:
                roles.setdefault(role, names.index(name))
    return roles


def _value_columns(
    grid: Grid, body: Positions, header: list[str], roles: dict[str, int]
) -> dict[int, str]:
    if "value" in roles:
        return {roles["value"]: header[roles["value"]]}
    others = {
        j: name
        for j, name in enumerate(header)
        if name and j not in roles.values() and not is_row_counter(name, grid, body, j)
    }
    if not others or ("series" in roles and len(others) > 1):
        raise ValueError(
            f"None of the columns {list_names(header)} is known as the values. Call it 'value'."
        )
    return others


def _text(
    grid: Grid, body: Positions, column: int, header: list[str], may_be_empty: bool = False
) -> list[str]:
    text = list(grid.text(body, column))
    if "" in text and not may_be_empty:
        row = grid.row(body[text.index("")])
        raise ValueError(f"Row {row} has nothing under '{header[column]}'. Fill it in.")
    return text


def _check_spellings(names: pd.Index) -> None:
    """Refuse what would silently split one series' releases between two columns."""
    plain = names.str.normalize("NFKC").str.casefold().str.rstrip(".")
    if len(alike := names[plain.duplicated(keep=False)]):
        raise ValueError(
            f"The series {list_names(alike)} differ only in spelling. Write each name in one way, "
            "or rename those that are different series."
        )


def _read_dates(cells: list[str], name: str, role: str, request: Request) -> pd.DatetimeIndex:
    """Read a column of dates. The vintages are days, and an open end is NaT."""
    text = [None if role == "end" and (is_gap(cell) or "9999" in cell) else cell for cell in cells]
    places, unique = pd.Index(text, dtype=object).factorize()
    if unique.empty:
        return pd.DatetimeIndex([pd.NaT] * len(cells))
    spelt = unique.map(_spelt_out)
    try:
        dates = parse_dates(
            spelt, dayfirst=request.dayfirst, min_year=request.min_year, in_file=True
        )
    except ValueError as error:
        raise value_error(f"In the column '{name}': ", notice_of(error)) from None
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            f"The column '{name}' ({list_names(unique[:3])}, ...) does not hold dates. Write them "
            "all in one way, like 2004-01-31, 2004-01 or 2004 Q1."
        )
    days = as_timestamps(dates)
    if role != "date":
        # Taking a month's vintage as known any sooner than its end could reveal the future.
        if isinstance(dates, pd.PeriodIndex):
            days = dates.end_time
        elif unique.str.fullmatch(r"\d{4}").all():
            days += pd.offsets.YearEnd(0)
        elif unique.str.fullmatch(r"\d{4}\D{0,2}\d\d?|[^\W\d]+\W*\d{4}").all():
            days += pd.offsets.MonthEnd(0)
        days = days.normalize()
    return days.take(places, fill_value=pd.NaT)


def _spelt_out(text: str) -> str:
    """Write 20040131, 200401 and 2004 as the dates that they are."""
    if not (parts := re.fullmatch(r"([12]\d{3})(\d\d)?(\d\d)?", text)):
        return text
    return "-".join(filter(None, parts.groups())) if parts[2] else f"{text}-01-01"


def without_repeats(parts: list[pd.DataFrame], in_one_file: bool) -> pd.DataFrame:
    """Join releases, and refuse two values for one series and date in one vintage."""
    releases = pd.concat(parts, ignore_index=True).drop_duplicates([*_CELL, "value"])
    clashes = releases[releases.duplicated(_CELL, keep=False)].sort_values(_CELL)
    if clashes.empty:
        return releases
    vintage, series, date = clashes.iloc[0][_CELL]
    fault = f"give '{series}' two values for {date:%Y-%m-%d} in the vintage of {vintage:%Y-%m-%d}"
    if in_one_file:
        raise ValueError(
            f"Rows {clashes['row'].iloc[0]} and {clashes['row'].iloc[1]} {fault}. Keep one, or "
            "name each row's series in a column called 'series'."
        )
    raise ValueError(f"The files {fault}. Keep one, or give different series different names.")


def _with_withdrawals(releases: pd.DataFrame) -> pd.DataFrame:
    """Withdraw a value in its series' first vintage after its end, unless that revises it."""
    parts = [releases]
    for _, own in releases.groupby("series", sort=False):
        days = pd.DatetimeIndex(own["vintage"].unique()).sort_values()
        ended = own[own["end"] < days[-1]]
        following = days[days.searchsorted(ended["end"].astype(days.dtype), "right")]
        parts.append(ended.assign(vintage=following, value=np.nan))
    return pd.concat(parts, ignore_index=True).drop_duplicates(_CELL)
