"""A series' own dynamics in estimation: what it has to itself before the factors explain it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.lags import Innovations, OwnLags, affordable_lags
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
from sparsedfm.model.outliers import clipped, largest_ordinary
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.priors import Minnesota
from sparsedfm.model.series_regression import (
    RegressionSums,
    conditioned,
    normal_equations,
    stacked,
    unstacked,
)
from sparsedfm.model.structure import Structure

_WITH_MISSING_LAGS = 0.05  # the weight of such a cell in the first regression


class OwnDynamics:
    """None. The series reach the smoother net of their regressors, whose coefficients are held."""

    has_gaps = False  # whether gaps make the residuals' precisions depend on the parameters
    estimates_regressors = False

    def __init__(
        self,
        structure: Structure,
        data: Observations,
        start: Parameters,
        robustness: float = 0.0,
        prior: Minnesota | None = None,
    ) -> None:
        self.structure = structure
        self.data = data
        self._net = data.net_of(start.coefficients)
        self._limits = largest_ordinary(self._net, robustness) if robustness else None
        self.observations = clipped(self._net, self._limits)

    def hold(self, coefficients: Floats) -> None:
        """Take these coefficients on the regressors from here on."""
        self._net = self.data.net_of(coefficients)
        self.observations = clipped(self._net, self._limits)

    def residuals(self, parameters: Parameters) -> Floats:
        """Return what is left for the factors, with 0 in the cells that are not used."""
        return self._net.values

    def precisions(self, parameters: Parameters | None) -> Floats:
        """Return the residuals' precisions over 1 / σ². Only gaps need the `parameters`."""
        return self.observations.observed * 1.0

    def completed(
        self, moments: Moments, parameters: Parameters, groups: Sequence[SeriesGroup]
    ) -> Moments:
        """Add the sums that estimate the own dynamics, after `residuals` and a smoother's run."""
        return moments


class LagRegression(OwnDynamics):
    """Own lags. They and the regressors are estimated with the loadings, in every M-step."""

    estimates_regressors = True

    def __init__(
        self,
        structure: Structure,
        data: Observations,
        start: Parameters,
        robustness: float = 0.0,
        prior: Minnesota | None = None,
    ) -> None:
        self.structure = structure
        self.data = data
        self.regressions = SeriesRegressions(structure, data)
        self.has_gaps = self.regressions.innovations.has_gaps
        self.observations = first_innovations(structure, data, robustness)[0]
        self._prior = np.zeros(self.regressions.free.shape[1])
        if prior is not None:
            self._prior[: len(structure.own_lags)] = prior.on_lags()
        self._leverage = self._leverage_weights(robustness) if robustness else 1.0

    def _leverage_weights(self, robustness: float) -> Floats:
        """Discount a cell with an outlier among its lags, which would decide their slope."""
        squares = (self.data.values / largest_ordinary(self.data, robustness)) ** 2
        excess = np.maximum(squares - 1, 0) * self.structure.takes_weights
        # The weight must fall much faster than the lag's square grows, or the slope is halved.
        return (1 + self.regressions.any_lag.part(excess).clip(min=0, max=1e8)) ** -4

    def residuals(self, parameters: Parameters) -> Floats:
        self.filled, left = self.regressions.residuals(stacked(parameters))
        return left

    def precisions(self, parameters: Parameters | None) -> Floats:
        if parameters is None:
            return np.asarray(self.observations.observed * self._leverage)
        lags = OwnLags.of(self.structure, parameters)
        return self.regressions.innovations.precisions(lags, parameters) * self._leverage

    def completed(
        self, moments: Moments, parameters: Parameters, groups: Sequence[SeriesGroup]
    ) -> Moments:
        """Partial the lags and regressors out of each series' sums, at their present values."""
        regressions, structure = self.regressions, self.structure
        present = stacked(parameters)
        parts = [
            normal_equations(
                group,
                structure.own_lags,
                self.filled,
                regressions.regressors,
                *(a[structure.run_up :] for a in placed.regression(parameters)),
            )
            for group, placed in zip(structure.groups, groups, strict=True)
        ]
        gram, cross = (structure.join(arrays) for arrays in zip(*parts, strict=True))
        prior = parameters.variances[:, None] * self._prior
        cross[:, :, 0] -= prior * present
        cross *= regressions.free[:, :, None]
        solved = np.linalg.solve(gram := conditioned(gram, regressions.free, prior), cross)
        explained = cross.transpose(0, 2, 1) @ solved
        sums = RegressionSums(
            (present + solved[:, :, 0]) * regressions.free,
            solved[:, :, 1:],
            gram,
            prior / np.where(moments.counts > 0, moments.counts, 1)[:, None],
            regressions.k_lags,
        )
        for group in groups:
            group.partialled = explained[group.columns, 1:, 1:]
        return replace(
            moments,
            gram=moments.gram - explained[:, 1:, 1:],
            cross=moments.cross - explained[:, 1:, 0],
            squares=moments.squares + (prior * present**2).sum(axis=1) - explained[:, 0, 0],
            errors=[sums],
        )


def own_dynamics(structure: Structure) -> type[OwnDynamics]:
    """Choose the class for a model."""
    return LagRegression if structure.own_lags else OwnDynamics


class SeriesRegressions:
    """Each series on its lags and the regressors, in one panel."""

    def __init__(self, structure: Structure, data: Observations) -> None:
        self.structure = structure
        self.data = data
        self.k_lags = len(structure.own_lags)
        self.regressors = np.empty((data.nobs, 0)) if data.regressors is None else data.regressors
        present = affordable_lags(structure, data.observed)
        self.innovations = Innovations(structure, data.observed, present)
        self.free = np.pad(present, ((0, 0), (0, self.regressors.shape[1])), constant_values=True)
        self.any_lag = OwnLags(structure, present * 1.0)

    def residuals(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the series with their gaps filled, and what lags and regressors leave of them."""
        lags = OwnLags(self.structure, coefficients[:, : self.k_lags])
        drive = np.dot(self.regressors, coefficients[:, self.k_lags :].T)
        filled = self.innovations.filled(lags, self.data.values, drive)
        left = np.subtract(lags.subtract(filled), drive, out=drive)
        return filled, np.multiply(left, self.innovations.used, out=left)

    def least_squares(self) -> Floats:
        """Return the coefficients (p, K) without factors."""
        data = self.data
        weights = np.where(self.any_lag.part(1.0 - data.observed), _WITH_MISSING_LAGS, 1.0)
        weights *= self.innovations.used
        found = np.zeros(self.free.shape)
        for group in self.structure.groups if found.size else ():
            own, free = group.columns, self.free[group.columns]
            gram, cross = normal_equations(
                group,
                self.structure.own_lags,
                data.values,
                self.regressors,
                np.ones((data.nobs, 1)),
                data.values[:, own],
                weights[:, own],
            )
            found[own] = np.linalg.solve(
                conditioned(gram, free), (cross[:, :, :1] * free[..., None])
            )[..., 0]
        return found


def first_innovations(
    structure: Structure, data: Observations, robustness: float
) -> tuple[Observations, dict[str, Floats]]:
    """Return what least squares on lags and regressors leaves, and its coefficients by field.

    Any outliers are clipped first.
    """
    limits = largest_ordinary(data, robustness) if robustness else None
    regressions = SeriesRegressions(structure, clipped(data, limits))
    coefficients = regressions.least_squares()
    left = Observations(regressions.residuals(coefficients)[1], regressions.innovations.used)
    return left, unstacked(coefficients, regressions.k_lags)
