"""Which cells of a panel have innovations, and how precise those are.

A series' first values are taken as given. A lag that is missing inside the sample is replaced by
its prediction, and the cell that needs it gets that prediction's variance on top of its own.
"""

import numpy as np

from sparsedfm._kernels.lags import is_stable
from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.model.dynamics import stationary_cov
from sparsedfm.model.observations import Observations, until_last
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.series_filter import SeriesFilter, own_cells
from sparsedfm.model.structure import Structure

_CELLS_A_COEFFICIENT = 3
_LARGEST_ROOT = 0.9999


def regression_part(structure: Structure, parameters: Parameters, regressors: Floats) -> Floats:
    """Return what the regressors, from row 0 on, add to the series."""
    assert parameters.coefficients is not None
    inside, outside = structure.regression_parts(regressors, parameters.coefficients)
    return np.asarray(SeriesFilter.of(structure, parameters).add(inside) + outside)


def net_of_regressors(
    structure: Structure, parameters: Parameters, data: Observations
) -> Observations:
    """Return what the regressors leave."""
    if parameters.coefficients is None or data.regressors is None:
        return data
    values = regression_part(structure, parameters, data.regressors)
    np.subtract(data.values, values, out=values)
    return Observations(np.multiply(values, data.observed, out=values), data.observed)


def _ages(structure: Structure, observed: Flags) -> tuple[Positions, Positions]:
    """Number each series' own periods from its first observation, and say which period that is."""
    ages, first = np.full(observed.shape, -1), np.zeros(observed.shape[1], np.intp)
    for group in structure.groups:
        if (seen := observed[cells := own_cells(group, 0, len(observed))]).size:
            first[group.columns] = seen.argmax(axis=0)
            ages[cells] = np.arange(len(seen))[:, None] - first[group.columns]
    return ages, first


def affordable_lags(structure: Structure, observed: Flags) -> Flags:
    """Flag (p, lags) those after which a series has enough observations to estimate them."""
    ages = np.where(observed, _ages(structure, observed)[0] - structure.unit_roots, -1)
    left = np.array([(ages >= lag).sum(axis=0) for lag in structure.own_lags]).T.reshape(
        len(observed.T), -1
    )
    needed = _CELLS_A_COEFFICIENT * (np.arange(left.shape[1]) + 2 + structure.k_factors)
    pairs = np.zeros(left.shape)  # of values one lag apart; a series in every third row has none
    for group in structure.groups:
        seen = observed[own_cells(group, 0, len(observed))]
        for k, lag in enumerate(structure.own_lags):
            pairs[group.columns, k] = (seen[lag:] & seen[:-lag]).sum(axis=0)
    enough = left >= np.maximum(needed, observed.sum(axis=0)[:, None] / 2)
    return np.asarray(enough & (pairs >= _CELLS_A_COEFFICIENT))


class Innovations:
    """The map from a panel with some gaps to y, when series have the lags that `present` flags."""

    def __init__(self, structure: Structure, observed: Flags, present: Flags | None = None) -> None:
        self._structure, self._observed = structure, observed
        if present is None:
            present = affordable_lags(structure, observed)
        self.ages, self.first = _ages(structure, observed)
        depth = (present * structure.own_lags).max(axis=1, initial=0) + structure.unit_roots
        self.used: Flags = observed & (self.ages >= depth)
        # A cell is inside a gap if the series' next observation depends on it.
        remembers = depth > 0
        for series in structure.members.values():
            remembers[series] = True
        later = until_last(observed)
        self.has_gaps = bool((~observed & later & (self.ages > 0) & remembers).any())

    def of(
        self, own: SeriesFilter, values: Floats, drive: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return the values with each gap predicted, and their y, which is `drive` in the gaps."""
        if not self.has_gaps:
            return values, own.subtract(values)
        return own.complete(values.copy(), np.full(values.shape, drive), self._observed)

    def precisions(self, own: SeriesFilter, parameters: Parameters) -> Floats:
        """Return σ² over each used cell's variance, which missing lags raise; and 0 elsewhere."""
        if not self.has_gaps:
            return self.used.astype(float)
        r, loadings = parameters.k_factors, parameters.loadings
        cov = stationary_cov(parameters.transition, parameters.factor_cov)
        common = (
            (loadings @ (parameters.factor_cov if cov is None else cov[:r, :r])) * loadings
        ).sum(axis=1)
        ratios = self._structure.by_series(lambda group: group.aggregation.variance_ratio)
        relative = 1 + ratios * common / parameters.variances
        # An observed cell has no variance, so its innovation is minus that of its lags.
        left = self.of(own.squared, np.zeros(self.used.shape), relative)[1]
        return np.asarray(self.used / (1 - self._structure.takes_weights * left.clip(max=0)))


def stabilized(lags: tuple[int, ...], phi: Floats) -> Floats:
    """Return the coefficients with any series' roots pulled inside the unit circle."""
    phi, powers = phi.copy(), np.array(lags)
    for row in (phi[i] for i in np.flatnonzero(np.abs(phi).sum(axis=1) >= 1)):
        dense, low, high = np.zeros(lags[-1]), 0.0, 1.0
        dense[powers - 1] = row
        if is_stable(dense):
            continue
        for _ in range(30):  # scaling φ[l] by s^l scales every root by s
            dense[powers - 1] = row * (middle := (low + high) / 2) ** powers
            low, high = (middle, high) if is_stable(dense) else (low, middle)
        row *= (low * _LARGEST_ROOT) ** powers
    return phi
