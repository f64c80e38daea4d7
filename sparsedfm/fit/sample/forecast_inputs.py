"""Reads the arguments of predictions: their horizon, a scenario, and the weights of totals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_integer, warn_caller
from sparsedfm.data.foreign import as_pandas
from sparsedfm.data.panel import Panel, checked_values, locate_series
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.row_spans import Position, integer_as_label, locate_span
from sparsedfm.time.dates import format_label


def dynamic_cutoff(panel: Panel, dynamic: Any, first: int, last: int) -> int | None:
    """Return the first row whose data a dynamic prediction leaves out."""
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        if not dynamic:
            return None
        dynamic = Position(0)
    if labels.is_integer(dynamic):
        labelled = integer_as_label(panel, dynamic, "dynamic")
        cutoff = first + int(dynamic) if labelled is None else labelled.start
    else:
        cutoff = labels.locate_row(panel, dynamic, "dynamic")
    if cutoff < 0:
        raise ValueError(f"dynamic={dynamic!r} is before the first row. Give a later one.")
    if cutoff > min(last + 1, len(panel.index)):
        warn_caller(
            f"dynamic={dynamic!r} is row {cutoff}, after the end of the data or of the "
            "prediction, and has no effect. Give an earlier row, or leave it out.",
            ValueWarning,
        )
    return cutoff if cutoff <= min(last, len(panel.index) - 1) else None


def count_steps(panel: Panel, steps: Any) -> int:
    """Return the length of a forecast that is given as a number of periods or as its last date."""
    if isinstance(steps, int | float | np.number) or steps is None:
        count, end = check_integer("steps", steps, 1), panel.row_labels[-1]
        end, nobs = getattr(end, "year", end), len(panel.index)
        if labels.is_integer(end) and 2 * nobs < end and end < count <= end + 100:
            warn_caller(
                f"steps={count} is taken as a number of periods, not as a position, a label or a "
                f"year. To forecast up to {count}, give it as text: steps='{count}'.",
                ValueWarning,
            )
        return count
    count = labels.locate_row(panel, steps, "steps", last=True) + 1 - len(panel.index)
    if count < 1:
        raise ValueError(
            f"steps={steps!r} is within the sample, which ends at {panel.row_labels[-1]}. Give a "
            "later date, or use predict."
        )
    return count


def assumed_cells(panel: Panel, given: Any, steps: int) -> Floats:
    """Return the rows after the sample, at least `steps`, with NaN where nothing is assumed."""
    given, nobs, p = as_pandas(given), len(panel.index), len(panel.names)
    if isinstance(given, pd.Series | Mapping):
        if isinstance(given, Mapping) and not any(map(pd.api.types.is_list_like, given.values())):
            raise ValueError("given needs a path for each series, as in {'name': [1.0, 2.0]}.")
        given = pd.DataFrame(given)
    if isinstance(given, pd.DataFrame):
        columns = _positions(panel, given.columns, "given")
    elif np.ndim(given) == 2 and np.shape(given)[1] == p:
        given, columns = pd.DataFrame(given, columns=panel.names), np.arange(p)
    else:
        raise ValueError(
            f"given has shape {np.shape(given)}. Pass a DataFrame of periods by series, or an "
            f"array with a column for each of the {p} series and NaN where nothing is assumed."
        )
    values, cells = checked_values(given), []
    counted = isinstance(given.index, pd.RangeIndex) and given.index.start == 0
    for label, row in zip(given.index, values, strict=True):
        if (filled := ~np.isnan(row)).any():
            span = range(nobs + label, nobs + label + 1) if counted else _span(panel, label)
            series = columns[filled]
            cells.append((_own_rows(panel, span, series, label) - nobs, series, row[filled]))
    stop = max([steps, *(int(rows.max()) + 1 for rows, _, _ in cells)])
    labels.require_rows_fit(stop, p, "A scenario")
    assumed = np.full((stop, p), np.nan)
    for rows, series, row in cells:
        if (twice := series[~np.isnan(assumed[rows, series])]).size:
            raise ValueError(
                f"given has two values of '{panel.names[twice[0]]}' for one period. Keep one."
            )
        assumed[rows, series] = row
    return assumed


def _span(panel: Panel, label: Any) -> range:
    """Return the rows of a label like those of a forecast, which is never a position."""
    key = str(label) if labels.is_integer(label) else label
    return locate_span(replace(panel, row_labels=panel.index), key, "given")


def _own_rows(panel: Panel, span: range, series: Positions, label: Any) -> Positions:
    """Return the one row of a span in which each series has a value."""
    due = panel.due(span.start, span.stop)[:, series]
    if (wrong := series[due.sum(axis=0) != 1]).size:
        raise ValueError(
            f"given has a value of '{panel.names[wrong[0]]}' at {format_label(label)}, which is "
            "not one period of that series. Label it by its own period, or by that period's "
            "last row."
        )
    rows = span.start + due.argmax(axis=0)
    if rows.min() < len(panel.index):
        raise ValueError(
            f"given has a value at {format_label(label)}, within the sample, which ends at "
            f"{format_label(panel.row_labels[-1])}. Give later periods only; append fills the "
            "sample's empty cells."
        )
    return np.asarray(rows)


def total_weights(panel: Panel, weights: Any) -> tuple[Floats, pd.Index]:
    """Return the weights (series, totals) and the totals' labels."""
    p = len(panel.names)
    if isinstance(weights, Mapping):
        if weights and all(isinstance(one, Mapping | pd.Series) for one in weights.values()):
            parts = [total_weights(panel, one)[0] for one in weights.values()]
            return np.hstack(parts), pd.Index(list(weights))
        weights = pd.Series(weights)
    if isinstance(weights, pd.Series):
        weights = weights.to_frame("total" if weights.name is None else weights.name)
    if isinstance(weights, pd.DataFrame):
        series, totals = _positions(panel, weights.index, "weights"), weights.columns
    elif np.ndim(weights) in (1, 2) and len(weights) == p:
        weights, series = np.reshape(weights, (p, -1)), np.arange(p)
        count = weights.shape[1]
        totals = pd.Index(["total"] if count == 1 else [f"total{i + 1}" for i in range(count)])
    else:
        raise ValueError(
            f"weights has shape {np.shape(weights)}. Give a weight for each of the {p} series, "
            "a dict or Series by name, or a table of series by totals."
        )
    found = np.zeros((p, len(totals)))
    try:
        found[series] = np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        found[:] = np.nan
    if not (series.size and found.size and np.isfinite(found).all()):
        raise ValueError("weights must hold finite numbers. Use 0 for a series that is left out.")
    return found, totals


def _positions(panel: Panel, names: pd.Index, argument: str) -> Positions:
    if names.equals(panel.columns):
        return np.arange(len(names))
    positions = locate_series(panel.columns, list(names), argument)
    if len(positions) != len(names):
        raise ValueError(
            f"{argument} repeats a series, or has a label that names several. Name each once."
        )
    return positions
