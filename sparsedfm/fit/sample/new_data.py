"""Samples of new data for a fitted model, with its columns, means and scales."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import warn_caller
from sparsedfm.data import mixed_frequency
from sparsedfm.data.exog import as_rows, in_time_order, over_closures
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.data.panel import Panel, align_columns, as_panel
from sparsedfm.data.quarterly import in_months
from sparsedfm.fit.sample import labels, lower_data
from sparsedfm.fit.sample.lower_data import LowerData
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.sample.spacing import (
    check_spacing,
    closed_frequency,
    is_daily_or_finer,
    may_be_closed,
    reading_frequency,
    rows_between,
)
from sparsedfm.time.dates import format_label
from sparsedfm.time.numbered_rows import oldest_first

_NO_LOWER_DATA = LowerData()


def replaced(
    sample: Sample,
    endog: Any,
    dates: Any = None,
    freq: Any = None,
    lower: LowerData = _NO_LOWER_DATA,
    exog: Any = None,
    *,
    surplus: bool = False,
) -> Sample:
    """Return a sample of other data. With `surplus`, exog may reach past their end.

    `placement` then sets the time index of the seasonal harmonics.
    """
    endog = as_pandas(endog)
    old = sample.panel
    lower.check_against(old)
    if freq is None and dates is None:
        freq = closed_frequency(old, getattr(endog, "index", None))
    given = _at_frequency(as_panel(endog, dates, freq), old)
    new = _aligned(given, old, lower)
    if len(new.names) < len(old.names):
        series, notes = lower_data.read_series(lower, old)
        lower_data.require_every_series(series, old)
        new = replace(new, notes=new.notes + notes)
        new = mixed_frequency.combined(new, [series[j] for j in sorted(series)], old.columns)
    row_labels = new.index if old.lower else new.row_labels
    panel = replace(old, values=new.values, index=new.index, row_labels=row_labels, notes=new.notes)
    exog = in_time_order(exog, endog, dates)
    regressors = sample.regressors.on(panel if old.lower else given, exog, surplus)
    return replace(Sample.of(panel, sample.mean, sample.scale), regressors=regressors)


def continued(
    sample: Sample, endog: Any, lower: LowerData, exog: Any, *, hide_earlier: bool
) -> Sample:
    """Return the sample followed by new rows, which may be all that it shows."""
    endog = as_pandas(endog, sample.panel.columns[: sample.panel.k_base])
    lower.check_against(sample.panel)
    new = _with_values(sample, endog, lower.without_empty(), hide_earlier)
    terms = sample.regressors
    hidden = sample.n_presample
    stop = len(new.require_rows()) - hidden
    exog = in_time_order(exog, endog)
    if exog is not None and terms.exog is not None:
        rows = labels.row_labels(sample.panel, sample.nobs, stop)
        is_open = ~np.isnan(new.require_rows()[hidden + sample.nobs :]).all(axis=1)
        exog = over_closures(exog, rows, np.asarray(is_open))
        exog = _without_known_rows(sample, as_rows(exog, terms.exog_names), stop)
    return replace(new, regressors=terms.followed_by(exog, sample.panel, hidden, stop))


def shared(new: Sample, own: Sample) -> Sample:
    """Return data that were read for one model, with the units and harmonics of another."""
    regressors = replace(own.regressors, exog=new.regressors.exog)
    sample = replace(new, mean=own.mean, scale=own.scale, regressors=regressors, units=own.units)
    _ = sample.linked  # which refuses a value that a transformation cannot take
    return sample


def _without_known_rows(sample: Sample, exog: Any, stop: int) -> Any:
    """Drop the rows of exog that repeat the sample's last periods, as endog may."""
    terms = sample.regressors
    repeated = len(exog) - (stop - sample.nobs)
    if terms.exog is None or not 0 < repeated <= sample.nobs:
        return exog
    exog = oldest_first(exog)
    rows = exog.iloc if isinstance(exog, pd.DataFrame | pd.Series) else exog
    dates = sample.panel.index[-repeated:]
    given = terms.on(replace(sample.panel, index=dates, row_labels=dates), rows[:repeated])
    known = terms.exog[: len(sample.require_rows())][-repeated:]
    if given.exog is None or not np.array_equal(given.exog, known):
        raise ValueError(
            f"exog revises the regressors of periods up to {format_label(dates[-1])}, which the "
            "sample already has. Give only later ones, or call apply with the whole panel."
        )
    return rows[repeated:]


