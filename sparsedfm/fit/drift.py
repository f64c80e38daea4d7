"""The levels that `trend` lets drift."""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.fit.fit import Fit
from sparsedfm.model.lags import Innovations
from sparsedfm.model.own_dynamics import Difference, Level, Season
from sparsedfm.model.series_filter import SeriesFilter

_AVERAGED = 24  # periods in which a level keeps at least what a plain mean would, as in the kernel


def _periods(fit: Fit) -> Floats:
    """Count each series' own periods as `Sample.baseline` does, after its differences."""
    structure, n = fit.setup.structure, fit.posterior.data.nobs
    counts = [
        np.outer(g.aggregation.due(0, n).cumsum(), np.ones(g.k_series)) for g in structure.groups
    ]
    return structure.join(counts, axis=1) - fit.sample.units.differences / 2


def drifting_levels(fit: Fit) -> tuple[Positions, Floats]:
    """Return the series that have a trend, and their levels in the rows shown."""
    sample, structure, data = fit.sample, fit.setup.structure, fit.posterior.data
    levels = [(kind, own) for kind, own in structure.own_parts if isinstance(kind, Level)]
    if not levels or fit.parameters.gains is None:
        return np.empty(0, np.intp), np.empty((sample.nobs, 0))
    ((level, column),), gains = levels, fit.parameters.gains
    innovations = Innovations(structure, data.observed)

    def through(kinds: tuple[type, ...], values: Floats) -> Floats:
        parts = [part for part in structure.own_parts if isinstance(part[0], kinds)]
        some = replace(structure, own=tuple(kind for kind, _ in parts))
        own_gains = np.hstack([gains[:, :0], *(gains[:, columns] for _, columns in parts)])
        return SeriesFilter.build(some, None, own_gains, innovations.first).subtract(values)

    values = np.where(data.observed, data.values, fit.posterior.series(0, data.nobs, "smoothed")[0])
    start = np.take_along_axis(values, data.observed.argmax(axis=0)[None], axis=0)
    values = start + through((Season,), (values - start) * data.observed.any(axis=0))
    changes = through((Difference,), values)
    # The level is the series less the share of its surprise that the level does not keep.
    counts = (innovations.ages - sample.units.differences + 1).clip(min=1)
    kept = np.maximum(gains[:, column].T, (counts <= _AVERAGED) / counts)
    found = changes - (1 - kept) * through((Difference, Level), values)
    found *= sample.scale
    is_differenced = sample.units.differences > 0
    found += sample.mean * np.where(sample.units.has("slope"), _periods(fit), 1)
    found = np.where(is_differenced, found, fit.in_data_units(found))
    found[~np.logical_or.accumulate(data.observed, axis=0)] = np.nan
    series = structure.members[level]
    return series, structure.blank_undefined(found, 0)[sample.n_presample :, series]
