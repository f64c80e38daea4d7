"""The path behind a series of a lower frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.data.mixed_frequency import spanned
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.predictive import Component
from sparsedfm.fit.trends import looks_trending
from sparsedfm.model.aggregation import Aggregation, CalendarAggregation
from sparsedfm.model.dynamics import spectral_radius
from sparsedfm.model.indicator_regression import explained_path
from sparsedfm.model.observations import Observations
from sparsedfm.model.spreading import (
    highest_persistence,
    kept_positive,
    likeliest_persistence,
    spread,
)

_LOG_STEPS = 3  # each shrinks the miss that is left for scaling to remove


def holds_levels(fits: Sequence[Fit], series: int) -> bool:
    """Whether a series is a level, not a change. All the members of an average must agree."""
    if not fits[0].provenance.follows_indicators:
        return False
    if all(_sums(fit, "slope")[series] for fit in fits):
        return True
    sample, trending = fits[0].sample, _trending(fits[0])
    if _aggregation(fits[0], series).overlaps:
        return bool(trending[series]) and any(_sums(fit, "level", "slope")[series] for fit in fits)
    # A few annual values can trend by chance, and seasons can hide a trend: two signs must agree.
    positive = _positive(fits[0])
    base = slice(sample.panel.k_base)
    signs = positive[series], trending[series], positive[base].all() or trending[base].any()
    return int(np.count_nonzero(signs)) > 1


def disaggregate(fit: Fit, series: int, in_levels: bool, positive: bool) -> pd.Series:
    """Return the path up to the nowcast's last row, which the fit's regressors must reach."""
    sample, panel, link = fit.sample, fit.sample.panel, fit.sample.link
    hidden, stop = sample.n_presample, panel.whole_length
    aggregation = _aggregation(fit, series)
    if in_levels and aggregation.overlaps:
        aggregation = _as_mean(aggregation)
    # Rows hidden by `extend` take part, so that the path is the one that `append` gives.
    filled = Component.of(fit, *fit.prediction_moments(-hidden, stop, "smoothed")).mean
    data = np.pad(sample.require_rows(), ((0, stop - sample.nobs), (0, 0)), constant_values=np.nan)
    filled = np.where(np.isnan(data), filled, data)
    due = np.flatnonzero(aggregation.due(0, hidden + stop))
    matrix = aggregation.matrix(0, hidden + stop)[due] / aggregation.path_scale
    totals, seen = filled[due, series], np.flatnonzero(~np.isnan(data[due, series]))
    if positive and (aggregation.overlaps or (totals[seen] < 0).any()):
        raise ValueError(
            f"Series '{panel.names[series]}' is a growth rate or has negative values, so its path "
            "cannot be kept positive. Leave out positive=True, or check its aggregation."
        )

    is_linked = link is not None and (link.is_log | link.is_root)[series]
    if in_levels or is_linked or _sums(fit)[series]:
        indicators = _indicators(fit, series, filled, matrix.shape[1])
        path = _following_indicators(matrix, totals, seen, indicators, aggregation)
    else:
        path = _following_factors(fit, series, matrix, totals, seen)
    is_bounded = link is not None and (link.is_log | link.is_bounded)[series]
    if positive or (is_bounded and totals.min() >= 0 and not aggregation.overlaps):
        path = kept_positive(matrix, totals.clip(min=0), path)

    first_due = due[due >= hidden][0]  # only its period can start before the rows shown
    start = min(aggregation.period_start(first_due) - hidden, 0) if first_due in due[seen] else 0
    index = spanned(panel.index, start, stop)
    return pd.Series(path[start - stop :], index, name=panel.columns[series])


def _following_factors(
    fit: Fit, series: int, matrix: sparse.csr_array, totals: Floats, seen: Positions
) -> Floats:
    hidden, stop = fit.sample.n_presample, fit.sample.panel.whole_length
    group = next(g for g in fit.setup.structure.groups if series in g.positions)
    aggregation = group.aggregation
    path = aggregation.path_scale * _common_part(fit, series)[-matrix.shape[1] :]
    # The mean is the same in every row, so a longer period has a greater sum.
    intercepts = np.broadcast_to(fit.intercepts(-hidden, stop)[:, series], hidden + stop)
    intercepts = intercepts[aggregation.due(0, hidden + stop)]
    path += intercepts.sum() / matrix.sum()
    path += spread(matrix, intercepts - intercepts.mean(), highest_persistence(aggregation.spacing))

    remainder = totals - matrix @ path
    if group.has_memory and not fit.setup.structure.is_filtered:
        rho = group.rho(fit.parameters)[group.positions == series].item()
    else:
        rho = likeliest_persistence(matrix[seen], remainder[seen], aggregation.spacing)
    return path + spread(matrix, remainder, rho)


def _following_indicators(
    matrix: sparse.csr_array,
    totals: Floats,
    seen: Positions,
    indicators: Floats,
    aggregation: Aggregation,
) -> Floats:
    """Regress in levels, or in logarithms if that is likelier, and spread what is left.

    The factors of levels follow little but the trend, whereas a regression passes on every move.
    """
    sizes = matrix @ np.ones(matrix.shape[1])

    def fitted(values: Floats, regressors: Floats) -> tuple[Floats, float, float]:
        path, likelihood = explained_path(
            matrix[seen], values[seen], regressors, aggregation.spacing
        )
        remainder = values - matrix @ path
        rho = likeliest_persistence(matrix[seen], remainder[seen], aggregation.spacing)
        return path + spread(matrix, remainder, rho), rho, likelihood

    path, _, likelihood = fitted(totals, indicators)
    if aggregation.overlaps or totals.min() <= 0:
        return path
    averages = np.log(totals / sizes)
    logged = np.log(indicators, out=indicators.copy(), where=indicators.min(axis=0) > 0)
    logs, rho, of_logs = fitted(sizes * averages, logged)
    if of_logs - averages[seen].sum() < likelihood:
        return path
    for _ in range(_LOG_STEPS):
        logs += spread(matrix, sizes * np.log(totals / (matrix @ np.exp(logs))), rho)
    return kept_positive(matrix, totals, np.exp(logs))


def _indicators(fit: Fit, series: int, filled: Floats, length: int) -> Floats:
    """Return the series of endog. For a sum of changes, the factors' sum replaces growth rates."""
    k_base = fit.sample.panel.k_base
    found = filled[:, :k_base]
    is_level = (_sums(fit, "level", "slope") | _trending(fit) | _positive(fit))[:k_base]
    if _sums(fit, "slope")[series] and not is_level.all():
        summed = _common_part(fit, series)[-len(found) :].cumsum()
        found = np.column_stack([found[:, is_level], summed, np.arange(len(found))])
    return np.pad(found, ((length - len(found), 0), (0, 0)), "edge")


