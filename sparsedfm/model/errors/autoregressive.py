"""Series with AR(1) errors, which quasi-differences remove.

If a series was last observed at s, then x[t] - ρ^(t - s) x[s] = λ' (f[t] - ρ^(t - s) f[s]) + noise.
A cell is regular if s = t - 1, and otherwise a restart, for which the state keeps a copy of f[s].
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsedfm._kernels.errors import Restarts
from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.model import products
from sparsedfm.model.dynamics import companion
from sparsedfm.model.errors.gap_prediction import Neighbours
from sparsedfm.model.errors.gaps import plan_gaps
from sparsedfm.model.errors.group import Regression, SeriesSums
from sparsedfm.model.errors.spacing import spacing_effects
from sparsedfm.model.errors.white import Collapsed, Evidence, pair_products, unpacked, weighted_sums
from sparsedfm.model.moments import ErrorSums
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.scales import Squares
from sparsedfm.model.states import InformationSet, Links, quadratic_forms


class Autoregressive(Collapsed):
    """A cell depends on the factors of its own period and of the series' last observation."""

    label = "a persistent, AR(1) error"
    least_lags = 2

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        assert first_entry == r * lags, "the copies follow the lags"
        super().place(data, r, lags, first_entry)
        self._plan = plan = plan_gaps(data.observed, lags)
        self._blocks = np.union1d([0, 1], plan.blocks)
        self.entries = (self._blocks[:, None] * r + np.arange(r)).ravel()
        self.used = np.zeros_like(data.observed)
        self.used[1:] = data.observed[1:] & data.observed[:-1]
        self.marks, self.size = [np.zeros(data.nobs, dtype=np.intp)], r * plan.sources.shape[1]
        self.marks[0][plan.periods] = 1 + plan.periods  # a restart makes its period unique

    def links(self, start: int, stop: int) -> Links:
        blocks, sources = (
            self._plan.sources[start:stop, :, None],
            np.full((stop - start, self.size), -1),
        )
        held = np.where(blocks < 0, -1, blocks * self._r + np.arange(self._r))
        sources[: len(blocks)] = held.reshape(len(blocks), self.size)
        return Links(sources, np.zeros(sources.shape))

    def bind(self, rows: Positions, pattern: Positions, m: int) -> tuple[Any, Floats]:
        plan, (n, p) = self._plan, self.used.shape
        keys, term = np.unique(plan.series * n + plan.gaps, return_inverse=True)
        owners, gaps = np.divmod(keys, n)
        self._term = p + term
        self._offsets = p + np.searchsorted(owners, np.arange(p + 1))
        self._gaps = np.r_[np.ones(p, dtype=np.intp), gaps]
        self._counts = np.r_[self.used.sum(axis=0), np.bincount(term)].astype(float)
        if self.discount is not None:
            self._counts = np.r_[
                self.discount @ self.used, np.bincount(term, self.discount[plan.periods])
            ]
        columns = (plan.periods, pattern[plan.periods], plan.series, plan.gaps)
        cells = np.column_stack([*columns, np.searchsorted(self._blocks, plan.blocks), self._term])
        self._restarts = Restarts(np.ascontiguousarray(cells[np.argsort(plan.periods)], np.intp))
        return super().bind(rows, pattern, m)

    def load(self, data: Observations) -> None:
        self.data = data
        n, p = data.values.shape
        pairs = np.zeros((n, 2, p))  # x[t] and x[t - 1] of the regular cells
        np.multiply(data.values[1:], self.used[1:], out=pairs[1:, 0])
        np.multiply(data.values[:-1], self.used[1:], out=pairs[1:, 1])
        self._pairs = pairs.reshape(n, 2 * p)
        self._xx = self._value_sums(None)

    def _value_sums(self, weights: Floats | None) -> Floats:
        """Return each term's sums of x[t]², x[t] x[s] and x[s]²."""
        plan, values, p = self._plan, self.data.values, self.k_series
        regular = np.hsplit(self._pairs, 2)
        ends = [values[rows, plan.series] for rows in (plan.periods, plan.periods - plan.gaps)]
        sums = np.empty((len(self._gaps), 3))
        for column, (a, b) in enumerate([(0, 0), (0, 1), (1, 1)]):
            at_restarts, in_runs = ends[a], regular[a]
            if weights is not None:
                at_restarts = at_restarts * weights[plan.periods, plan.series]
                in_runs = in_runs * weights
            sums[:, column] = np.bincount(self._term, at_restarts * ends[b], len(self._gaps))
            sums[:p, column] = np.einsum("ti,ti->i", in_runs, regular[b])
        return sums

    def _differences(self, parameters: Parameters) -> Floats:
        """Return x[t] - ρ x[t - 1] in the regular cells, and 0 in the others."""
        now, before = np.hsplit(self._pairs, 2)
        return now - self.rho(parameters) * before

    def _own(self, parameters: Parameters) -> tuple[Floats, Floats, Floats]:
        own = self.columns
        return parameters.loadings[own], self.rho(parameters), parameters.variances[own]

    def evidence(self, parameters: Parameters) -> Evidence:
        loadings, rho, variances = self._own(parameters)
        n, p = self.used.shape
        rows = np.concatenate([loadings, -rho[:, None] * loadings], axis=1)
        weighted = rows / variances[:, None]
        if self.weights is None:
            scores, information = products.scores(
                self._pairs,
                np.concatenate([weighted, -rho[:, None] * weighted]),
                beside=lambda: self._patterns.information(rows, weighted),
            )
            now, both, before = self._xx[:p].T
            squares, counts = now - rho * (2 * both - rho * before), self._counts[:p]
        else:
            differences = self._differences(parameters)
            scores = (self.weights * differences) @ weighted
            triangles = (self.weights * self.used) @ pair_products(rows, weighted)
            information = unpacked(triangles, 2 * self._r)
            squares, counts = (self.weights * differences**2).sum(axis=0), self.used.sum(axis=0)
        if extra := len(self.entries) - 2 * self._r:
            information = np.pad(information, ((0, 0), (0, extra), (0, extra)))
            scores = np.pad(scores, ((0, 0), (0, extra)))
        self._restart_deviance = restarts = np.zeros(n)
        self._restarts.add_information(
            self.data.values, loadings, rho, variances, information, scores, restarts, self.weights
        )
        constant = squares @ (1 / variances) + counts @ np.log(variances)
        return Evidence(information, scores, constant + restarts.sum())

    def period_deviance(self, parameters: Parameters) -> Floats:
        variances = parameters.variances[self.columns]
        regular = self._deviance_by_period(self._differences(parameters), variances)
        return regular + self._restart_deviance

    def _squares(self, parameters: Parameters) -> Squares:
        loadings, rho, _ = self._own(parameters)
        rows = np.hstack([loadings, -rho[:, None] * loadings])
        squares = self._regression_squares(self._differences(parameters), rows)

        # A restart reaches further back, and is scaled to the variance of one innovation.
        plan, values, r = self._plan, self.data.values, self._r
        cells, periods, own = (plan.periods, plan.series), plan.periods[:, None], rho[plan.series]
        decay = own**plan.gaps * (plan.gaps > 0)
        root = np.sqrt((1 - own**2) / (1 - decay**2))
        rows = np.hstack([loadings[plan.series], -decay[:, None] * loadings[plan.series]])
        rows *= root[:, None]
        entries = np.arange(2 * r) % r + np.outer(plan.blocks, np.repeat([0, r], r))
        earlier = values[plan.periods - plan.gaps, plan.series]
        second = self.states.second[periods[..., None], entries[..., None], entries[:, None]]
        squares.values[cells] = root * (values[cells] - decay * earlier)
        squares.common[cells] = (rows * self.states.smoothed[periods, entries]).sum(axis=1)
        squares.second[cells] = np.einsum("cj,cjk,ck->c", rows, second, rows)
        return squares

    def _sums(self, parameters: Parameters, means: Floats, second: Floats) -> SeriesSums:
        p, width, size = self.k_series, 2 * self._r, len(self._gaps)
        xf, ff = np.zeros((size, 2, width)), np.zeros((size, width, width))
        regressors = np.ascontiguousarray(means[:, :width])
        if self.weights is None:
            weights, xx = None, self._xx
            cross, ff[:p] = products.cross_products(
                self._pairs,
                regressors,
                beside=lambda: self._patterns.by_series(
                    np.ascontiguousarray(second[:, :width, :width])
                ),
            )
        else:
            weights = self._discounted(self.weights)
            xx = self._value_sums(weights)
            cross = (self._pairs * np.tile(weights, 2)).T @ regressors
            ff[:p] = weighted_sums(weights * self.used, second, width)
        xf[:p] = cross.reshape(2, p, width).transpose(1, 0, 2)
        self._restarts.add_sums(self.data.values, means, second, xf, ff, weights)
        errors = ErrorSums(self.columns, self._offsets, self._gaps, self._counts, xx, xf, ff)
        return SeriesSums(*errors.terms().whiten(self.rho(parameters)), self.counts, errors)

    def regression(self, parameters: Parameters) -> Regression:
        rho = self.rho(parameters)
        gaps = self.used.astype(np.intp)
        gaps[self._plan.periods, self._plan.series] = self._plan.gaps

        def whiten(cells: Floats, own: slice) -> Floats:
            back = gaps[-cells.shape[1] :, own].T
            decay = np.where(back > 0, rho[own, None] ** back, 0)
            earlier = cells[np.arange(len(back))[:, None], np.arange(back.shape[1]) - back]
            root = np.sqrt((1 - rho[own, None] ** 2) / (1 - decay**2))
            return np.asarray((cells - decay[..., None] * earlier) * root[..., None])

        return Regression(*super().regression(parameters)[:3], whiten)

    def sampling_variances(
        self, parameters: Parameters, gram: Floats, fixed: Restrictions
    ) -> tuple[Floats, dict[str, Floats]]:
        information, kept = self._information(parameters, gram)
        (_, rho, variances), counts = self._own(parameters), self.counts.clip(min=1)
        found = np.array([2 * variances**2, 1 - rho**2]) / (counts * kept**2)
        unheld = np.full(len(parameters.variances), np.nan)
        is_free = np.isnan(fixed.get("variances", unheld)[self.columns])
        for i in np.flatnonzero(np.isnan(fixed.get("persistence", unheld)[self.columns])):
            widening = spacing_effects(self.data.observed[:, i], rho[i], kept[i], is_free[i])
            found[:, i] *= np.square(widening)
        return information, {"variances": found[0], "persistence": found[1]}

    def predict(
        self,
        parameters: Parameters,
        given: InformationSet,
        rows: slice,
        signal_only: bool,
    ) -> tuple[Floats, Floats]:
        (loadings, rho, variances), values, width = (
            self._own(parameters),
            self.data.values,
            2 * self._r,
        )
        if given == "predicted":
            (means, covs), design = (
                self.states.moments(given, rows),
                np.hstack([loadings, -rho[:, None] * loadings]),
            )
            mean = means[:, :width] @ design.T + rho * values[np.arange(rows.start, rows.stop) - 1]
            variance = quadratic_forms(covs[:, :width, :width], design) + variances
        else:
            mean, variance = values[rows].copy(), np.zeros(values[rows].shape)
        near = Neighbours(self.data.observed, rho, given, rows)
        mean[near.cells], variance[near.cells] = near.moments(
            self.states, values, loadings, variances
        )
        return mean, variance

    def differencing(self, parameters: Parameters) -> Floats:
        return self.rho(parameters)

    def reader(self, parameters: Parameters, rows: Positions) -> Callable[[Floats], Floats]:
        return lambda states: states[..., : 2 * self._r]

    def measurement(self, parameters: Parameters) -> tuple[Floats, Floats]:
        loadings, rho, variances = self._own(parameters)
        return np.hstack([loadings, -rho[:, None] * loadings]), variances

    def smoothed_means(self, parameters: Parameters, rows: slice) -> Callable[[], Floats]:
        (loadings, rho, _), factors = self._own(parameters), self.states.smoothed[:, : self._r]
        near = Neighbours(self.data.observed, rho, "smoothed", rows)

        def means() -> Floats:
            found = self.data.values[rows].copy()
            found[near.cells] = near.smoothed_means(self.data.values, factors, loadings)
            return found

        return means

    def forecast(
        self, parameters: Parameters, start: int, means: Floats, covs: Floats, signal_only: bool
    ) -> tuple[Floats, Floats]:
        """x[t] = λ' f[t] + a e[s] + noise, with a = ρ^(t - s) and s the last observation."""
        (loadings, rho, variances), r = self._own(parameters), self._r
        if self._last_errors is None:
            self._last_errors = self._read_last_errors(parameters)
        ages, errors, error_variances, crosses = self._last_errors
        a = rho ** (ages + np.arange(1, len(means) + 1)[:, None]) * (self.data.counts > 0)
        variance = quadratic_forms(covs[:, :r, :r], loadings) + a**2 * error_variances
        variance += variances * (1 - a**2) / (1 - rho**2)
        step = companion(parameters.transition).T
        for row, share in zip(variance, a, strict=True):
            crosses = crosses @ step
            row -= 2 * share * (crosses[:, :r] * loadings).sum(axis=1)
        return means[:, :r] @ loadings.T + a * errors, variance

    _last_errors: tuple[Floats, ...] | None = None  # kept, as a forecast's parameters never change

    def _read_last_errors(self, parameters: Parameters) -> tuple[Floats, ...]:
        """Return n - 1 - s, E e[s], Var e[s] and Cov(the VAR's last state, λ' f[s]) by series."""
        loadings, (n, p) = parameters.loadings[self.columns], self.used.shape
        ages = self.data.observed[::-1].argmax(axis=0)
        anchors, which = np.unique(n - 1 - ages, return_inverse=True)
        means, covs, crosses = self.states.earlier_factors(
            "filtered", np.full(len(anchors), n - 1), anchors, parameters.transition.shape[1]
        )
        errors = self.data.values[n - 1 - ages, np.arange(p)] - (means[which] * loadings).sum(
            axis=1
        )
        variances = np.einsum("ij,ijk,ik->i", loadings, covs[which], loadings)
        return ages, errors, variances, np.einsum("ijk,ik->ij", crosses[which], loadings)