class _Block(NamedTuple):
    """New values of some consecutive series."""

    values: Floats
    rows: Positions  # which count from the first that the model shows
    first_column: int = 0


def _with_values(sample: Sample, endog: Any, lower: LowerData, hide_earlier: bool) -> Sample:
    """Return the sample with new values in its empty cells and in the rows that follow."""
    old = sample.panel
    hidden = sample.n_presample
    earlier = sample.require_rows()
    series, notes = lower_data.read_series(lower, old)
    blocks = []
    start = sample.nobs
    if lower_data.has_rows(endog) or not old.lower:
        new, start = _following(old, endog)
        new = _aligned(new, old, lower)
        notes = new.notes + notes
        blocks.append(_Block(new.values, start + np.arange(len(new.index))))
    if series:
        ends = mixed_frequency.last_rows(old.index, list(series.values()))
        for (column, one), end in zip(series.items(), ends, strict=True):
            blocks.append(_Block(one.values[:, None], end, column))
    if not blocks:
        arguments = [name for name, own in lower_data.columns_by_argument(old).items() if own]
        raise ValueError(f"There are no new data. Pass endog, {' or '.join(arguments)} or both.")

    stop = 1 + max(int(block.rows.max(initial=sample.nobs - 1)) for block in blocks)
    rows = np.pad(earlier, ((0, stop - sample.nobs), (0, 0)), constant_values=np.nan)
    for block in blocks:
        _fill(rows, block, sample)
    first = max(start, -hidden) if hide_earlier else 0
    if first == stop:
        raise ValueError("The new values add no period for extend to show. Use append.")
    index = row_labels = _index(old, first, stop)
    if labels.has_own_labels(old):
        row_labels = old.row_labels.append(new.row_labels)[first:]
    panel = replace(
        old,
        values=rows[hidden + first :],
        index=index,
        row_labels=row_labels,
        notes=tuple(dict.fromkeys(notes if hide_earlier else old.notes + notes)),
    )
    return Sample.of(panel, sample.mean, sample.scale, rows)


def _fill(rows: Floats, block: _Block, sample: Sample) -> None:
    """Write a block's observed cells, which may repeat known values but not change them."""
    places = sample.n_presample + block.rows
    columns = slice(block.first_column, block.first_column + block.values.shape[1])
    known = rows[places.clip(min=0), columns]
    is_given = ~np.isnan(block.values)
    is_early = places < 0
    is_revised = ~np.isnan(known) & (known != block.values)
    wrong = np.argwhere(is_given & (is_early[:, None] | is_revised))
    if wrong.size:
        i, j = wrong[0]
        fault = "is before the sample" if is_early[i] else f"revises {float(known[i, j])!r}"
        date = _index(sample.panel, int(block.rows[i]), int(block.rows[i]) + 1)[0]
        raise ValueError(
            f"The value {float(block.values[i, j])!r} of '{sample.panel.names[columns][j]}' in "
            f"{format_label(date)} {fault}. For revised or earlier data, call apply with the "
            "whole panel."
        )
    np.copyto(known, block.values, where=is_given)
    rows[places[~is_early], columns] = known[~is_early]


def _index(panel: Panel, start: int, stop: int) -> pd.Index:
    """Return some rows of a panel's index, of which only a dated one goes back before row 0."""
    if start < 0:
        return mixed_frequency.spanned(panel.index, start, stop)
    return labels.continued_index(panel.index, stop)[start:]


