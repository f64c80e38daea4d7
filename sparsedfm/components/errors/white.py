"""The monthly series' share of the E-step, with white-noise or with AR(1) errors.

Each kind says what a period's cells tell about some entries of the state, in information form,
and turns the moments of those entries into sums for each series.
"""

import numpy as np

from sparsedfm._kernels.collapse import Patterns
from sparsedfm._kernels.errors import Restarts
from sparsedfm._kernels.white import weigh
from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm.components import products
from sparsedfm.components.errors.gaps import GapPlan
from sparsedfm.components.moments import ErrorSums
from sparsedfm.components.observations import Observations


def _period_deviance(values: Floats, used: Flags, variances: Floats) -> Floats:
    deviance = np.empty(len(values))
    for rows in chunks(*values.shape):
        deviance[rows] = values[rows] ** 2 @ (1 / variances) + used[rows] @ np.log(variances)
    return deviance


class WhiteErrors:
    """Cells that speak of the current factors alone."""

    def __init__(self, data: Observations, r: int, rows: Positions) -> None:
        self.entries = np.arange(r)
        self.patterns = Patterns(data.observed[rows])
        self.load(data)

    def load(self, data: Observations) -> None:
        """Take other values with the same gaps."""
        self.data, self._values = data, np.ascontiguousarray(data.values)

    def information(
        self, loadings: Floats, variances: Floats, persistence: Floats | None = None
    ) -> tuple[Floats, Floats, float]:
        """Return the information by pattern, the scores by period, and the deviance at zero."""
        weighted, deviance = weigh(self.data.squares, self.data.counts, loadings, variances)
        scores, information = products.scores(
            self._values, weighted, beside=lambda: self.patterns.information(loadings, weighted)
        )
        return information, scores, deviance

    def period_deviance(self, variances: Floats, persistence: Floats | None = None) -> Floats:
        """Return the deviance at zero of the last `information`, by period."""
        return _period_deviance(self.data.values, self.data.observed, variances)

    def sums(self, means: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
        """Return gram, cross and squares, from the means and the second moments by pattern."""
        cross, gram = products.cross_products(
            self._values, means, beside=lambda: self.patterns.by_series(second)
        )
        return gram, cross, self.data.squares


class PersistentErrors:
    """Quasi-differences, which speak of the factors now and at the series' last observation."""

    def __init__(
        self, data: Observations, r: int, rows: Positions, pattern: Positions, plan: GapPlan
    ) -> None:
        p, self._r, self._plan = data.k_series, r, plan
        blocks = np.union1d([0, 1], plan.blocks)
        self.entries = (blocks[:, None] * r + np.arange(r)).ravel()
        self._regular = self.regular_cells(data.observed)
        self.patterns = Patterns(self._regular[rows])

        keys, term = np.unique(plan.series * data.nobs + plan.gaps, return_inverse=True)
        owners, gaps = np.divmod(keys, data.nobs)
        self._term = p + term
        self._offsets = p + np.searchsorted(owners, np.arange(p + 1))
        self._gaps = np.r_[np.ones(p, dtype=np.intp), gaps]
        self._counts = np.r_[self._regular.sum(axis=0), np.bincount(term)].astype(float)
        columns = (plan.periods, pattern[plan.periods], plan.series, plan.gaps)
        cells = np.column_stack([*columns, np.searchsorted(blocks, plan.blocks), self._term])
        self._restarts = Restarts(np.ascontiguousarray(cells[np.argsort(plan.periods)], np.intp))
        self.load(data)

    @staticmethod
    def regular_cells(observed: Flags) -> Flags:
        """Flag the observed cells that follow an observed cell."""
        regular = np.zeros_like(observed)
        regular[1:] = observed[1:] & observed[:-1]
        return regular

    def load(self, data: Observations) -> None:
        """Take other values with the same gaps."""
        self.data, plan, (n, p) = data, self._plan, data.values.shape
        pairs = np.zeros((n, 2, p))
        np.multiply(data.values[1:], self._regular[1:], out=pairs[1:, 0])
        np.multiply(data.values[:-1], self._regular[1:], out=pairs[1:, 1])
        self._pairs = pairs.reshape(n, 2 * p)
        now = data.values[plan.periods, plan.series]
        before = data.values[plan.periods - plan.gaps, plan.series]
        self._xx = np.empty((len(self._gaps), 3))
        for column, (a, b) in enumerate([(0, 0), (0, 1), (1, 1)]):
            products = (now, before)[a] * (now, before)[b]
            self._xx[:, column] = np.bincount(self._term, products, len(self._gaps))
            self._xx[:p, column] = np.einsum("ti,ti->i", pairs[:, a], pairs[:, b])

    def information(
        self, loadings: Floats, variances: Floats, persistence: Floats | None = None
    ) -> tuple[Floats, Floats, float]:
        """Return the information by pattern, the scores by period, and the deviance at zero."""
        assert persistence is not None
        rho, (n, p) = persistence[:, None], self.data.values.shape
        rows = np.concatenate([loadings, -rho * loadings], axis=1)
        weighted = rows / variances[:, None]
        scores, information = products.scores(
            self._pairs,
            np.concatenate([weighted, -rho * weighted]),
            beside=lambda: self.patterns.information(rows, weighted),
        )
        if extra := len(self.entries) - 2 * self._r:
            information = np.pad(information, ((0, 0), (0, extra), (0, extra)))
            scores = np.pad(scores, ((0, 0), (0, extra)))
        self._restart_deviance = np.zeros(n)
        self._restarts.add_information(
            self.data.values,
            loadings,
            persistence,
            variances,
            information,
            scores,
            self._restart_deviance,
        )
        now, both, before = self._xx[:p].T
        squares = now - persistence * (2 * both - persistence * before)
        deviance = squares @ (1 / variances) + self._counts[:p] @ np.log(variances)
        return information, scores, deviance + self._restart_deviance.sum()

    def period_deviance(self, variances: Floats, persistence: Floats | None = None) -> Floats:
        """Return the deviance at zero of the last `information`, by period."""
        assert persistence is not None
        now, before = np.hsplit(self._pairs, 2)
        regular = _period_deviance(now - persistence * before, self._regular, variances)
        return regular + self._restart_deviance

    def sums(self, means: Floats, second: Floats) -> ErrorSums:
        """Return the sums, from the means and the second moments by pattern of `entries`."""
        p, width, size = self.data.k_series, 2 * self._r, len(self._gaps)
        xf, ff = np.zeros((size, 2, width)), np.zeros((size, width, width))
        cross, ff[:p] = products.cross_products(
            self._pairs,
            np.ascontiguousarray(means[:, :width]),
            beside=lambda: self.patterns.by_series(np.ascontiguousarray(second[:, :width, :width])),
        )
        xf[:p] = cross.reshape(2, p, width).transpose(1, 0, 2)
        self._restarts.add_sums(self.data.values, means, second, xf, ff)
        return ErrorSums(self._offsets, self._gaps, self._counts, self._xx, xf, ff)
