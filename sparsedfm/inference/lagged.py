"""The posterior of series with their own lags, which carry the factors' part forward.

At the ragged edge and after it, means and variances are exact. Inside a gap, the series is
smoothed given the factors' means, and the factors' errors are taken to be unrelated over time.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.inference.edge import edge_variances, exact_edges
from sparsedfm.inference.inverse_diagonal import inverse_diagonal
from sparsedfm.inference.posterior import Posterior
from sparsedfm.model.lags import Innovations, OwnLags, own_cells, own_rows
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.states import InformationSet
from sparsedfm.model.structure import Structure


def smooth(structure: Structure, parameters: Parameters, observations: Observations) -> Posterior:
    """Return the posterior of a model with or without own lags."""
    return (LaggedPosterior if structure.own_lags else Posterior)(
        structure, parameters, observations
    )


class LaggedPosterior(Posterior):
    """The smoother sees the innovations y = x - Σ φ x[t - l], which the lags turn back into x."""

    def _measured(self) -> tuple[Observations, Floats | None]:
        self._lags = OwnLags.of(self.structure, self.parameters)
        self._map = Innovations(self.structure, self.data.observed, self._lags.phi != 0)
        weights = self._map.precisions(self._lags, self.parameters) if self._map.has_gaps else None
        return Observations(self._innovations(self.data.values), self._map.used), weights

    def _innovations(self, values: Floats) -> Floats:
        return self._lags.subtract(self._map.filled(self._lags, values)) * self._map.used

    @cached_property
    def _settled(self) -> Flags:
        """Flag the cells up to each series' last observation."""
        return np.logical_or.accumulate(self.data.observed[::-1], axis=0)[::-1]

    @cached_property
    def _gaps(self) -> "_Gaps":
        return _Gaps(self._lags, self.data.observed, self._settled)

    def _completed(self, values: Floats, drive: Floats) -> Floats:
        """Fill every missing cell of the sample, given the smoothed innovations `drive`."""
        filled = self._gaps.bridged(values, drive)
        return self._lags.add(np.where(self._settled, filled, drive), known=self._settled)

    @cached_property
    def _smoothed(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The innovations' means and variances, the completed series, and their rough variances."""
        (drive, variance), observed = (
            super().series(0, self.data.nobs, "smoothed"),
            self.data.observed,
        )
        rough = self._lags.squared.add(variance * ~observed, known=observed)
        return drive, variance, self._completed(self.data.values, drive), rough

    @property
    def lag_part(self) -> Floats:
        """Σ φ x[t - l], as the smoother takes it where a cell is used, and smoothed elsewhere."""
        (drive, _, completed, _), used = self._smoothed, self.innovations.observed
        fitted = np.where(self.data.observed, self._lags.part(completed), completed - drive)
        return np.where(used, self.data.values - self.innovations.values, fitted)

    def _continued(
        self, lags: OwnLags, past: Floats, known: Flags, drive: Floats, first: int
    ) -> Floats:
        """Run the lags on from row `first` of `past`. `drive` has x where `known`, and else y."""
        spacing = max(group.aggregation.spacing for group in self.structure.groups)
        start = max(first - int(1.2 * spacing * (lags.lags[-1] + 1)), 0)
        known = np.vstack([np.ones(past[start:first].shape, dtype=bool), known])
        values = np.vstack([past[start:first], drive])
        return lags.add(values, start, known)[first - start :]

    def _ahead(self, completed: Floats, drive: Floats) -> Floats:
        return self._continued(
            self._lags, completed, np.zeros(drive.shape, dtype=bool), drive, self.data.nobs
        )

    def series(
        self, start: int, stop: int, given: InformationSet = "predicted", signal_only: bool = False
    ) -> tuple[Floats, Floats]:
        if signal_only:
            return super().series(start, stop, given, signal_only)
        n = self.data.nobs
        if stop <= n and given != "smoothed":
            mean, variance = self._one_sided(given)
            return mean[start:stop], variance[start:stop]
        first, exact, edge = self._edge(max(stop, n))
        mean = variance = np.empty((0, self.data.k_series))
        if start < n and given == "smoothed":
            mean, variance = self._two_sided()
            np.copyto(variance[first:], edge[: n - first], where=exact)
        elif start < n:
            mean, variance = self._one_sided(given)
        if stop > n:
            ahead = self._ahead(self._smoothed[2], super().series(n, stop)[0])
            mean, variance = np.vstack([mean, ahead]), np.vstack([variance, edge[n - first :]])
        rows = slice(start, stop) if start < n else slice(start - n, stop - n)
        return mean[rows], variance[rows]

    def _one_sided(self, given: InformationSet) -> tuple[Floats, Floats]:
        """Return the predicted or filtered sample. A missing lag is its filtered estimate."""
        n, observed, lags = self.data.nobs, self.data.observed, self._lags
        (mean, variance), (drive, unknown) = (
            Posterior.series(self, 0, n, kind) for kind in (given, "filtered")
        )
        filled = lags.add(np.where(observed, self.data.values, drive), known=observed)
        unknown = lags.squared.add(unknown * ~observed, known=observed)
        return mean + lags.part(filled), variance + lags.squared.part(unknown).clip(min=0)

    def _two_sided(self) -> tuple[Floats, Floats]:
        (drive, own, completed, rough), observed = self._smoothed, self.data.observed
        variance = np.where(observed, own, rough)
        variance.flat[self._gaps.cells] = own.flat[self._gaps.cells] * self._gaps.variance_ratios
        return np.where(observed, drive + self._lags.part(completed), completed), variance

    def _edge(self, stop: int) -> tuple[int, Flags, Floats]:
        """Return the edge's first row, its cells in the sample, and variances up to `stop`."""
        n, rough = self.data.nobs, self._smoothed[3]
        first, exact = self._exact_edges
        variance = edge_variances(self._smoother, self.parameters, self._lags, exact, first, stop)
        # Earlier gaps among the lags add their own uncertainty.
        known = np.pad(~exact, ((0, stop - n), (0, 0)))
        earlier = np.pad(rough[first:] * ~exact, ((0, stop - n), (0, 0)))
        return (
            first,
            exact,
            variance + self._continued(self._lags.squared, rough, known, earlier, first),
        )

    @cached_property
    def _exact_edges(self) -> tuple[int, Flags]:
        return exact_edges(self.structure, ~self._settled)

    def linear_map(self, known: int, rows: slice) -> Callable[[Floats], Floats]:
        past = self.before(known)
        n, observed = past.data.nobs, past.data.observed
        inner = Posterior.linear_map(past, n, slice(0, max(rows.stop, n)))

        def smoothed(values: Floats) -> Floats:
            values = np.pad(values, ((0, n - known), (0, 0)))
            drive = inner(past._innovations(values))
            completed = past._completed(values, drive[:n])
            fitted = np.where(observed, drive[:n] + past._lags.part(completed), completed)
            return np.vstack([fitted, past._ahead(completed, drive[n:])])[rows]

        return smoothed


class _Gaps:
    """The missing cells before each series' last observation, which minimise Σ (y - drive)²."""

    def __init__(self, lags: OwnLags, observed: Flags, settled: Flags) -> None:
        self._lags, (n, p) = lags, observed.shape
        cells, equations, unknowns, slopes, count = [], [], [], [], 0
        for group in lags.structure.groups:
            own, rows = own_cells(group, 0, n), np.arange(n)[own_rows(group, 0, n)]
            periods, series = np.nonzero(settled[own] & ~observed[own])
            later = periods[:, None] + np.r_[0, lags.lags]  # the equations that a cell enters
            which, lag = np.nonzero(later < settled[own].sum(axis=0)[series, None])
            series = group.positions[series]
            cells.append(rows[periods] * p + series)
            equations.append(rows[later[which, lag]] * p + series[which])
            slopes.append(np.column_stack([np.ones(p), -lags.phi])[series[which], lag])
            unknowns.append(count + which)
            count += len(periods)
        self.cells = np.concatenate(cells)
        if count:
            places = np.concatenate(unknowns).astype(np.int32), np.concatenate(equations)
            self._design = sparse.csr_matrix((np.concatenate(slopes), places), (count, n * p))
            self._normal = (self._design @ self._design.T).tocsc()
            self._solve = splu(self._normal).solve

    def bridged(self, values: Floats, drive: Floats) -> Floats:
        """Return the values, which are 0 in the gaps, with these cells filled."""
        filled = values.copy()
        if self.cells.size:
            filled.flat[self.cells] = self._solve(
                self._design @ (drive - self._lags.subtract(values)).ravel()
            )
        return filled

    @cached_property
    def variance_ratios(self) -> Floats:
        """Each cell's variance over that of an innovation."""
        return inverse_diagonal(self._normal, self._solve) if self.cells.size else np.empty(0)
