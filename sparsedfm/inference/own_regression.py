"""What each series has to itself in estimation: its lags, its regressors and its gains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.model.errors.group import Regression, SeriesGroup
from sparsedfm.model.lags import Innovations, affordable_lags
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
from sparsedfm.model.outliers import clipped, largest_ordinary
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.priors import Minnesota
from sparsedfm.model.series_filter import SeriesFilter
from sparsedfm.model.series_regression import (
    Design,
    RegressionSums,
    conditioned,
    stacked,
    unstacked,
)
from sparsedfm.model.structure import Structure

_WITH_MISSING_LAGS = 0.05  # the weight of such a cell in the first regression
_NUDGE = 1e-7  # of a gain, for its derivative
_LONGEST_STEP = 0.15  # of a gain; the innovations are far from linear in it
_SHORTEST_STEP = 1e-5
_FIRST_STEPS = 6


class SeriesRegressions:
    """Each series on its lags and the regressors, in one panel."""

    def __init__(self, structure: Structure, data: Observations) -> None:
        self.structure = structure
        self.data = data
        self.regressors = np.empty((data.nobs, 0)) if data.regressors is None else data.regressors
        count = len(structure.own_lags)
        self.ends = count, count + data.k_regressors
        present = affordable_lags(structure, data.observed)
        self.innovations = Innovations(structure, data.observed, present)
        self.any_lag = SeriesFilter.build(replace(structure, own=()), present * 1.0)
        self.gain_limits = structure.gain_limits[1:]
        self._last_gains = structure.gain_limits[0]
        self._last_move = np.zeros(self._last_gains.shape)
        self._reach = self._last_move + _LONGEST_STEP
        self._free = np.pad(present, ((0, 0), (0, data.k_regressors)), constant_values=True)
        if structure.has_constant and data.k_regressors:  # behind a unit root, it would be a drift
            self._free[:, count] = structure.unit_roots == 0

    @property
    def free(self) -> Flags:
        return np.hstack([self._free, self.gain_limits[0] < self.gain_limits[1]])

    def _filter(self, phi: Floats | None, gains: Floats) -> SeriesFilter:
        return SeriesFilter.build(self.structure, phi, gains, self.innovations.first)

    def residuals(self, coefficients: Floats) -> tuple[Floats, Design]:
        """Return what the coefficients (p, K) leave of the series, and their design there."""
        phi, beta, gains = np.hsplit(coefficients, self.ends)
        lags, run, own = self.structure.own_lags, self.innovations.of, self._filter(phi, gains)
        drive, outside = self.structure.regression_parts(self.regressors, beta)
        shared, others = np.hsplit(self.regressors, [self.structure.k_inside(beta.shape[1])])
        net = self.data.values - outside if others.size else self.data.values
        filled, left = run(own, net, drive)
        columns = [run(own, np.zeros(net.shape) + z[:, None])[1] for z in others.T]
        # A unit root leaves only rounding of a constant.
        columns = [np.where(np.abs(column) < 1e-10, 0, column) for column in columns]
        for nudged in gains + _NUDGE * np.eye(gains.shape[1])[:, None]:
            columns.append((left - run(self._filter(phi, nudged), net, drive)[1]) / _NUDGE)
        lagged = self._filter(None, gains).subtract(filled) if self.structure.own else filled
        left = np.subtract(left, drive, out=drive)
        np.multiply(left, self.innovations.used, out=left)
        return left, Design(lags, lagged, shared, columns)

    def conditioned(self, gram: Floats, score: Floats, present: Floats) -> Floats:
        """Return the matrices, with a ridge that keeps the gains' step short and within limits.

        Gauss–Newton can swing to and fro for ever, so a gain that turns round gets a shorter reach.
        """
        gram = conditioned(gram, self.free)
        own = slice(self.ends[1], None)
        moved = present[:, own] - self._last_gains
        turned = moved * self._last_move < 0
        self._reach = np.where(turned, np.abs(moved) / 2, 1.6 * self._reach)
        self._reach = self._reach.clip(_SHORTEST_STEP, _LONGEST_STEP)
        self._last_gains, self._last_move = (
            present[:, own].copy(),
            np.where(moved, moved, self._last_move),
        )
        low, high = (self.gain_limits - present[:, own]).clip(-self._reach, self._reach)
        for _ in range(low.shape[1] and low.shape[1] + 1):
            inverse = np.linalg.inv(gram)
            step = np.einsum("ijk,ik->ij", inverse, score * self.free)[:, own]
            excess = np.abs(step) / np.abs(np.where(step > 0, high, low)).clip(min=1e-9) - 1
            if excess.max() <= 0:
                break
            diagonal = np.einsum("ikk->ik", gram)[:, own]
            diagonal += excess.clip(min=0) / np.einsum("ikk->ik", inverse)[:, own]
        return gram

    def least_squares(self) -> Floats:
        """Return the coefficients (p, K) without factors."""
        data, structure = self.data, self.structure
        weights = np.where(self.any_lag.part(1.0 - data.observed), _WITH_MISSING_LAGS, 1.0)
        weights *= self.innovations.used
        found = np.zeros(self.free.shape)
        found[:, self.ends[1] :] = structure.gain_limits[0].clip(*self.gain_limits)
        for _ in range(_FIRST_STEPS if structure.own else bool(found.size)):
            left, design = self.residuals(found)
            parts = [
                design.normal_equations(
                    group,
                    Regression(left[:, :1], left[:, group.columns], weights[:, group.columns]),
                )
                for group in structure.groups
            ]
            gram, cross = (structure.join(arrays) for arrays in zip(*parts, strict=True))
            score = cross[:, :, 0] * self.free
            found += np.linalg.solve(self.conditioned(gram, score, found), score[..., None])[..., 0]
            found[:, self.ends[1] :] = found[:, self.ends[1] :].clip(*self.gain_limits)
        return found


def first_innovations(
    structure: Structure, data: Observations, robustness: float
) -> tuple[Observations, dict[str, Floats]]:
    """Return what least squares on the own dynamics and regressors leaves, and its coefficients.

    Any outliers are clipped first, unless a series has no mean from which to measure them.
    """
    if robustness:
        limits = largest_ordinary(data, robustness)
        data = clipped(data, np.where(structure.unit_roots, np.inf, limits))
    regressions = SeriesRegressions(structure, data)
    coefficients = regressions.least_squares()
    left = Observations(regressions.residuals(coefficients)[0], regressions.innovations.used)
    if robustness and structure.unit_roots.any():
        left = clipped(left, largest_ordinary(left, robustness))
    return left, unstacked(coefficients, regressions.ends)


class OwnRegression:
    """Takes the own parts out of the series before the smoother, and adds their sums after it.

    Coefficients on the regressors that are `held` are not estimated.
    """

    def __init__(
        self,
        structure: Structure,
        data: Observations,
        robustness: float = 0.0,
        prior: Minnesota | None = None,
        held: Floats | None = None,
    ) -> None:
        self.structure = structure
        self.data = data
        self._net = data = data.net_of(held)
        self.regressions = None
        self.has_gaps = False  # whether gaps make the residuals' precisions depend on parameters
        self._leverage: Floats | float = 1.0
        if not (structure.is_filtered or data.k_regressors):
            self._limits = largest_ordinary(data, robustness) if robustness else None
            self.observations = clipped(data, self._limits)
        else:
            self.observations = first_innovations(structure, data, robustness)[0]
            self.regressions = SeriesRegressions(structure, data)
            self.has_gaps = self.regressions.innovations.has_gaps
            self._prior = np.zeros(self.regressions.free.shape[1])
            if prior is not None:
                self._prior[: len(structure.own_lags)] = prior.on_lags()
            if robustness and structure.own_lags:
                self._leverage = self._leverage_weights(self.regressions.any_lag, robustness)

    def hold(self, coefficients: Floats) -> None:
        """Hold other coefficients from here on."""
        self._net = self.data.net_of(coefficients)
        self.observations = clipped(self._net, self._limits)

    def _leverage_weights(self, any_lag: SeriesFilter, robustness: float) -> Floats:
        """Discount a cell with an outlier among its lags, which would decide their slope."""
        data = self.data
        if self.structure.own:
            data = first_innovations(replace(self.structure, own_lags=()), data, 0)[0]
        squares = (data.values / largest_ordinary(data, robustness)) ** 2
        excess = np.maximum(squares - 1, 0) * self.structure.takes_weights
        # The weight must fall much faster than the lag's square grows, or the slope is halved.
        return (1 + any_lag.part(excess).clip(min=0, max=1e8)) ** -4

    def residuals(self, parameters: Parameters) -> Floats:
        """Return what is left for the factors, with 0 in the cells that are not used."""
        if self.regressions is None:
            return self._net.values
        left, self.design = self.regressions.residuals(stacked(parameters))
        return left

    def precisions(self, parameters: Parameters | None) -> Floats:
        """Return the residuals' precisions over 1 / σ². Only gaps need the `parameters`."""
        if parameters is None or self.regressions is None:
            return np.asarray(self.observations.observed * self._leverage)
        own = SeriesFilter.of(self.structure, parameters)
        return self.regressions.innovations.precisions(own, parameters) * self._leverage

    def completed(
        self, moments: Moments, parameters: Parameters, groups: Sequence[SeriesGroup]
    ) -> Moments:
        """After a smoother's run, partial the design out of each series' sums."""
        regressions, structure = self.regressions, self.structure
        if regressions is None or not regressions.free.size:
            return moments
        present, free = stacked(parameters), regressions.free
        parts = [
            self.design.normal_equations(group, placed.regression(parameters))
            for group, placed in zip(structure.groups, groups, strict=True)
        ]
        gram, cross = (structure.join(arrays) for arrays in zip(*parts, strict=True))
        prior = parameters.variances[:, None] * self._prior
        np.einsum("ikk->ik", gram)[:] += prior
        cross[:, :, 0] -= prior * present
        cross *= free[:, :, None]
        score = cross[:, :, 0] - np.einsum("ijk,ik->ij", cross[:, :, 1:], parameters.loadings)
        gram = regressions.conditioned(gram, score, present)
        solved = np.linalg.solve(gram, cross)
        explained = cross.transpose(0, 2, 1) @ solved
        sums = RegressionSums(
            present + solved[:, :, 0],
            solved[:, :, 1:],
            gram,
            prior / np.where(moments.counts > 0, moments.counts, 1)[:, None],
            regressions.ends,
        )
        sums.at_zero[:, : regressions.ends[0]] *= free[:, : regressions.ends[0]]
        for group in groups:
            group.partialled = explained[group.columns, 1:, 1:]
        return replace(
            moments,
            gram=moments.gram - explained[:, 1:, 1:],
            cross=moments.cross - explained[:, 1:, 0],
            squares=moments.squares + (prior * present**2).sum(axis=1) - explained[:, 0, 0],
            errors=[*moments.errors, sums],
        )
