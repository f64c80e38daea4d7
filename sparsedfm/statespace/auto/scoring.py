"""The members' weights, from how they forecast the end of the sample and how they fill gaps."""

from collections.abc import Sequence

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.fit.fit import Fit
from sparsedfm.model.observations import inner_gaps

_WINDOWS = 6
# A weight falls with this power of the error. A few windows are noisy, and many gaps are not.
_FORECAST_POWER, _GAP_POWER = 5, 20
_GAPPY = 0.02  # the share of the cells from which gaps get a member and weights of their own


def horizon(seasons: Sequence[float], nobs: int) -> int:
    """Return the rows for which people usually forecast: a year of months, a day of hours."""
    first = round(seasons[0]) if seasons else 0
    usual = 2 * first if 4 < first < 12 else first if 2 <= first <= 48 else 36 if first > 60 else 8
    return max(min(usual, nobs // (2 * _WINDOWS)), 1)


def trial_gaps(values: Floats) -> Flags | None:
    """Flag observed cells in the pattern of the gaps, moved elsewhere; None if there are few."""
    gaps = inner_gaps(values) & ~np.isnan(values).all(axis=1, keepdims=True)
    trial = np.roll(gaps, len(gaps) // 3, axis=0) & ~np.isnan(values)
    trial &= inner_gaps(np.where(trial, np.nan, values))
    return trial if trial.mean() > _GAPPY else None


def forecast_errors(fits: Sequence[Fit], targets: Sequence[int], steps: int) -> Floats:
    """Return each member's mean absolute error in the last windows, over the members' average."""
    values, columns = fits[0].sample.values, list(targets) or slice(None)
    first = len(values) - _WINDOWS * steps
    errors = []
    for fit in fits:
        origins = range(first, len(values), steps)
        paths = np.vstack([fit.series(row, row + steps, cutoff=row)[0] for row in origins])
        errors.append((fit.in_data_units(paths) - values[first:])[:, columns])
    return _relative(np.array(errors))


def gap_errors(fits: Sequence[Fit], trial: Flags) -> Floats:
    """Return the same for some cells of the sample, when those are hidden."""
    errors = []
    for fit in fits:
        sample = fit.sample
        rows = np.where(trial, np.nan, sample.values)
        hidden = fit.carried_to(sample.with_rows(rows))
        filled = fit.in_data_units(hidden.series(0, len(rows), "smoothed")[0])
        errors.append(np.where(trial, filled - sample.values, np.nan))
    return _relative(np.array(errors))


def _relative(errors: Floats) -> Floats:
    """Pool errors (members, rows, series), with each series counting alike."""
    totals = np.abs(np.where(np.isnan(errors).any(axis=0), 0, errors)).sum(axis=1)
    totals = totals[:, totals.min(axis=0) > 0]
    if not totals.size:
        return np.ones(len(errors))
    return np.asarray((totals / totals.mean(axis=0)).mean(axis=1))


def weighted(shares: Sequence[float], errors: Floats, for_gaps: bool = False) -> tuple[float, ...]:
    weights = np.array(shares) * errors ** -(_GAP_POWER if for_gaps else _FORECAST_POWER)
    return tuple((weights / weights.sum()).tolist())
