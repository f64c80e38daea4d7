"""How the rows of new data lie against those of a fitted sample."""

from typing import Any

import pandas as pd

from sparsedfm.data.panel import Panel
from sparsedfm.fit.sample import labels
from sparsedfm.time.clocks import regular_dates

_MONTH = pd.Timedelta(days=30.44)
_LONGEST_CLOSURE = pd.Timedelta(days=14)


def check_spacing(new: pd.Index, old: pd.Index) -> None:
    """Refuse periods of another length. Month starts, month ends and months are all alike."""
    if not 0.8 < _usual_step(new) / _usual_step(old) < 1.25:
        raise ValueError(
            f"The new data have frequency {new.freqstr}, but the parameters describe frequency "
            f"{old.freqstr}. Resample the data, or fit a model of their own."
        )


def rows_between(old: Panel, new: Panel) -> int | None:
    """Return how many periods after `old` the panel `new` starts, if their labels tell."""
    if labels.has_dates(old) and labels.has_dates(new):
        return _periods_between(old.index, new.index)
    if all(
        panel.is_pandas and not labels.has_dates(panel) and not labels.has_own_labels(panel)
        for panel in (old, new)
    ):
        return round((new.index[0] - old.index[0]) / old.index.step)
    return None


def reading_frequency(old: Panel, new_labels: pd.Index) -> Any:
    """Return the frequency at which to read new labels, since a few rows do not show one."""
    if not labels.has_dates(old) or new_labels.dtype.kind in "iuf":
        return None
    if isinstance(old.index, pd.PeriodIndex):
        return old.index.freqstr
    return None if isinstance(new_labels, pd.PeriodIndex) else old.index.freq


def closed_frequency(old: Panel, new_labels: Any) -> Any:
    """Return a model's frequency if new dates keep to its grid, and closures could hide that.

    Alone, the same opening hours are read as hours with a holiday and as business hours without.
    """
    if not all(isinstance(index, pd.DatetimeIndex) for index in (old.index, new_labels)):
        return None
    dates, is_open = new_labels.dropna().unique().sort_values(), old.open_rows
    skips = isinstance(old.index.freq, pd.offsets.BusinessHour) or not is_open.all()
    if not (skips and is_daily_or_finer(old)) or len(dates) < 2:
        return None
    known = old.index[is_open] if is_open.sum() > 1 else old.index
    is_alike = (dates[1:] - dates[:-1]).min() == (known[1:] - known[:-1]).min()
    on_grid = is_alike and dates.isin(regular_dates(dates, old.index.freq)).all()
    return old.index.freq if on_grid else None


def may_be_closed(old: Panel, n_rows: int) -> bool:
    """Whether so many rows after a panel may be closed days or hours, rather than a wrong date."""
    if not is_daily_or_finer(old) or n_rows <= 0:
        return False
    return bool(n_rows * _usual_step(old.index) <= _LONGEST_CLOSURE)


def is_daily_or_finer(panel: Panel) -> bool:
    return labels.has_dates(panel) and _usual_step(panel.index) <= pd.Timedelta(days=1)


def _usual_step(index: pd.Index) -> pd.Timedelta:
    dates = labels.continued_index(index, 10)
    dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    return (dates[1:] - dates[:-1]).median()


def _periods_between(old: pd.Index, new: pd.Index) -> int:
    step, ends = _usual_step(old), (old[0], new[0])
    walls = [d.start_time if isinstance(d, pd.Period) else d.tz_localize(None) for d in ends]
    for index in (old, new):
        if isinstance(index, pd.PeriodIndex):
            first, last = (pd.Period(date, index.freq).ordinal for date in walls)
            return round((last - first) / index.freq.n)
    if isinstance(old.freq, pd.offsets.Tick | pd.offsets.Day | pd.offsets.Week):
        start, end = ends if all(date.tz for date in ends) else walls
        return round((end - start) / step)
    if step > 0.9 * _MONTH:
        months = round(step / _MONTH)
        unit, size = {3: ("Q", 1), 12: ("Y", 1)}.get(months, ("M", months))
        first, last = (pd.Period(date, unit).ordinal for date in walls)
        return round((last - first) / size)
    count = len(pd.date_range(min(walls), max(walls), freq=old.freq)) - 1  # business calendars
    return count if walls[0] <= walls[1] else -count