def _common_part(fit: Fit, series: int) -> Floats:
    """Return the smoothed factors' part in each row, with forecasts to the nowcast's end."""
    factors = fit.posterior.factors
    if steps := fit.sample.panel.whole_length - fit.sample.nobs:
        factors = np.vstack([factors, fit.future_states(steps)[0][:, : factors.shape[1]]])
    return np.asarray(factors @ fit.parameters.loadings[series] * fit.sample.scale[series])


def _sums(fit: Fit, *trends: str) -> Flags:
    """Flag the series that are differenced, or have one of these trends."""
    units = fit.sample.units
    return np.broadcast_to((units.differences > 0) | units.has(*trends), len(fit.sample.mean))


def _trending(fit: Fit) -> Flags:
    sample = fit.sample
    data = Observations.from_values(sample.require_rows(), sample.mean, sample.scale)
    return looks_trending(data, spectral_radius(fit.parameters.transition))


def _positive(fit: Fit) -> Flags:
    return np.asarray(~(fit.sample.require_rows() <= 0).any(axis=0))


def _aggregation(fit: Fit, series: int) -> Aggregation:
    return next(g.aggregation for g in fit.setup.structure.groups if series in g.positions)


def _as_mean(growth: Aggregation) -> Aggregation:
    """Return the aggregation of the level whose changes aggregate as `growth`."""
    if isinstance(growth, CalendarAggregation):
        return replace(growth, kind="mean")
    return replace(growth, weights=(1.0,) * int(growth.spacing))
