"""How the smoothed series respond to changes in the data, which gives the weights of news.

A pass of the smoother for every series that changes would be square in the series. But a series
reaches the others only through its score for the factors, and the response is linear in that
score. So a few series whose scores span all the others' get a pass, and the rest are combinations.
"""

import numpy as np
from scipy import linalg

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.inference.posterior import Posterior
from sparsedfm.model.errors.group import SeriesGroup

_ROUNDING = 1e-13  # a smaller share of a score that lies outside the span is left out
_FEW_SERIES = 8  # so many passes cost about as much as the search for a basis


class Responses:
    """The responses of the `impacted` series, by default all, in some `rows`."""

    def __init__(
        self, posterior: Posterior, rows: slice, impacted: Positions | None = None
    ) -> None:
        self._posterior = posterior
        self._impacted = np.arange(posterior.data.k_series) if impacted is None else impacted
        self._shape = rows.stop - rows.start, len(self._impacted)
        self._smoothed = posterior.linear_map(posterior.data.nobs, rows)

    def to_cells(self, rows: Positions, columns: Positions) -> Floats:
        """Return the response to a unit in each cell, (cells, rows, impacted)."""
        found = np.empty((len(rows), *self._shape))
        for row in np.unique(rows):
            moves = np.zeros(self._posterior.data.values.shape)
            cells = np.flatnonzero(rows == row)
            moves[row, columns[cells]] = 1
            found[cells] = self.to_series(moves, columns[cells])
        return found

    def to_series(self, moves: Floats, series: Positions) -> Floats:
        """Return the response to each of some columns of `moves`, (series, rows, impacted)."""
        found = np.empty((len(series), *self._shape))
        # An impacted series also responds to its own values directly.
        is_direct = np.isin(series, self._impacted)
        for group in self._posterior.structure.groups:
            is_in_group = np.isin(series, group.positions)
            others = np.flatnonzero(is_in_group & ~is_direct)
            if len(others) <= _FEW_SERIES:
                is_direct[others] = True
                continue
            basis, coordinates = _spanning(self._scores(group, moves, series[others]))
            found[others] = np.tensordot(coordinates, self._passes(moves, series[others[basis]]), 1)
        found[is_direct] = self._passes(moves, series[is_direct])
        return found

    def _passes(self, moves: Floats, series: Positions) -> Floats:
        found = np.empty((len(series), *self._shape))
        alone = np.zeros(moves.shape)
        for response, j in zip(found, series, strict=True):
            alone[:, j] = moves[:, j]
            response[:] = self._smoothed(alone)[:, self._impacted]
            alone[:, j] = 0
        return found

    def _scores(self, group: SeriesGroup, moves: Floats, series: Positions) -> Floats:
        """Return each series' score for the group's aggregated factors, in the rows it reaches."""
        posterior, parameters = self._posterior, self._posterior.parameters
        used = posterior.innovations.observed[:, series]
        weights = used if posterior.weights is None else posterior.weights[:, series]
        errors = posterior.own.innovations_of(moves)[:, series]
        if group.has_memory:
            for k, i in enumerate(np.searchsorted(group.positions, series)):
                seen = np.flatnonzero(used[:, k])
                whitener = group.whitener(parameters, i, seen)
                errors[seen, k] = whitener.T @ (weights[seen, k] * (whitener @ errors[seen, k]))
        else:
            errors *= weights / parameters.variances[series]
        reached = errors[errors.any(axis=1)]
        scores = np.einsum("tj,jk->jtk", reached, parameters.loadings[series])
        return np.asarray(scores.reshape(len(series), -1))


def _spanning(vectors: Floats) -> tuple[Positions, Floats]:
    """Return some rows that span all the others, and every row's coordinates in them."""
    if not vectors.any():
        return np.empty(0, np.intp), np.empty((len(vectors), 0))
    lengths = np.linalg.norm(vectors, axis=1)
    units = vectors / np.where(lengths > 0, lengths, 1)[:, None]
    triangle, order = linalg.qr(units.T, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _ROUNDING)
    basis, coordinates = order[:rank], np.empty((len(vectors), rank))
    coordinates[order] = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return basis, coordinates * lengths[:, None] / lengths[basis]
