"""Finding the columns that date the rows, and joining them into one label for each row."""

import re
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io.cells import Row, as_text, is_mostly_numbers, is_number, is_word
from sparsedfm.io.date_cells import (
    CLOCK,
    YEAR,
    day_numbers,
    is_date,
    is_written_date,
    is_year,
    part_of_year,
    plain_labels,
    spell_out,
    spell_parts,
    with_years,
)
from sparsedfm.io.grids import HEAD_ROWS, Grid
from sparsedfm.io.request import muted
from sparsedfm.time.date_text import by_shape, matching, parse_dates
from sparsedfm.time.frequency import as_periods, is_mostly_filled

_UNITS = {
    "year": "year yr yyyy jahr année annee año ano anno jaar år 年",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "month": "month mo mon mm monat mois mes mês mese maand 月",
    "week": "week wk woche kw semaine semana",
    "day": "day dy dd tag jour día dia giorno dag 日",
    "hour": "hour hr hh he hour_ending stunde heure hora ora",
    "minute": "minute",
}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}
_COUNTER_NAMES = frozenset({"", "t", "index", "obs", "unnamed:_0"})
# What pandas, Arrow and R call a column of row numbers that had no name.
MADE_UP_NAME = re.compile(r"Unnamed[:_ ]+0(\.\d)?|level_0|__index_level_0__|\.\.\.1|row\.?names?")
_DATE_NAMES = frozenset(
    {"date", "dates", "datetime", "time", "timestamp", "period", "week", "day", "quarter", "qtr"}
    | {"month", "sasdate", "observation_date", "time_period", "ref_date", "datum", "fecha", "zeit"}
    | {"periode", "période", "periodo", "período", "yyyyq", "yyyymm", "yyyymmdd", "fiscal_year"}
    | {"yearweek", "year_week", "yyyyww"}
    | {"monat", "mois", "mes", "quartal", "trimestre", "perioden", *_UNITS["year"].split()}
)
_PART_NAMES = ("", "m", "q", "period")
_NOT_THE_PERIOD = re.compile(r"updat|releas|publi|vintage|realtime|extract")
_HOURS = r"^([01]\d|2[0-3])\s?[-–]\s?[0-2]\d$"  # as in 13 - 14
_PLAIN = re.compile(r"-?\d*[.,]?\d*")
_SAMPLE, _NEAR_COLUMNS = 25, 8


def _key(name: str) -> str:
    return name.lower().replace(" ", "_")


def is_time_name(name: str) -> bool:
    """Whether a column with this header labels the rows."""
    return _key(name) in _DATE_NAMES or is_counter_name(name)


def is_counter_name(name: str) -> bool:
    """Whether a column with this header may hold the numbers of the rows."""
    return _key(name) in _COUNTER_NAMES


def is_row_counter(name: str, grid: Grid, rows: Positions, column: int) -> bool:
    """Whether a column holds the row numbers that R and pandas write beside the dates."""
    if not is_counter_name(name):
        return False
    text = list(grid.text(rows, column))
    return any(text == [str(first + i) for i in range(len(text))] for first in (0, 1))


def holds_row_numbers(name: str, grid: Grid, rows: Positions, column: int) -> bool:
    """Whether a column holds row numbers, even those left after filtering or sorting.

    The likelier its name is to be a series' own, the more its numbers must look like a count.
    """
    is_made_up = not name or MADE_UP_NAME.fullmatch(name) is not None
    if not (is_made_up or is_counter_name(name) or name == "X"):
        return False
    text = grid.text(rows, column)
    if not len(text) or not all(cell.removesuffix(".0").isdecimal() for cell in text):
        return False
    numbers = text.astype(float)
    steps = np.diff(numbers)
    is_sorted = (steps > 0).all() or (steps < 0).all()
    is_distinct, span = len(set(text)) == len(text), np.ptp(numbers)
    if name in ("index", "X"):  # as pandas and R call them; rows may be left out or shuffled
        return bool(is_distinct and (is_sorted or span < 2 * len(text) or numbers.min() < span))
    return bool(is_made_up or (is_distinct and span == len(text) - 1))


