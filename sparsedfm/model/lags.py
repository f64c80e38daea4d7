"""Each series' own lags: x[t] = Σ φ[l] x[t - l] + y[t], where the groups describe y.

A series' lags count its own periods. Its first values are taken as given. A lag that is missing
inside the sample is replaced by its prediction from the lags before it, and the cell that needs it
gets that prediction's variance on top of its own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsedfm._kernels.lags import add_lags, is_stable, subtract_lags
from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.model.dynamics import stationary_cov
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure

_CELLS_A_COEFFICIENT = 3
_LARGEST_ROOT = 0.9999


def own_rows(group: SeriesGroup, start: int, stop: int) -> slice | Positions:
    """Return where a group's periods end, among some rows."""
    if group.aggregation.spacing == 1:
        return slice(0, stop - start)
    return np.flatnonzero(group.aggregation.due(start, stop))


def own_cells(group: SeriesGroup, start: int, stop: int) -> Any:
    """Return the index of a group's periods and series, in an array of some rows."""
    rows = own_rows(group, start, stop)
    return (rows, group.columns) if isinstance(rows, slice) else np.ix_(rows, group.positions)


def recur(values: Floats, lags: Positions, phi: Floats, known: Flags | None = None) -> Floats:
    """Run x[t] += Σ φ x[t - l] on (periods, series, ...), in place if the array is contiguous."""
    flat = np.ascontiguousarray(values).reshape(len(values), values[:1].size)
    if flat.size:
        coefficients = np.ascontiguousarray(phi.T.repeat(flat.shape[1] // len(phi), axis=1))
        add_lags(
            flat,
            None if known is None else np.ascontiguousarray(known).view(np.uint8),
            lags,
            coefficients,
        )
    return flat.reshape(values.shape)


class OwnLags:
    """The coefficients (p, lags) as a filter on arrays of consecutive rows, with 0 before them."""

    def __init__(self, structure: Structure, phi: Floats) -> None:
        self.structure, self.phi, self.lags = structure, phi, np.array(structure.own_lags, np.intp)

    @classmethod
    def of(cls, structure: Structure, parameters: Parameters) -> "OwnLags":
        phi = parameters.lag_coefficients
        return cls(structure, np.empty((structure.k_series, 0)) if phi is None else phi)

    @property
    def squared(self) -> "OwnLags":
        """The filter that carries variances, if the lags' errors are taken to be uncorrelated."""
        return OwnLags(self.structure, self.phi**2)

    def _parts(self, start: int, n: int) -> Iterator[tuple[Any, Floats]]:
        for group in self.structure.groups if self.lags.size else ():
            yield own_cells(group, start, start + n), self.phi[group.columns]

    def add(self, values: Floats, start: int = 0, known: Flags | None = None) -> Floats:
        """Turn y into x in place, in all cells or those that are not `known`."""
        for cells, phi in self._parts(start, len(values)):
            values[cells] = recur(
                values[cells], self.lags, phi, None if known is None else known[cells]
            )
        return values

    def subtract(self, values: Floats) -> Floats:
        """Return y from x, for rows from 0 on."""
        if self.lags.size and len(self.structure.groups) == 1:  # spares two copies
            return subtract_lags(np.ascontiguousarray(values), self.lags, self.phi.T.copy())
        found = values.copy()
        for cells, phi in self._parts(0, len(values)):
            found[cells] = subtract_lags(
                np.ascontiguousarray(values[cells]), self.lags, phi.T.copy()
            )
        return found

    def part(self, values: Floats) -> Floats:
        """Return Σ φ x[t - l]."""
        return values - self.subtract(values)


def regression_part(structure: Structure, parameters: Parameters, regressors: Floats) -> Floats:
    """Return what the regressors, from row 0 on, add to the series."""
    assert parameters.coefficients is not None
    return OwnLags.of(structure, parameters).add(regressors @ parameters.coefficients.T)


def net_of_regressors(
    structure: Structure, parameters: Parameters, data: Observations
) -> Observations:
    """Return what the regressors leave."""
    if parameters.coefficients is None or data.regressors is None:
        return data
    values = regression_part(structure, parameters, data.regressors)
    np.subtract(data.values, values, out=values)
    return Observations(np.multiply(values, data.observed, out=values), data.observed)


def _ages(structure: Structure, observed: Flags) -> Positions:
    """Number each series' own periods from its first observation."""
    ages = np.full(observed.shape, -1)
    for group in structure.groups:
        if (seen := observed[cells := own_cells(group, 0, len(observed))]).size:
            ages[cells] = np.arange(len(seen))[:, None] - seen.argmax(axis=0)
    return ages


def affordable_lags(structure: Structure, observed: Flags) -> Flags:
    """Flag (p, lags) those after which a series has enough observations to estimate them."""
    ages = np.where(observed, _ages(structure, observed), -1)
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

    def __init__(self, structure: Structure, observed: Flags, present: Flags) -> None:
        self._structure, self._observed = structure, observed
        ages, depth = (
            _ages(structure, observed),
            (present * structure.own_lags).max(axis=1, initial=0),
        )
        self.used: Flags = observed & (ages >= depth)
        # A cell is inside a gap if the series' next observation has a lag.
        later = np.logical_or.accumulate(observed[::-1], axis=0)[::-1]
        self.has_gaps = bool((~observed & later & (ages > 0) & (depth > 0)).any())

    def filled(self, lags: OwnLags, values: Floats, drive: Floats | float = 0.0) -> Floats:
        """Return the values with each gap predicted from its lags and `drive`."""
        if not self.has_gaps:
            return values
        return lags.add(np.where(self._observed, values, drive), known=self._observed)

    def precisions(self, lags: OwnLags, parameters: Parameters) -> Floats:
        """Return σ² over each used cell's variance, which missing lags raise; and 0 elsewhere."""
        if not self.has_gaps:
            return self.used.astype(float)
        r, loadings = parameters.k_factors, parameters.loadings
        cov = stationary_cov(parameters.transition, parameters.factor_cov)
        common = (
            (loadings @ (parameters.factor_cov if cov is None else cov[:r, :r])) * loadings
        ).sum(axis=1)
        ratios = self._structure.by_series(lambda group: group.aggregation.variance_ratio)
        unknown = self.filled(lags.squared, np.zeros(1), 1 + ratios * common / parameters.variances)
        takes = self._structure.takes_weights
        return np.asarray(self.used / (1 + takes * lags.squared.part(unknown).clip(min=0)))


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
