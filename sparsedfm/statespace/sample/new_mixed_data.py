"""New data for a model with quarterly series, whose values often arrive for months it has."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm.data import mixed_frequency
from sparsedfm.data.foreign import has_row_labels
from sparsedfm.data.panel import Panel, align_columns, as_panel
from sparsedfm.statespace.sample.sample import Sample


def replaced(sample: Sample, endog: Any, endog_quarterly: Any, dates: Any, freq: Any) -> Sample:
    """Return a sample of other data."""
    old, new = sample.panel, mixed_frequency.in_months(as_panel(endog, dates, freq))
    if endog_quarterly is not None:
        new = mixed_frequency.combined(_monthly(new, old), _quarterly(endog_quarterly, old))
    elif len(new.names) > old.k_base:
        new = _with_quarterly_columns(new, old)
    else:
        raise ValueError(
            "The model has quarterly series, so the new data need them too. Pass "
            "endog_quarterly=, with NaN for values that are not known."
        )
    panel = replace(old, values=new.values, index=new.index, row_labels=new.index, notes=new.notes)
    return Sample.of(panel, sample.mean, sample.scale)


def continued(sample: Sample, endog: Any, endog_quarterly: Any, *, hide_earlier: bool) -> Sample:
    """Return the sample with new values in its empty cells and in the months that follow."""
    earlier, old = sample.require_rows(), sample.panel
    pieces: list[tuple[Panel, pd.PeriodIndex, int]] = []  # with their months and first column
    first_new = len(earlier)
    if _has_rows(endog):
        new = _following(old, endog)
        whole = endog_quarterly is None and len(new.names) > old.k_base
        new = _with_quarterly_columns(new, old) if whole else _monthly(new, old)
        pieces.append((new, new.index, 0))
        first_new += new.index[0].ordinal - old.index[-1].ordinal - 1
    if _has_rows(endog_quarterly):
        new = _quarterly(endog_quarterly, old)
        pieces.append((new, mixed_frequency.last_months(new), old.k_base))
    if not pieces:
        raise ValueError("There are no new data. Pass endog, endog_quarterly or both.")

    last = max(old.index[-1], *(months[-1] for _, months, _ in pieces))
    index = pd.period_range(old.index[0] - sample.n_presample, last, name=old.index.name)
    rows = np.pad(earlier, ((0, len(index) - len(earlier)), (0, 0)), constant_values=np.nan)
    for piece in pieces:
        _fill_cells(rows, index, *piece)
    first = max(first_new, 0) if hide_earlier else sample.n_presample
    if first == len(rows):
        raise ValueError("The new values add no month for extend to show. Use append.")
    notes = [note for new, _, _ in pieces for note in new.notes]
    panel = replace(
        old,
        values=rows[first:],
        index=index[first:],
        row_labels=index[first:],
        notes=tuple(dict.fromkeys(notes if hide_earlier else [*old.notes, *notes])),
    )
    return Sample.of(panel, sample.mean, sample.scale, rows)


def _has_rows(data: Any) -> bool:
    return data is not None and np.shape(data)[:1] != (0,)


def _following(old: Panel, endog: Any) -> Panel:
    """Read monthly rows that start no later than the month after a panel's last."""
    following = old.index[-1] + 1
    if isinstance(endog, pd.Series) and has_row_labels(endog):
        endog = _as_frame(endog, old.columns[: old.k_base], following)
    if not has_row_labels(endog):
        values = endog if isinstance(endog, pd.DataFrame) else np.atleast_2d(endog)
        return as_panel(values, pd.period_range(following, periods=len(values)))
    new = mixed_frequency.in_months(as_panel(endog, freq="M" if len(endog) == 1 else None))
    if new.index[0] > following:
        raise ValueError(
            f"The new rows must continue the sample, which ends at {old.index[-1]}: expected "
            f"{following} but found {new.index[0]}. Add the months in between as rows of NaN."
        )
    return new


def _as_frame(series: pd.Series, columns: pd.Index, default_date: Any = None) -> pd.DataFrame:
    """Read a Series as a column if it is dated or empty of the model's labels, else as a row."""
    if not series.index.isin(list(columns)).any():
        return series.to_frame(columns[0] if series.name is None else series.name)
    date = default_date if series.name is None else series.name
    return pd.DataFrame([series.to_numpy()], index=[date], columns=series.index)


def _monthly(new: Panel, old: Panel) -> Panel:
    return align_columns(new, old.columns[: old.k_base])


def _quarterly(endog_quarterly: Any, old: Panel) -> Panel:
    columns = old.columns[old.k_base :]
    if isinstance(endog_quarterly, pd.Series):
        endog_quarterly = _as_frame(endog_quarterly, columns)
    return align_columns(mixed_frequency.read_quarterly(endog_quarterly, columns[0]), columns)


def _with_quarterly_columns(new: Panel, old: Panel) -> Panel:
    """Check data that are laid out as the model's own monthly panel."""
    new = align_columns(new, old.columns)
    within = ~mixed_frequency.ends_quarter(new.index)
    if (stray := np.argwhere(~np.isnan(new.values[:, old.k_base :]) & within[:, None])).size:
        row, column = stray[0]
        raise ValueError(
            f"The quarterly series '{old.names[old.k_base + column]}' has a value in "
            f"{new.index[row]}, which does not end a quarter. Pass it in endog_quarterly."
        )
    return new


def _fill_cells(
    rows: Floats, index: pd.PeriodIndex, new: Panel, months: pd.PeriodIndex, first_column: int
) -> None:
    """Write the observed cells of `new`, which may repeat known values but not change them."""
    row, column = np.nonzero(~np.isnan(new.values))
    cells = (months.asi8[row] - index[0].ordinal, first_column + column)
    values, known = new.values[row, column], rows[cells[0].clip(min=0), cells[1]]
    early = cells[0] < 0
    if (wrong := np.flatnonzero(early | (~np.isnan(known) & (known != values)))).size:
        at = wrong[0]
        fault = "is before the sample" if early[at] else f"revises {float(known[at])!r}"
        raise ValueError(
            f"The value {float(values[at])!r} of '{new.names[column[at]]}' in "
            f"{new.index[row[at]]} {fault}. For revised or earlier data, call apply with the "
            "whole panel."
        )
    rows[cells] = values