def spread(rows: Positions, count: int = _SAMPLE) -> Positions:
    """Return a few rows from top to bottom."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int))]


def is_dated(row: Row, dates: int | None) -> bool:
    """Whether a row has a date, or a month or quarter of the year above it."""
    text = "" if dates is None else as_text(row.cell(dates))
    return is_date(text) or bool(part_of_year(text))


def find_date_column(grid: Grid, rows: Positions, named: str | int | None = None) -> int | None:
    """Return the column whose first cells are dates, before the header is known."""
    top = [*grid.rows(rows[:40])]
    backwards = (row for row in grid.rows(rows[:HEAD_ROWS][::-1]) if any(map(is_number, row.cells)))
    sample = [row for _, row in zip(range(_SAMPLE), backwards, strict=False)][::-1]
    sample = sample or [*grid.rows(rows[~grid.is_empty[rows]][-_SAMPLE:])]
    ranks = {}
    for column in _columns_with_dates(sample, top, named):
        cells = [as_text(row.cell(column)) for row in sample]
        above = [as_text(row.cell(column)) for row in top]
        is_asked = named in above or (named == column and named is not False)
        is_named = is_asked or any(_key(name) in _DATE_NAMES for name in above)
        is_written = any(map(is_written_date, cells))
        is_evident = is_asked or is_written or _follows_row_numbers(column, top, sample)
        if 0 in ranks and not (is_evident or _has_words(sample)):
            continue  # after the dates, plain numbers are series under any name
        has_name = any(map(is_word, takewhile(lambda text: not is_date(text), above)))
        if _holds_dates(sample, column, is_asked, is_named, is_written, has_name):
            further = {as_text(row.cell(column)) for row in grid.rows(spread(rows, 9))}
            varies = len({cell for cell in {*cells, *further} if is_date(cell)}) > 1
            is_other = any(_NOT_THE_PERIOD.search(name.lower()) for name in above[:1])
            ranks[column] = (is_asked, not is_other, varies, is_written, is_named, is_evident)
    return max(ranks, key=ranks.__getitem__, default=None)


def _follows_row_numbers(column: int, top: list[Row], sample: list[Row]) -> bool:
    """Whether the second column dates the rows, though the first one's numbers look like years."""
    names = [as_text(cell) for cell in top[0].cells[:2]]
    if column != 1 or len(names) < 2 or not is_counter_name(names[0]):
        return False
    cells = np.array([as_text(row.cell(1)) for row in sample], dtype=object)
    is_short = all(len(as_text(row.cell(0))) < len("yyyymm") for row in sample)
    is_likelier = _key(names[1]) in _DATE_NAMES or len(cells[0]) >= len("yyyymm")
    return is_short and is_likelier and counts_periods(cells)


