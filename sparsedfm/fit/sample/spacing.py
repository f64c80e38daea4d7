"""How the rows of new data lie against those of a fitted sample."""

from typing import Any

import pandas as pd

from sparsedfm.data.panel import Panel
from sparsedfm.fit.sample import labels

_MONTH = pd.Timedelta(days=30.44)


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
