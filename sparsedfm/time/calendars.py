"""The periods of a lower frequency, and how the rows of a panel fall into them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm.model.aggregation import Aggregation, CalendarAggregation, quarterly_growth
from sparsedfm.time.clocks import is_fixed_step

_DAYS = {"D": 1.0, "M": 365.25 / 12}
LONGEST_PERIOD = 3660  # in days: ten years
_NAMES = {
    ("D", 1): "Daily",
    ("D", 7): "Weekly",
    ("M", 1): "Monthly",
    ("M", 3): "Quarterly",
    ("M", 6): "Half-yearly",
    ("M", 12): "Annual",
}
_MEANINGS = {
    "quarterly": "the weighted sum of five months",
    "growth": "growth over the previous period",
    "sum": "the sum over its period",
    "mean": "the mean over its period",
    "last": "the value at its period's end",
}


@dataclass(frozen=True, slots=True)
class LowerFrequency:
    """Periods of `length` days or months, one of which starts `phase` of those after 1970 began.

    A value stands in the last row of its period, and a row belongs to the period in which it ends.
    """

    unit: str  # "D" or "M"
    length: int
    phase: int
    kind: str = ""  # how a series is aggregated; none for a calendar alone

    @property
    def name(self) -> str:
        unit = {"D": "days", "M": "months"}[self.unit]
        return _NAMES.get((self.unit, self.length), f"Every {self.length} {unit}")

    @property
    def description(self) -> str:
        return f"{self.name}, as {_MEANINGS[self.kind]}"

    @property
    def days(self) -> float:
        return self.length * _DAYS[self.unit]

    def numbers(self, dates: pd.Index) -> Positions:
        """Number the periods in which some dates lie, or in which some periods end."""
        units = last_days(dates).astype(f"datetime64[{self.unit}]").astype(np.intp)
        return np.asarray((units - self.phase) // self.length)

    def last_day(self, numbers: Any) -> Any:
        units = np.asarray((numbers + 1) * self.length + self.phase)
        following = units.astype(f"datetime64[{self.unit}]")
        return following.astype("datetime64[D]") - np.timedelta64(1, "D")

    def aggregation(self, index: pd.Index, hidden: int = 0) -> Aggregation:
        """Return the weights, for rows that start `hidden` periods before `index`."""
        if self == QUARTERLY:
            return quarterly_growth((hidden - index[0].month) % 3)
        places = _Places(self, index[0], index.freq)
        spacing = self.days / row_days(index)
        return CalendarAggregation(spacing=spacing, origin=hidden, kind=self.kind, places=places)


QUARTERLY = LowerFrequency("M", 3, 0, "quarterly")  # the series of endog_quarterly


def last_days(dates: pd.Index) -> np.ndarray:
    """Return the local day of each date, or the last day of each period."""
    if isinstance(dates, pd.PeriodIndex):
        return np.asarray(dates.asfreq("D", how="end").asi8.astype("datetime64[D]"))
    return np.asarray(dates.tz_localize(None).to_numpy().astype("datetime64[D]"))


def same_labels(one: pd.Index, other: pd.Index) -> bool:
    """Whether two indexes are equal. pandas 2 alone would tell dates apart by their unit."""
    if isinstance(one, pd.DatetimeIndex) and isinstance(other, pd.DatetimeIndex):
        is_alike = len(one) == len(other) and one.tz == other.tz
        if is_alike and one.unit != other.unit:
            return bool((one == other).all())
    return bool(one.equals(other))


def first_days(periods: pd.PeriodIndex) -> pd.PeriodIndex:
    """Return the first day of each period."""
    return periods.asfreq("D", how="start")


def labels_from(first: Any, freq: Any, start: int, stop: int) -> pd.Index:
    """Return rows `start` to `stop` - 1 of a regular index whose row 0 is `first`.

    Days and longer steps are on the wall clock, without a zone.
    """
    if isinstance(first, pd.Period):
        return pd.period_range(first + start, periods=stop - start, freq=freq)
    first = first if is_fixed_step(freq) else first.tz_localize(None)
    before = pd.date_range(end=first, periods=1 - min(start, 0), freq=freq, unit=first.unit)
    labels = pd.date_range(before[0], periods=stop - min(start, 0), freq=freq, unit=first.unit)
    return labels[max(start, 0) :]


def row_days(index: pd.Index) -> float:
    """Return the mean length of a regular index's periods, in days."""
    return _row_days(index[0], index.freq)


def is_lower(lower: LowerFrequency, index: pd.Index) -> bool:
    """Whether a period is clearly longer than a row of a regular index."""
    return lower.days > 1.5 * row_days(index)


@lru_cache(maxsize=32)
def _row_days(first: Any, freq: Any) -> float:
    ends = last_days(labels_from(first, freq, 0, 121)).astype(float)
    return float(max(ends[-1] - ends[0], 1) / 120)


@dataclass(frozen=True, slots=True)
class _Places:
    """For rows counted from `first`: each one's place in its period, and that period's length."""

    lower: LowerFrequency
    first: Any
    freq: Any

    def __call__(self, start: int, stop: int) -> tuple[Positions, Positions]:
        # Whole periods at both ends, and a size that later calls can share.
        margin = 2 + int(1.2 * self.lower.days / _row_days(self.first, self.freq))
        before, after = max(3 * margin, margin - start), 1 << (max(stop, 0) + margin).bit_length()
        place, length = _all_places(self, before, after)
        return place[before + start : before + stop], length[before + start : before + stop]


@lru_cache(maxsize=64)
def _all_places(places: _Places, before: int, after: int) -> tuple[Positions, Positions]:
    numbers = places.lower.numbers(labels_from(places.first, places.freq, -before, after))
    _, starts, which, lengths = np.unique(
        numbers, return_index=True, return_inverse=True, return_counts=True
    )
    return np.arange(len(numbers)) - starts[which], lengths[which]