def _columns_with_dates(sample: list[Row], top: list[Row], named: Any) -> Iterator[int]:
    """Pass quickly over the series of plain numbers, of which there may be thousands."""
    above = [*takewhile(lambda row: not is_mostly_numbers(row.cells[-20:]), top)]
    for column in range(max((len(row.cells) for row in sample), default=0)):
        is_near = column < _NEAR_COLUMNS
        probes = [row.cell(column) for row in sample[:: 1 if is_near else len(sample) // 2 + 1]]
        names = [name for row in above if (name := as_text(row.cell(column)))]
        is_series = names and named not in (column, *names) and not any(map(is_time_name, names))
        if is_series and not is_near:
            probes = [
                cell for cell in probes if isinstance(cell, str) and not _PLAIN.fullmatch(cell)
            ]
        if any(cell != "" and is_date(as_text(cell)) for cell in probes):
            yield column


def _holds_dates(
    sample: list[Row], column: int, is_asked: bool, is_named: bool, is_written: bool, has_name: bool
) -> bool:
    filled = [row for row in sample if row.cell(column) != ""]
    if 2 * sum(is_dated(row, column) for row in filled) < len(filled):
        return False
    beside = [[as_text(row.cell(j)) for row in sample] for j in (column + 1, max(column - 1, 0))]
    is_written_once = not has_name and 2 * len(filled) < len(sample)
    if any(_are_parts(cells, may_count=is_written_once) for cells in beside):
        return True
    cells = [as_text(row.cell(column)) for row in filled if is_dated(row, column)]
    is_first = not any(is_mostly_numbers([row.cell(j) for row in sample]) for j in range(column))
    has_words = _has_words(sample)
    if is_named and not is_written:
        return is_asked or is_first or has_words or is_orderly(cells)
    if is_written or 2 * len(filled) < len(sample):
        return 2 * len(filled) >= len(sample)
    # Numbers are dates if they run as no series would, and come first, unnamed or as 201912.
    is_first = is_first or (len(set(cells)) == len(cells) and {*map(len, cells)} == {len("yyyymm")})
    may_repeat = has_words or any(map(part_of_year, spell_parts(beside[0], may_count=True)))
    if has_name and not (is_first and (may_repeat or len(set(cells)) == len(cells))):
        return False
    usual = max(map(len, cells), key=[*map(len, cells)].count)
    alike = [cell for cell in cells if len(cell) == usual]
    return any(counts_periods(pd.unique(np.array(c, dtype=object))) for c in (cells, alike))


def _has_words(sample: list[Row]) -> bool:
    return any(is_word(cell) for row in sample[-2:] for cell in row.cells)


def is_orderly(cells: list[Any]) -> bool:
    """Whether numbers run one way or come round again, unlike a series that is called "time"."""
    rises = [later > cell for cell, later in pairwise(cells) if later != cell]
    return 2 * len(set(cells)) <= len(cells) or not 0.25 < np.mean(rises or [0]) < 0.75


def guess_label_column(grid: Grid, rows: Positions, header: list[str]) -> int | None:
    """Return the column that labels the rows of a table without evident dates."""
    first = grid.row(rows[0])
    used = [j for j, name in enumerate(header) if name or first.cell(j) != ""]
    named = [j for j in used[:2] if _key(header[j]) in _DATE_NAMES]
    column = named[0] if named and is_time_name(header[used[0]]) else used[0]
    text = grid.text(rows[~grid.is_empty[rows]], column)
    is_text = not is_mostly_numbers([*text]) and len(set(text)) == len(text) > 1
    is_label = is_time_name(header[column]) or is_text or counts_periods(text)
    return column if is_label else None


def counts_periods(text: np.ndarray) -> bool:
    """Whether numbers under any header are consecutive dates, as no series would be."""
    with muted():
        spelt = spell_out(text)
    if spelt is text and len(text) > 3 and (days := day_numbers(text)) is not None:
        return set(np.abs(np.diff(days))) <= {28, 29, 30, 31, 89, 90, 91, 92, 365, 366}
    if spelt is text or len(text) < 3 or len(set(text)) < len(text):
        return False
    are_years = len(text) > 4 and all(re.fullmatch(YEAR, cell) for cell in text)
    if are_years and set(np.diff(text.astype(int))) in ({5}, {-5}, {10}, {-10}):  # as of censuses
        return True
    try:
        dates = parse_dates(pd.Index(spelt))
    except ValueError:
        return False
    dates = as_periods(dates) if isinstance(dates, pd.DatetimeIndex) else dates
    is_sorted = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
    if isinstance(dates, pd.PeriodIndex):
        return is_sorted and is_mostly_filled(np.sort(dates.asi8))
    return is_sorted and len(text[0]) >= len("yyyymmdd")


def locate(date_column: str | int, header: list[str]) -> int:
    """Return the position of the column that the caller named."""
    if isinstance(date_column, int) and 0 <= date_column < len(header):
        return date_column
    if isinstance(date_column, str) and header.count(date_column) == 1:
        return header.index(date_column)
    raise value_error(
        Argument("date_column", date_column),
        f" is not one column among {list_names(header)}. Give its name, or its position from 0.",
    )


class Labels:
    """Each row's date as text, and the columns that it was put together from."""

    def __init__(self, grid: Grid, rows: Positions, header: list[str], column: int) -> None:
        self._grid, self._rows, self._header = grid, rows, header
        self.columns = [column]
        self.text = plain_labels(grid.text(rows, column))
        for step in (self._carry_years, self._add_part, self._add_day, self._add_time):
            step()

    def _first(self, column: int) -> list[str]:
        if not 0 <= column < len(self._header):
            return []
        return [text for text in self._grid.text(self._rows[:_SAMPLE], column) if text]

    def _take(self, column: int) -> np.ndarray:
        self.columns.append(column)
        return self._grid.text(self._rows, column)

    def _named(self, unit: str) -> int | None:
        near = range(max(min(self.columns) - 2, 0), min(max(self.columns) + 3, len(self._header)))
        found = (j for j in near if _UNIT_OF.get(_key(self._header[j])) == unit)
        found = (j for j in found if j not in self.columns)
        return next((j for j in found if self._counts(j, unit)), None)

    def _counts(self, column: int, unit: str) -> bool:
        """Whether a column counts within the dates, unlike rain in mm or degree days in dd."""
        cells = [text.removesuffix(".0") for text in self._first(column)]
        if unit in ("month", "quarter") and self._header[column].lower() == unit:
            return _mostly([is_word(t) or (t.isdigit() and 0 < int(t) < 13) for t in cells])
        repeats = len(set(self.text)) < len(self.text)
        return repeats and _mostly([t.isdigit() and int(t) < 60 for t in cells])

    def _carry_years(self) -> None:
        """2019 Jan, then Feb and Mar alone."""
        is_part = by_shape(self.text, lambda text: bool(part_of_year(text))).astype(bool)
        if is_part.any():
            years = [re.search(r"\b\d{4}|$", text)[0] for text in self.text]  # type: ignore[index]
            self.text = np.where(is_part, with_years(np.array(years), self.text), self.text)

    def _add_part(self) -> None:
        """A year in one column, and its month, quarter or week in another."""
        years = [text for text in self.text[:_SAMPLE] if text]
        if not _mostly([*map(is_year, years)]):
            return
        near = [self.columns[0] + 1, self.columns[0] - 1]
        repeats = len(set(self.text[:_SAMPLE])) < len(self.text[:_SAMPLE])
        # In a long table, the month may be any of the columns that describe a row.
        far = range(min(len(self._header), 30) * (len(set(years)) < len(years)))
        for j in (*near, *(j for j in far if len(set(self._first(j))) > 3)):
            # Without a name, 1 to 12 are months, but under "region" they are not.
            may_count = repeats and j in near and _key("".join(self._header[j:][:1])) in _PART_NAMES
            if _are_parts(self._first(j), may_count):
                self.text = with_years(self.text, spell_parts(self._take(j), may_count))
                return
        for unit, letter in (("month", "M"), ("quarter", "Q"), ("week", "W")):
            if (column := self._named(unit)) is not None:
                parts = self._take(column)
                years = pd.Series(self.text).mask((self.text == "") & (parts != "")).ffill()
                marks = np.where(matching(parts, r"\d+"), letter, " ").astype(object)
                self.text = np.where(parts == "", self.text, years.fillna("") + marks + parts)
                return

    def _add_day(self) -> None:
        """A day of the month in a third column."""
        if len(self.columns) == 2 and (column := self._named("day")) is not None:
            pairs = zip(self.text, self._take(column), strict=True)
            days = [f"{month.replace('M', '-')}-{day}" if day else month for month, day in pairs]
            self.text = np.array(days, dtype=object)

    def _add_time(self) -> None:
        """The time of day beside the date, on the clock or as the number of the hour."""
        is_compact = bool(re.fullmatch(r"\d{8}", self.text[0]))
        if ":" in self.text[0] or not (is_compact or is_written_date(self.text[0])):
            return
        beside = (max(self.columns) + 1, min(self.columns) - 1)
        clock = re.compile(rf"{CLOCK}|{_HOURS}")
        clocks = [j for j in beside if _mostly([bool(clock.match(t)) for t in self._first(j)])]
        if clocks:
            interval = re.compile(rf"^({CLOCK}) ?[-–] ?{CLOCK}$")
            times = [interval.sub(r"\1", text) for text in self._take(clocks[0])]
            times = [re.sub(_HOURS, r"\1:00", text) for text in times]
        elif (column := self._named("hour")) is not None:
            hours = pd.to_numeric(self._take(column), errors="coerce")
            hours -= np.nanmin(hours) == 1 and np.nanmax(hours) >= 24  # hour 1 starts at midnight
            column = self._named("minute")
            minutes = ["0"] * len(hours) if column is None else self._take(column)
            times = [f"{h:02.0f}:{m:0>2}" for h, m in zip(hours, minutes, strict=True)]
        else:
            return
        days = self.text
        if is_compact:
            days = np.array([re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", d) for d in days])
        pairs = zip(days, times, strict=True)
        self.text = plain_labels(np.array([f"{d} {t}".strip() if d else "" for d, t in pairs], "O"))


def _are_parts(texts: list[str], may_count: bool) -> bool:
    return _mostly([bool(part_of_year(text)) for text in spell_parts(texts, may_count)])


def _mostly(verdicts: list[bool]) -> bool:
    return 2 * sum(verdicts) > len(verdicts)
