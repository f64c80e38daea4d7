"""New values of a model's lower-frequency series, in their own arguments or in a whole panel."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.data import mixed_frequency
from sparsedfm.data.foreign import as_pandas
from sparsedfm.data.mixed_frequency import LowerSeries
from sparsedfm.data.panel import Panel, align_columns, locate_series
from sparsedfm.data.quarterly import read_quarterly
from sparsedfm.time.calendars import QUARTERLY
from sparsedfm.time.dates import format_label


class LowerData(NamedTuple):
    """The arguments that hold new values of lower-frequency series."""

    endog_quarterly: Any = None
    endog_mixed: Any = None

    @property
    def given(self) -> list[str]:
        return [name for name, data in self._asdict().items() if data is not None]

    def check_against(self, panel: Panel) -> None:
        """Refuse an argument for which the model has no series."""
        accepted = columns_by_argument(panel) | {"endog_quarterly": _calendar_quarters(panel)}
        for name in self.given:
            if not accepted[name]:
                kind = "quarterly series" if name == "endog_quarterly" else "such series"
                raise ValueError(
                    f"The model has no {kind} from {name}. Leave {name} out, or fit a model "
                    "with it."
                )

    def without_empty(self) -> "LowerData":
        return LowerData(*(data if has_rows(data) else None for data in self))


def require_every_series(series: dict[int, LowerSeries], panel: Panel) -> None:
    """Refuse new data that leave out some of a model's lower-frequency series."""
    for argument, columns in columns_by_argument(panel).items():
        if missing := [panel.names[j] for j in columns if j not in series]:
            kind = "quarterly" if argument == "endog_quarterly" else "lower-frequency"
            either = argument == "endog_mixed" and set(_calendar_quarters(panel)) - set(series)
            raise ValueError(
                f"The model has {kind} series, so the new data need them too. Pass "
                f"{argument}= with {list_names(missing)}, and NaN for values that are not "
                "known." + (" Quarterly ones may go in endog_quarterly=." if either else "")
            )


def columns_by_argument(panel: Panel) -> dict[str, range]:
    """Return the columns that each argument fills."""
    split = panel.k_base + panel.lower.count(QUARTERLY)
    return {
        "endog_quarterly": range(panel.k_base, split),
        "endog_mixed": range(split, len(panel.names)),
    }


def _calendar_quarters(panel: Panel) -> list[int]:
    """Return the columns that `endog_quarterly` may fill, whichever argument they came from."""
    lower = enumerate(panel.lower, panel.k_base)
    return [j for j, own in lower if replace(own, kind=QUARTERLY.kind) == QUARTERLY]


def is_months_and_quarters(panel: Panel) -> bool:
    index = panel.index
    are_months = isinstance(index, pd.PeriodIndex) and index.freqstr == "M"
    return are_months and bool(_calendar_quarters(panel))


def has_rows(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return len(data) > 0
    return data is not None and np.shape(as_pandas(data))[:1] != (0,)


def as_frame(series: pd.Series, columns: pd.Index, default_date: Any = None) -> pd.DataFrame:
    """Read a Series as a column if it has none of the model's labels, and else as a row."""
    if not series.index.isin(list(columns)).any():
        return series.to_frame(columns[0] if series.name is None else series.name)
    return as_row(series, default_date)


def as_row(series: pd.Series, default_date: Any) -> pd.DataFrame:
    date = default_date if series.name is None else series.name
    return pd.DataFrame([series.to_numpy()], index=[date], columns=series.index)


def read_series(lower: LowerData, old: Panel) -> tuple[dict[int, LowerSeries], tuple[str, ...]]:
    """Return the series that were given, by their columns in the model, and any warnings."""
    quarterly, mixed = columns_by_argument(old).values()
    series: dict[int, LowerSeries] = {}
    notes: tuple[str, ...] = ()
    if (data := as_pandas(lower.endog_quarterly)) is not None:
        possible = _calendar_quarters(old)
        data = as_frame(data, old.columns[possible]) if isinstance(data, pd.Series) else data
        new = read_quarterly(data, old.columns[possible[0]])
        # Quarterly series that were fitted from endog_mixed are expected here only if named.
        expected = [j for j in possible if j in quarterly or old.names[j] in new.names] or possible
        new = align_columns(new, old.columns[expected])
        series = {
            j: LowerSeries.of(old.names[j], old.lower[j - old.k_base], new.index, values)
            for j, values in zip(expected, new.values.T, strict=True)
        }
        notes = new.notes
    if (data := lower.endog_mixed) is not None:
        columns = old.columns[mixed]
        if isinstance(data, pd.Series) and (len(columns) == 1 or data.name is not None):
            data = as_frame(data, columns)
        for frame in mixed_frequency.dated_frames(data, mixed.start):
            for i, label in enumerate(frame.columns if len(frame) else []):
                found = mixed.start + locate_series(columns, [label], "endog_mixed")
                if (j := next((int(j) for j in found if j not in series), None)) is None:
                    raise ValueError(f"The new data have the series {label!r} twice. Keep one.")
                calendar = old.lower[j - old.k_base]
                series[j] = mixed_frequency.known_series(old.names[j], calendar, frame.iloc[:, [i]])
    return series, notes


def check_due(new: Panel, old: Panel) -> None:
    """Refuse a whole panel with a lower-frequency value in a row that ends none of its periods."""
    new = replace(new, lower=old.lower)
    if (stray := np.argwhere(~np.isnan(new.values) & ~new.due(0, len(new.index)))).size:
        row, column = stray[0]
        lower = old.lower[column - old.k_base]
        period, argument = ("quarter", "quarterly") if lower == QUARTERLY else ("period", "mixed")
        raise ValueError(
            f"The {lower.name.lower()} series '{old.names[column]}' has a value in "
            f"{format_label(new.index[row])}, which does not end a {period}. Pass it in "
            f"endog_{argument}."
        )
