"""Every release of some series, from which the data of any past day can be rebuilt."""

from collections.abc import Callable
from copy import copy
from datetime import date as Date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm.data.transformation_codes import read_codes
from sparsedfm.data.transformations import transform
from sparsedfm.time.frequency import as_periods


class Vintages:
    """What `read_vintages` returns: the data as they were published on each past day.

    Attributes
    ----------
    dates : DatetimeIndex
        The days of the releases, oldest first.
    """

    def __init__(self, releases: pd.DataFrame, codes: dict[str, int] | None = None) -> None:
        """Take a row for each vintage, series and date, with a value that is NaN if withdrawn."""
        names = pd.Index(releases["series"].unique().tolist())
        releases = releases.sort_values("vintage", kind="stable")
        days = pd.DatetimeIndex(releases["vintage"].unique(), name="vintage")
        first = pd.Series(days.get_indexer(releases["vintage"]), releases.index)
        stop = first.groupby([releases["series"], releases["date"]]).shift(-1, fill_value=len(days))
        if not (known := releases["value"].notna().to_numpy()).any():
            raise ValueError("The releases hold no values. Check that the file is complete.")
        releases = releases[known]
        rows, dates = pd.factorize(releases["date"], sort=True)
        index = labels = as_periods(pd.DatetimeIndex(dates))
        if isinstance(labels, pd.PeriodIndex):
            index = pd.period_range(labels[0], labels[-1])
        self.dates = days
        self._index, self._names, self._codes = index.rename("date"), names, codes
        # Each value stands in its cell from the vintage `first` to the one before `stop`.
        self._first, self._stop = first.to_numpy()[known], stop.to_numpy()[known]
        self._rows = index.get_indexer(labels)[rows]
        self._columns = names.get_indexer(releases["series"])
        self._values = releases["value"].to_numpy()
        self._steps: tuple[Callable[[pd.DataFrame], pd.DataFrame], ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Vintages of {len(self._names)} series: {len(self.dates)} from "
            f"{self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}; see .as_of(date)>"
        )

    def as_of(self, date: Any) -> pd.DataFrame:
        """Return the data as they stood at the end of a day.

        Parameters
        ----------
        date : str, date or Period
            A month such as "2020-03", a quarter or a year means its last day.

        Returns
        -------
        DataFrame
            A column for every series, with NaN for what was not yet published. A series of a
            lower frequency stands in the rows by which the file dates it.
        """
        day = _last_day(date)
        if (position := self.dates.searchsorted(day, "right") - 1) < 0:
            raise ValueError(
                f"Nothing was published by {day:%Y-%m-%d}: the first vintage is of "
                f"{self.dates[0]:%Y-%m-%d}. Give a later date."
            )
        live = (self._first <= position) & (position < self._stop)
        rows = self._rows[live]
        values = np.full((len(self._index), len(self._names)), np.nan)
        values[rows, self._columns[live]] = self._values[live]
        shown = slice(rows.min(initial=len(values)), rows.max(initial=-1) + 1)
        frame = pd.DataFrame(values[shown], self._index[shown], self._names)
        if self._codes:
            frame.attrs["codes"] = dict(self._codes)
        for step in self._steps:
            try:
                frame = step(frame)
            except Exception as error:
                error.add_note(f"This arose in the vintage of {self.dates[position]:%Y-%m-%d}.")
                raise
            if not isinstance(frame, pd.DataFrame):
                raise TypeError(
                    f"The function given to transform returned a {type(frame).__name__}. It must "
                    "return one DataFrame, with dates in its index and the series in its columns."
                )
        return frame

    def transform(self, codes: Any = None) -> "Vintages":
        """Return the same vintages, each transformed from its own levels.

        Parameters
        ----------
        codes : optional
            As in `sparsedfm.transform`, with each series' changes over its own periods. Or a
            function that takes the frame of a vintage and returns another.

        Returns
        -------
        Vintages
        """
        other = copy(self)
        other._steps += (codes if callable(codes) else partial(_transformed, codes=codes),)
        other.as_of(self.dates[-1])  # a mistake shows at once
        return other


def _last_day(date: Any) -> pd.Timestamp:
    if not isinstance(date, str | Date | pd.Period | np.datetime64):
        raise TypeError(f"date must be a date, or text such as '2020-03-31'; got {date!r}.")
    try:
        period = pd.Period(date) if isinstance(date, str) else date
        moment = period.end_time if isinstance(period, pd.Period) else pd.Timestamp(period)
    except ValueError:
        moment = pd.NaT
    if moment is pd.NaT:
        raise ValueError(f"date={date!r} is not a date. Write it like '2020-03-31' or '2020-03'.")
    return moment.tz_localize(None).normalize()


def _transformed(frame: pd.DataFrame, codes: Any) -> pd.DataFrame:
    """Apply the codes to the series of each frequency, on the rows of that frequency."""
    names, known = np.array(read_codes(codes, frame)), frame.notna().to_numpy()
    in_periods = isinstance(frame.index, pd.PeriodIndex)
    alike: dict[Any, list[Any]] = {}
    for j in np.flatnonzero(known.any(axis=0)):
        rows = np.flatnonzero(known[:, j])
        step = max(np.gcd.reduce(np.diff(rows)), 1)
        alike.setdefault((step, rows[0] % step) if in_periods else j, []).append(j)
    values = np.full(frame.shape, np.nan)
    for columns in alike.values():
        rows = np.flatnonzero(known[:, columns].any(axis=1))
        part = frame.iloc[rows, columns]
        found = transform(part.to_timestamp() if in_periods else part, names[columns].tolist())
        values[np.ix_(rows, columns)] = found
    return pd.DataFrame(values, frame.index, frame.columns)
