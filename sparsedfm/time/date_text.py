"""Reading row labels that are dates written as text."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.notices import Argument, Notice, value_error
from sparsedfm.time.date_spellings import is_plain, respell, short_year
from sparsedfm.time.frequency import is_regular, on_one_clock

_QUARTER = r"(\d{4})[ :-]?[Qq]([1-4])"
_MONTH = r"(\d{4})(?:[-/:]|[ -]?[Mm])(\d{1,2})"
_TIME = r"(?:[T ]\d{1,2}:\d{2}.*)?"
_YEAR_FIRST = r"\d{4}[-/]\d{1,2}[-/]\d{1,2}" + _TIME
_YEAR_LAST = r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})(" + _TIME + ")"
_UTC_OFFSET = r"(:\d{2}(?:\.\d+)?) ?(Z|[+-]\d{2}:?(?:\d{2})?)$"
_INTEGER = r"-?\d{1,18}"
_DATES = (_QUARTER, _MONTH, _YEAR_FIRST, _YEAR_LAST)
_ANY_DATE = re.compile("|".join(_DATES))
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def looks_like_date(text: str) -> bool:
    """Whether text has the form of a date, and not that of a number."""
    return _ANY_DATE.fullmatch(respell(text, min_year=2000)) is not None


def by_shape(labels: Any, judge: Callable[[str], Any]) -> np.ndarray:
    """Judge one label of each shape for all that differ from it only in their digits."""
    labels = np.asarray(labels, dtype=object).tolist()
    joined = "\0".join([*labels, ""]).encode(errors="replace").translate(_ZEROS)
    if labels and joined == joined[: joined.index(b"\0") + 1] * len(labels):
        return np.full(len(labels), judge(labels[0]))
    shapes = joined.split(b"\0")[:-1]
    if len(shapes) != len(labels):
        return np.array([judge(label) for label in labels])
    examples = dict(zip(reversed(shapes), reversed(labels), strict=True))
    verdicts = {shape: judge(label) for shape, label in examples.items()}
    return np.array([verdicts[shape] for shape in shapes])


def matching(labels: Any, pattern: str) -> np.ndarray:
    """Mark the labels that match a pattern in which all digits are alike."""
    return by_shape(labels, lambda label: bool(re.fullmatch(pattern, label))).astype(bool)


def parse_dates(
    labels: pd.Index,
    *,
    dayfirst: bool | None = None,
    min_year: int | None = None,
    in_file: bool = False,
) -> pd.Index:
    """Turn text into periods, timestamps or integers; return other text as it is.

    When most labels share a form, all must: the odd one is a note or a typing error. With
    `in_file`, messages name the arguments of `read_panel`.
    """
    given = labels.astype(object).fillna("").astype(str).str.strip()
    text = pd.Index(given, dtype=object)
    if not by_shape(text, is_plain).all():
        if in_file and min_year is None:
            _require_centuries(text)
        text = pd.Index([respell(label, min_year) for label in text], dtype=object)
    # 2004:1 is a month, unless the years end at 4.
    if len(text) > 4 and all(re.fullmatch(r"\d{4}:0?[1-4]", label) for label in text):
        text = text.str.replace(":0?", "Q", regex=True)
    for pattern in (*_DATES, _INTEGER):
        matches = matching(text, pattern)
        if 2 * matches.sum() > len(text):
            break
    else:
        return labels
    if not matches.all():
        raise ValueError(
            f"The row label '{given[~matches][0]}' is not a date like '{given[matches][0]}'. "
            "Correct it, or drop that row."
        )
    if pattern == _YEAR_LAST:
        return _parse_year_last(text, dayfirst, in_file).rename(labels.name)
    return _parse(text, pattern).rename(labels.name)


def _require_centuries(text: pd.Index) -> None:
    is_short = by_shape(text, lambda label: short_year(label) is not None)
    if not is_short.any():
        return
    years = np.array(sorted({short_year(label) or 0 for label in text[is_short]}))
    # The years run on from the widest gap between them, and do not end far in the future.
    first = years[np.diff(years, prepend=years[-1] - 100).argmax()]
    span = ((years - first) % 100).max()
    latest_start = date.today().year + 10 - span
    raise value_error(
        f"The date '{text[is_short][0]}' has no century. Give the earliest year that two digits "
        "can mean, which seems to be ",
        Argument("min_year", latest_start - (latest_start - first) % 100),
        ". If the year is not the last part of the date, write it in full.",
    )


def _parse(text: pd.Index, pattern: str) -> pd.Index:
    if pattern == _INTEGER:
        return text.astype("int64")
    if pattern == _YEAR_FIRST:
        has_slashes = matching(text, ".*/.*").any()
        return _require_valid(
            _timestamps(text.str.replace("/", "-") if has_slashes else text), text
        )
    if pattern == _MONTH:
        first_days = text.str.replace(pattern, r"\1-\2-01", regex=True)
        months = _require_valid(_timestamps(first_days), text)
        # Quarters and years are often labelled by one of their months.
        step = np.gcd.reduce(np.diff(12 * months.year + months.month))
        return months if step > 1 and len(months) > 2 else months.to_period("M")
    return pd.PeriodIndex(text.str.replace(pattern, r"\1Q\2", regex=True), freq="Q")


def _timestamps(text: pd.Index) -> pd.DatetimeIndex:
    has_offsets = matching(text, ".*" + _UTC_OFFSET).any()
    offsets = text.str.extract(_UTC_OFFSET)[1].unique() if has_offsets else []
    if len(offsets) > 1 and pd.isna(offsets).any():
        raise ValueError(
            "Some dates have a UTC offset and some have none. Write them all in the same way."
        )
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=len(offsets) > 1)
    if len(offsets) < 2 or dates.hasnans:
        return dates
    local = text.str.replace(_UTC_OFFSET, r"\1", regex=True)
    return on_one_clock(pd.to_datetime(local, format="ISO8601"), dates)


def _require_valid(dates: pd.DatetimeIndex, text: pd.Index) -> pd.DatetimeIndex:
    if dates.hasnans:
        raise ValueError(
            f"The row label '{text[dates.isna()][0]}' is not a valid date. "
            "Write dates as year-month-day, such as 2004-01-31."
        )
    return dates


def _parse_year_last(text: pd.Index, dayfirst: bool | None, in_file: bool) -> pd.DatetimeIndex:
    """Read 01/02/2004 in the one order of day and month that gives valid, regular dates."""
    readings = [
        _timestamps(text.str.replace(_YEAR_LAST, order, regex=True))
        for order in (r"\3-\1-\2\4", r"\3-\2-\1\4")
    ]
    if dayfirst is not None:
        return _require_valid(readings[bool(dayfirst)], text)
    valid = [dates for dates in readings if not dates.hasnans]
    if len(valid) == 1 and not is_regular(valid[0]):
        # One mistyped date must not turn all the others round.
        other = next(dates for dates in readings if dates.hasnans)
        if 10 * other.isna().sum() <= len(other) and is_regular(other.dropna()):
            _require_valid(other, text)
    if len(valid) < 2 or readings[0].equals(readings[1]):
        return _require_valid(min(readings, key=lambda dates: dates.isna().sum()), text)
    regular = [dates for dates in valid if is_regular(dates)]
    if len(regular) == 1:
        return regular[0]
    remedy = "Write dates as year-month-day, or convert them with pandas.to_datetime(dayfirst=...)."
    if in_file:
        remedy = Notice(
            "Pass ", Argument("dayfirst", True), " or ", Argument("dayfirst", False), "."
        )
    doubtful = text[readings[0] != readings[1]][0]
    raise value_error(f"The date '{doubtful}' could have the day or the month first. ", remedy)
