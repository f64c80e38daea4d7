"""Panels made of blocks of the sample's own rows: the circular block bootstrap.

A row brings its gaps and its regressors. What ties a cell to earlier rows would break where two
blocks meet, so that part is rebuilt with the model: a series' own lags, and the sum of the factors
over a longer period. Without these, the panel is exactly the rows drawn.
"""

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.inference.posterior import Posterior
from sparsedfm.model.lags import Innovations
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.series_filter import SeriesFilter
from sparsedfm.model.structure import Structure


def circular_rows(nobs: int, block_length: int, rng: np.random.Generator) -> Positions:
    """Draw runs of consecutive rows. A run that passes the last row goes on from the first."""
    starts = rng.integers(nobs, size=-(-nobs // block_length))
    return (starts[:, None] + np.arange(block_length)).ravel()[:nobs] % nobs


class RowBlocks:
    """A sample, taken apart so that its rows can be put in another order."""

    def __init__(
        self, structure: Structure, data: Observations, parameters: Parameters, block_length: int
    ) -> None:
        self._structure, self._parameters = structure, parameters
        self._block_length = block_length
        self._regressors = data.regressors
        self._factors = Posterior(structure, parameters, data).factors
        innovations = Innovations(structure, data.observed)
        own = SeriesFilter.of(structure, parameters, innovations.first)
        self._filter = own.steady
        inside, outside = self._regression_parts(data.regressors)
        self._unlagged = innovations.of(own, data.values - outside, inside)[1]
        self._residuals = self._unlagged - self._explained(self._factors, data.regressors)
        self._used = innovations.used
        self._initial = data.observed & ~innovations.used  # the values that start the lags

    def _regression_parts(self, regressors: Floats | None) -> tuple[Floats | float, Floats | float]:
        """Return the regressors' part in the innovations, and that outside of the filter."""
        coefficients = self._parameters.coefficients
        if regressors is None or coefficients is None:
            return 0.0, 0.0
        return self._structure.regression_parts(regressors, coefficients)

    def _explained(self, factors: Floats, regressors: Floats | None) -> Floats:
        nobs = len(factors) - self._structure.lead
        common = self._structure.common(factors, self._parameters.loadings, 0, nobs)
        return common + self._regression_parts(regressors)[0]

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats | None]:
        """Return a panel with NaN in its gaps, its factors and its regressors."""
        nobs, lead = len(self._used), self._structure.lead
        rows = circular_rows(nobs, self._block_length, rng)
        factors = self._factors[np.r_[rows[0] : rows[0] + lead, lead + rows]]
        regressors = None if self._regressors is None else self._regressors[rows]
        values, observed = self._explained(factors, regressors), np.zeros_like(self._used)
        for group in self._structure.groups:
            # A period takes the residual of the period in which its last row was.
            ends = np.flatnonzero(group.aggregation.due(0, nobs))
            sources = ends[np.searchsorted(ends, rows[ends]) % len(ends)]
            cells, drawn = np.ix_(ends, group.positions), np.ix_(sources, group.positions)
            values[cells] += self._residuals[drawn]
            observed[cells] = self._used[drawn]
        values = self._filter.add(np.where(self._initial, self._unlagged, values))
        values += self._regression_parts(regressors)[1]
        values[~(observed | self._initial)] = np.nan
        if not (np.fmax.reduce(values) > np.fmin.reduce(values) + 1e-10).all():
            raise ValueError(
                "The blocks drawn left a series empty or constant. Use a shorter block_length, "
                "or leave out series that have few values."
            )
        # Smoothed factors are smaller than the true ones, whose mean square is 1.
        size = np.sqrt((self._factors[lead:] ** 2).mean(axis=0))
        return values, factors[lead:] / size, regressors