def _at_frequency(new: Panel, old: Panel) -> Panel:
    """Check that new rows are periods like the model's."""
    if lower_data.is_months_and_quarters(old):
        return in_months(new)
    if old.lower:
        mixed_frequency.check_base(new.index)
    if labels.has_dates(new) and labels.has_dates(old):
        check_spacing(new.index, old.index)
    return new


def _aligned(new: Panel, old: Panel, lower: LowerData) -> Panel:
    """Match the columns to the model's series, or to those of its own frequency.

    They go by name if both panels have names, and otherwise by position.
    """
    new = replace(new, is_pandas=new.is_pandas and (old.is_pandas or bool(old.lower)))
    if lower.given or len(new.names) <= old.k_base or not old.lower:
        return align_columns(new, old.columns[: old.k_base])
    new = align_columns(new, old.columns)
    lower_data.check_due(new, old)
    return new


def _following(old: Panel, endog: Any) -> tuple[Panel, int]:
    """Read rows that follow a panel's last, or a closure after it, and say where they start."""
    nobs = len(old.index)
    endog = oldest_first(_as_table(old, endog))
    if not has_row_labels(endog) or not (old.is_pandas or labels.has_dates(old)):
        values = endog if isinstance(endog, pd.DataFrame) else np.atleast_2d(endog)
        index = _index(old, nobs, nobs + len(values))
        new = as_panel(values, pd.RangeIndex(len(values)))
        return replace(new, index=index, row_labels=index), nobs
    if labels.has_own_labels(old):
        return replace(as_panel(endog.reset_index(drop=True)), row_labels=endog.index), nobs
    shows_months = lower_data.is_months_and_quarters(old) and len(endog) > 1
    new = as_panel(endog, freq=None if shows_months else reading_frequency(old, endog.index))
    if old.lower:
        new = _at_frequency(new, old)
    start = rows_between(old, new)
    # With lower frequencies, rows go by their periods, whichever day dates them.
    if old.lower and start is not None and start <= nobs:
        return new, start
    if start is None or not (0 <= start < nobs or may_be_closed(old, start - nobs)):
        start = nobs
    _check_labels(old, new.row_labels, start)
    if is_daily_or_finer(old) and not old.open_rows.all():
        return replace(new, notes=()), start  # closures are usual here, and one note is enough
    if start > nobs:
        note = (
            f"The new rows start at {format_label(new.index[0])}, and the sample ends at "
            f"{format_label(old.index[-1])}. Each period in between was added as an empty row."
        )
        warn_caller(note, ValueWarning)
        new = replace(new, notes=(note, *new.notes))
    return new, start


def _as_table(old: Panel, endog: Any) -> Any:
    """Read a Series as one row, or as a column if a model may have only one at its frequency."""
    if not isinstance(endog, pd.Series):
        return endog
    if not has_row_labels(endog):
        return endog.to_numpy()
    following = _index(old, len(old.index), len(old.index) + 1)[0]
    if old.lower:
        return lower_data.as_frame(endog, old.columns[: old.k_base], following)
    return lower_data.as_row(endog, following)


def _check_labels(old: Panel, given: pd.Index, start: int) -> None:
    """Refuse labels that are not those of the model's rows from `start` on."""
    expected = _index(old, start, start + len(given))
    if isinstance(given, pd.DatetimeIndex) and isinstance(expected, pd.PeriodIndex):
        given = given.tz_localize(None).to_period(expected.freq)
    for label, wanted in zip(given, expected, strict=True):
        if label != wanted:
            raise ValueError(
                f"The new rows must continue the sample, which ends at "
                f"{format_label(old.index[-1])}: expected {format_label(wanted)} but found "
                f"{format_label(label)}. Add any periods in between as rows of NaN, or pass "
                "data.to_numpy() to ignore the labels. For revised or earlier data, call "
                "apply with the whole panel."
            )
