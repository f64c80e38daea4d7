"""Real vintages, laid out in the rows and columns of a model's panel."""

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm.data.panel import Panel, checked_values, unique_names
from sparsedfm.data.vintages import Vintages
from sparsedfm.evaluation.vintages import History
from sparsedfm.time.calendars import last_days, row_days
from sparsedfm.time.dates import format_label, typed_labels
from sparsedfm.time.frequency import as_periods


def replay(
    vintages: Vintages, panel: Panel, exog: Floats | None, origins: range, actual: str
) -> History:
    """Give each origin the last vintage of its period."""
    if not isinstance(vintages, Vintages):
        raise TypeError(f"vintages must come from read_vintages; got {type(vintages).__name__}.")
    index = as_periods(panel.index) if isinstance(panel.index, pd.DatetimeIndex) else panel.index
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or row_days(panel.index) < 1:
        raise ValueError(
            "With vintages, the model's rows must be dated days or longer periods. Make the model "
            "from vintages.as_of(date)."
        )
    days = pd.DatetimeIndex(last_days(index))
    if days[origins.start] < vintages.dates[0]:
        raise ValueError(
            f"The first origin, {format_label(panel.row_labels[origins.start])}, ends before the "
            f"first vintage, of {vintages.dates[0]:%Y-%m-%d}. Give a later start."
        )

    def known_on(day: pd.Timestamp) -> Floats:
        return _laid_out(vintages.as_of(day), panel, index)

    truth = known_on(vintages.dates[-1])
    _check_units(truth, panel)
    if actual == "first":
        truth = known_on(days[origins.start])
        for day in vintages.dates[vintages.dates > days[origins.start]]:
            np.copyto(truth, known_on(day), where=np.isnan(truth))
    releases = {origin: known_on(days[origin])[: origin + 1].copy() for origin in origins}
    return History(replace(panel, values=truth), exog, _usual_delays(releases, panel), releases)


def _laid_out(frame: pd.DataFrame, panel: Panel, index: pd.Index) -> Floats:
    """Put each value in the last row of its period, wherever in the period it is dated."""
    columns = pd.Index(unique_names(frame.columns)).get_indexer(panel.names)
    if missing := [name for name, j in zip(panel.names, columns, strict=True) if j < 0]:
        raise ValueError(
            f"The vintages lack the model's series {list_names(missing)}. They have "
            f"{list_names(frame.columns)}. Rename the model's series, or drop them."
        )
    dates = typed_labels(frame.index)
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError("The function given to transform dropped the dates. Keep the index.")
    given, due = checked_values(frame.iloc[:, columns]), panel.due(0, len(index))
    if isinstance(index, pd.PeriodIndex):
        own = index.asi8, pd.DatetimeIndex(last_days(dates)).to_period(index.freq).asi8
    else:
        own = last_days(index), last_days(dates)
    numbers = {lower: (lower.numbers(index), lower.numbers(dates)) for lower in set(panel.lower)}
    values = np.full(due.shape, np.nan)
    for j, name in enumerate(panel.names):
        ours, theirs = own if j < panel.k_base else numbers[panel.lower[j - panel.k_base]]
        rows = np.flatnonzero(due[:, j])
        inside = (ours[rows[0]] <= theirs) & (theirs <= ours[rows[-1]])
        cells = np.flatnonzero(inside & ~np.isnan(given[:, j]))
        rows = rows[ours[rows].searchsorted(theirs[cells])]
        if (stray := (ours[rows] != theirs[cells]) | pd.Index(rows).duplicated()).any():
            raise ValueError(
                f"The vintages' value of '{name}' for {format_label(dates[cells[stray][0]])} has "
                "no period of its own in the model. Give the series the same frequency and dates "
                "in both, for example with vintages.transform(function)."
            )
        values[rows, j] = given[cells, j]
    return values


def _check_units(latest: Floats, panel: Panel) -> None:
    """Warn of series that differ from the model's by more than revisions usually do."""
    ours = pd.DataFrame(panel.values, columns=panel.names)
    gaps, spreads = (ours - latest).abs().median(), (ours - ours.median()).abs().median()
    if unlike := ours.columns[~(gaps <= 0.9 * spreads)].tolist():
        warn_caller(
            f"The model's series {list_names(unlike)} are far from those of the latest vintage, "
            "and the backtest uses the vintages alone. If the model is of growth rates and the "
            "vintages are levels, pass vintages.transform(codes).",
            ValueWarning,
        )


def _usual_delays(releases: dict[int, Floats], panel: Panel) -> Positions:
    """Return how many rows back the unpublished values reach, at three origins in four."""
    due, delays = panel.due(0, len(panel.index)), []
    for known in releases.values():
        edge = np.logical_and.accumulate(np.isnan(known[::-1])) & due[: len(known)][::-1]
        delays.append((edge * np.arange(1, len(known) + 1)[:, None]).max(axis=0))
    return np.asarray(np.quantile(delays, 0.75, axis=0, method="higher"), dtype=np.intp)
