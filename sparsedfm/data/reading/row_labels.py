"""From a file's column of dates to the index of a panel."""

import numpy as np
import pandas as pd

from sparsedfm.data.date_text import parse_dates
from sparsedfm.data.dates import format_label
from sparsedfm.data.frequency import as_periods, infer_grid, is_mostly_filled, on_one_clock
from sparsedfm.data.reading.cells import Row, as_text, is_mostly_numbers

_YEAR_NAMES = frozenset({"year", "yr", "yyyy", "jahr", "année", "annee", "año", "ano", "anno"})
_PART_LETTERS = {"quarter": "Q", "qtr": "Q", "month": "M"}
_COUNTER_NAMES = frozenset({"", "t", "index", "obs", "unnamed: 0"})
_TIME_NAMES = (
    _YEAR_NAMES
    | _COUNTER_NAMES
    | {*_PART_LETTERS, "date", "dates", "datetime", "time", "timestamp", "period", "week", "day"}
    | {"sasdate", "observation_date", "time_period", "datum", "fecha", "periode", "période"}
    | {"yyyyq", "yyyymm", "yyyymmdd"}
)
_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
# Dates that look like numbers, and how to spell them out.
_COMPACT = (
    (_YEAR, r"\1-01-01"),
    (_YEAR + "([1-4])", r"\1Q\2"),
    (_YEAR + "(0[1-9]|1[0-2])", r"\1-\2"),
    (_YEAR + "(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", r"\1-\2-\3"),
)


def is_time_name(name: str) -> bool:
    """Whether a column with this header labels the rows."""
    return name.lower() in _TIME_NAMES


def find_label_columns(header: list[str], body: list[Row], dates: int | None) -> list[int]:
    """Return the column that labels the rows, or a year's and its month's or quarter's."""
    if dates is None:
        used = [j for j, name in enumerate(header) if name or any(r.cell(j) != "" for r in body)]
        named = [j for j in used[:2] if header[j].lower() in _TIME_NAMES - _COUNTER_NAMES]
        is_after_counter = is_time_name(header[used[0]])
        dates = named[0] if named and is_after_counter else used[0]
        cells = [row.cell(dates) for row in body if not row.is_empty]
        is_text = not is_mostly_numbers(cells) and len(set(cells)) == len(cells) > 1
        if not (is_time_name(header[dates]) or is_text or _counts_periods(_text(body, dates))):
            return []
    following = header[dates + 1].lower() if dates + 1 < len(header) else ""
    is_split = header[dates].lower() in _YEAR_NAMES and following in _PART_LETTERS
    return [dates, dates + 1] if is_split else [dates]


def is_row_counter(name: str, body: list[Row], column: int) -> bool:
    """Whether a column holds the row numbers that R and pandas write beside the dates."""
    if name.lower() not in _COUNTER_NAMES:
        return False
    text = list(_text(body, column))
    return any(text == [str(first + i) for i in range(len(text))] for first in (0, 1))


def read_index(
    header: list[str],
    body: list[Row],
    columns: list[int],
    dayfirst: bool | None,
    min_year: int | None,
    typed: pd.Series | None,
) -> pd.Index:
    """Return each row's date, or its number if the file counts its periods.

    `typed` has the dates by row number, if the file holds more about them than their text does.
    """
    text = _text(body, columns[0])
    if (text == "").any():
        raise ValueError(
            f"Row {body[(text == '').argmax()]} has no date. Give it one, or pass last_row= if "
            "the data end above it, or date_column= if the dates are in another column."
        )
    if len(columns) == 2:
        parts, letter = _text(body, columns[1]), _PART_LETTERS[header[columns[1]].lower()]
        text = text + " " + parts.str.replace(r"^(?=\d+$)", letter, regex=True)
    try:
        labels = (
            parse_dates(_spell_out(text), dayfirst=dayfirst, min_year=min_year, in_file=True)
            if typed is None
            else _zoned(pd.Index(typed.loc[[row.number for row in body]]))
        )
    except pd.errors.OutOfBoundsDatetime as error:
        raise ValueError(f"A date is out of pandas' range: {error}.") from None
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        if not labels.is_unique:
            twice = np.flatnonzero(labels == labels[labels.duplicated()][0])
            raise ValueError(
                f"The date {format_label(labels[twice[0]])} is in rows {body[twice[0]].number} "
                f"and {body[twice[1]].number}. Keep one row for each date, and one column for "
                "each series."
            )
        return as_periods(labels) if isinstance(labels, pd.DatetimeIndex) else labels
    if labels.dtype.kind == "i" and labels.is_unique and len(set(np.diff(labels))) <= 1:
        return labels
    raise ValueError(
        f"The column '{header[columns[0]]}' ({', '.join(text[:3])}, ...) holds neither dates nor "
        "integers in equal steps. Write dates like 2004-01-31, 2004-01 or 2004 Q1, name their "
        "column with date_column=, or pass date_column=False if every column is a series."
    )


def with_frequency(index: pd.Index) -> pd.Index:
    """Give sorted timestamps their frequency, if they leave out no period."""
    if not isinstance(index, pd.DatetimeIndex):
        return index
    grid = infer_grid(index)
    return grid if grid is not None and len(grid) == len(index) else index


def _text(body: list[Row], column: int) -> pd.Index:
    return pd.Index([as_text(row.cell(column)) for row in body if not row.is_empty], dtype=object)


def _spell_out(text: pd.Index) -> pd.Index:
    for pattern, spelling in _COMPACT:
        if text.str.fullmatch(pattern).all():
            return text.str.replace(f"^{pattern}$", spelling, regex=True)
    return _spell_decimal_years(text)


def _spell_decimal_years(text: pd.Index) -> pd.Index:
    """Spell out consecutive quarters or months written as R does: 2004, 2004.25, 2004.5."""
    if len(text) < 3 or not text.str.fullmatch(_YEAR + r"(?:[.,]\d+)?").all():
        return text
    years = text.str.replace(",", ".").to_numpy(dtype=float)
    for parts, letter in ((4, "Q"), (12, "M")):
        counts = np.rint(years * parts).astype(int)
        is_consecutive = set(np.diff(counts)) in ({1}, {-1})
        if is_consecutive and np.abs(years - counts / parts).max() < 0.005:
            return pd.Index([f"{n // parts}{letter}{n % parts + 1}" for n in counts], dtype=object)
    return text


def _counts_periods(text: pd.Index) -> bool:
    """Whether numbers under any header are consecutive dates, as no series would be."""
    spelt = _spell_out(text)
    if spelt is text or len(text) < 3 or not text.is_unique:
        return False
    try:
        dates = parse_dates(spelt)
    except ValueError:
        return False
    dates = as_periods(dates) if isinstance(dates, pd.DatetimeIndex) else dates
    is_sorted = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
    if isinstance(dates, pd.PeriodIndex):
        return is_sorted and is_mostly_filled(np.sort(dates.asi8))
    return is_sorted and len(text[0]) == len("yyyymmdd")


def _zoned(dates: pd.Index) -> pd.Index:
    """Keep a time zone, unless pandas could not step from day to day in it."""
    if getattr(dates, "tz", None) is None:
        return dates
    local = dates.tz_localize(None)
    clock = on_one_clock(local, dates.tz_convert("UTC"))
    if clock.tz is not None:  # days of exactly 24 hours belong to UTC
        return clock if len(set(clock.time)) == 1 < len(set(local.time)) else dates
    days = pd.date_range(clock.min(), clock.max())
    return clock if days.tz_localize(dates.tz, "NaT", "NaT").hasnans else dates
