"""The missing cells of series that have own dynamics, given the means of their innovations."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.inference.inverse_diagonal import inverse_diagonal
from sparsedfm.model.lags import Innovations
from sparsedfm.model.observations import until_last
from sparsedfm.model.series_filter import SeriesFilter, own_cells, own_rows


class Gaps:
    """Cells before a series' last observation bring its innovations closest to their means.

    That is a sparse least-squares problem for plain lags. Any other filter has endless weights, so
    its leading ones only precondition conjugate gradients, and give the variances.
    A series with a unit root has no distribution before its first value, and runs back from it.
    """

    def __init__(self, own: SeriesFilter, innovations: Innovations, observed: Flags) -> None:
        self._filter = own
        self._innovations = innovations
        structure, leading = own.structure, own.leading
        n, p = observed.shape
        self._settled = until_last(observed)
        self._before = self._settled & ~np.logical_or.accumulate(observed, axis=0)
        self._before &= structure.unit_roots > 0
        self._counted = self._settled & (innovations.ages >= structure.unit_roots)
        self._counted |= self._settled & (structure.unit_roots == 0)
        unknown = self._settled & ~observed & ~self._before
        weights = np.vstack([np.ones(p), -leading.coefficients])
        cells, equations, unknowns, slopes = [], [], [], []
        count = 0
        for group in structure.groups:
            rows = np.arange(n)[own_rows(group, 0, n)]
            periods, series = np.nonzero(unknown[own_cells(group, 0, n)])
            series = group.positions[series]
            later = periods[:, None] + np.r_[0, leading.lags]  # the equations that a cell enters
            counted = self._counted[rows[later.clip(max=len(rows) - 1)], series[:, None]]
            which, lag = np.nonzero(counted & (later < len(rows)))
            cells.append(rows[periods] * p + series)
            equations.append(rows[later[which, lag]] * p + series[which])
            slopes.append(weights[lag, series[which]])
            unknowns.append(count + which)
            count += len(periods)
        self._cells = np.concatenate(cells)
        if count:
            places = np.concatenate(unknowns).astype(np.int32), np.concatenate(equations)
            self._design = sparse.csr_matrix((np.concatenate(slopes), places), (count, n * p))
            self._normal = (self._design @ self._design.T).tocsc()
            self._solve = splu(self._normal).solve

    def completed(self, values: Floats, innovations: Floats) -> Floats:
        """Fill every missing cell of the values, which are 0 in the gaps."""
        own, filled = self._filter, values.copy()
        if self._cells.size and own.leading is own:
            left = innovations - own.subtract(values)
            filled.flat[self._cells] = self._solve(self._design @ left.ravel())
        elif self._cells.size:
            filled, found = self._innovations.of(own, values)
            filled.flat[self._cells] += self._iterated(innovations - found)
        if self._before.any():
            path = own.steady.add(innovations.copy())
            first = (~self._before & (self._innovations.ages >= 0)).argmax(axis=0)[None]
            shift = np.take_along_axis(values - path, first, axis=0)
            np.copyto(filled, path + shift, where=self._before)
        return own.add(np.where(self._settled, filled, innovations), known=self._settled)

    def _iterated(self, left: Floats) -> Floats:
        """Return the change in the cells whose innovations come closest to `left`."""
        own, size = self._filter.steady, (len(self._cells),) * 2

        def gradient(errors: Floats) -> Floats:
            return own.transposed(errors * self._counted).flat[self._cells]

        def curvature(change: Floats) -> Floats:
            moved = np.zeros(left.shape)
            moved.flat[self._cells] = change
            return gradient(own.subtract(moved))

        normal, rough = (LinearOperator(size, f, dtype=float) for f in (curvature, self._solve))
        change, failed = cg(normal, gradient(left), rtol=1e-10, M=rough)
        if failed:
            raise ValueError("The values in the gaps did not settle. Use fewer own dynamics.")
        return np.asarray(change)

    @cached_property
    def _variance_ratios(self) -> Floats:
        return inverse_diagonal(self._normal, self._solve) if self._cells.size else np.empty(0)

    def write_variances(self, of_innovations: Floats, variances: Floats) -> None:
        """Write those of the cells before each series' last observation."""
        variances.flat[self._cells] = of_innovations.flat[self._cells] * self._variance_ratios
        if self._before.any():
            ages = self._innovations.ages
            sums = (self._filter.memory(-ages.min()) ** 2).cumsum(axis=0)
            ratios = np.take_along_axis(sums, (-1 - ages).clip(min=0), axis=0)
            np.copyto(variances, of_innovations * ratios, where=self._before)
