"""Samples of new data for a fitted model, with its columns, means and scales."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm.data.exog import as_rows, in_time_order
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.data.panel import Panel, align_columns, as_panel
from sparsedfm.fit.sample import labels, new_mixed_data
from sparsedfm.fit.sample.new_mixed_data import LowerData
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.sample.spacing import check_spacing, reading_frequency, rows_between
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
    lower.check_against(sample.panel)
    if sample.panel.lower:
        new = new_mixed_data.replaced(sample, endog, lower, dates, freq)
        given = new.panel
    else:
        given = as_panel(endog, dates, freq)
        if labels.has_dates(given) and labels.has_dates(sample.panel):
            check_spacing(given.index, sample.panel.index)
        new = Sample.of(_aligned(given, sample.panel), sample.mean, sample.scale)
    exog = in_time_order(exog, endog, dates)
    return replace(new, regressors=sample.regressors.on(given, exog, surplus))


def continued(
    sample: Sample, endog: Any, lower: LowerData, exog: Any, *, hide_earlier: bool
) -> Sample:
    """Return the sample followed by new rows, which may be all that it shows."""
    endog = as_pandas(endog)
    lower.check_against(sample.panel)
    if sample.panel.lower:
        new = new_mixed_data.continued(sample, endog, lower, hide_earlier=hide_earlier)
    else:
        new = _with_rows(sample, endog, hide_earlier)
    terms, hidden = sample.regressors, sample.n_presample
    stop = len(new.require_rows()) - hidden
    exog = in_time_order(exog, endog)
    if exog is not None and terms.exog is not None:
        exog = _without_known_rows(sample, as_rows(exog, terms.exog_names), stop)
    return replace(new, regressors=terms.followed_by(exog, sample.panel, hidden, stop))


def shared(new: Sample, own: Sample) -> Sample:
    """Return data that were read for one model, with the scales and harmonics of another."""
    regressors = replace(own.regressors, exog=new.regressors.exog)
    return replace(new, mean=own.mean, scale=own.scale, regressors=regressors)


def _without_known_rows(sample: Sample, exog: Any, stop: int) -> Any:
    """Drop the rows of exog that repeat the sample's last periods, as endog may."""
    terms, repeated = sample.regressors, len(exog) - (stop - sample.nobs)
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


def _with_rows(sample: Sample, endog: Any, hide_earlier: bool) -> Sample:
    earlier, old = sample.require_rows(), sample.panel
    new, start = _following(old, endog)
    known, nobs = sample.nobs - start, max(sample.nobs, start + len(new.index))
    rows = np.vstack([earlier, new.values[known:]])
    index = labels.continued_index(old.index, nobs)
    repeated = new.values[:known]
    new_mixed_data.fill_cells(
        rows[sample.n_presample :], index, old.names, repeated, start + np.arange(len(repeated)), 0
    )
    row_labels = old.row_labels.append(new.row_labels) if labels.has_own_labels(old) else index
    first = start if hide_earlier else 0
    panel = replace(
        old,
        values=rows[sample.n_presample + first :],
        index=index[first:],
        row_labels=row_labels[first:],
        notes=tuple(dict.fromkeys(new.notes if hide_earlier else old.notes + new.notes)),
    )
    return Sample.of(panel, sample.mean, sample.scale, rows)


def _aligned(new: Panel, old: Panel) -> Panel:
    """Match columns by name if both panels have names, and otherwise by position."""
    by_name = new.is_pandas and old.is_pandas
    aligned = align_columns(replace(new, is_pandas=by_name), old.columns)
    return replace(aligned, is_pandas=old.is_pandas)


def _following(old: Panel, endog: Any) -> tuple[Panel, int]:
    """Read rows that start within a panel or just after it, and say where."""
    nobs = len(old.index)
    if isinstance(endog, pd.Series) and not has_row_labels(endog):
        endog = endog.to_numpy()
    if isinstance(endog, pd.Series):  # one row, since a model has at least two series
        label = labels.row_labels(old, nobs, nobs + 1)[0] if endog.name is None else endog.name
        endog = pd.DataFrame([endog.to_numpy()], index=[label], columns=endog.index)
    endog, dated = oldest_first(endog), labels.has_dates(old)
    if not has_row_labels(endog) or not (old.is_pandas or dated):
        rows = endog if isinstance(endog, pd.DataFrame) else np.atleast_2d(endog)
        new = _aligned(as_panel(rows, pd.RangeIndex(len(rows))), old)
        return replace(new, row_labels=labels.row_labels(old, nobs, nobs + len(new.index))), nobs
    if labels.has_own_labels(old):
        new = _aligned(as_panel(endog.reset_index(drop=True)), old)
        return replace(new, row_labels=endog.index), nobs

    new = _aligned(as_panel(endog, freq=reading_frequency(old, endog.index)), old)
    start = rows_between(old, new)
    start = start if start is not None and 0 <= start < nobs else nobs
    given, expected = new.row_labels, labels.row_labels(old, start, start + len(new.index))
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
    return new, start
