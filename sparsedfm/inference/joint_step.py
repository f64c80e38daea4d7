"""The E-step of a model with own lags, Student-t weights or a half-life."""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.inference.smoother import STEADY_TOLERANCE, Smoother
from sparsedfm.model.discount import period_weights
from sparsedfm.model.lags import Innovations, OwnLags, affordable_lags
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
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
from sparsedfm.model.weights import (
    LARGEST_ORDINARY,
    Weights,
    log_constant,
    shock_weights,
    transition_moments,
)

_WITH_MISSING_LAGS = 0.05  # the weight of such a cell in the first regression
_MOST_REWEIGHTINGS, _SETTLED = 200, 1e-7


class SeriesRegressions:
    """Each series on its lags and the regressors, in one panel."""

    def __init__(self, structure: Structure, data: Observations) -> None:
        self.structure, self.data, self.k_lags = structure, data, len(structure.own_lags)
        self.regressors = np.empty((data.nobs, 0)) if data.regressors is None else data.regressors
        present = affordable_lags(structure, data.observed)
        self.innovations = Innovations(structure, data.observed, present)
        self.free = np.pad(present, ((0, 0), (0, self.regressors.shape[1])), constant_values=True)

    def residuals(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the series with their gaps filled, and what lags and regressors leave of them."""
        lags = OwnLags(self.structure, coefficients[:, : self.k_lags])
        drive = np.dot(self.regressors, coefficients[:, self.k_lags :].T)
        filled = self.innovations.filled(lags, self.data.values, drive)
        left = np.subtract(lags.subtract(filled), drive, out=drive)
        return filled, np.multiply(left, self.innovations.used, out=left)

    def least_squares(self) -> Floats:
        """Return the coefficients (p, K) without factors."""
        data, any_lag = self.data, OwnLags(self.structure, self.free[:, : self.k_lags] * 1.0)
        weights = np.where(any_lag.part(1.0 - data.observed), _WITH_MISSING_LAGS, 1.0)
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
    structure: Structure, data: Observations, robust: bool
) -> tuple[Observations, dict[str, Floats]]:
    """Return what least squares on lags and regressors leaves, and its coefficients by field.

    With `robust`, the series are clipped first.
    """
    if robust:
        limit = _largest_ordinary(data)
        data = replace(data, values=data.values.clip(-limit, limit))
    regressions = SeriesRegressions(structure, data)
    coefficients = regressions.least_squares()
    left = Observations(regressions.residuals(coefficients)[1], regressions.innovations.used)
    return left, unstacked(coefficients, regressions.k_lags)


def robust_moments(values: Floats) -> tuple[Floats, Floats]:
    """Return each series' median, and its deviation once its outliers are clipped."""
    centred = values - (median := np.nanmedian(values, axis=0))
    typical = np.nanquantile(np.abs(centred), 0.8, axis=0) / 1.2816  # 1 for a standard normal
    plain = np.nanstd(values, axis=0, ddof=1)
    limit = np.where(typical > 1e-6 * plain, LARGEST_ORDINARY * typical, np.inf)
    return median, np.nanstd(centred.clip(-limit, limit), axis=0, ddof=1)


def _largest_ordinary(data: Observations) -> Floats:
    """Return each series' limit for outliers. One that does not vary, in new data, has none."""
    varies, limit = data.variances > 0, np.full(data.k_series, np.inf)
    if varies.any():
        values = np.where(data.observed, data.values, np.nan)[:, varies]
        limit[varies] = LARGEST_ORDINARY * robust_moments(values)[1]
    return limit


class JointStep:
    """A smoother on what lags and regressors leave, whose sums also serve to estimate those.

    With `df` degrees of freedom this is variational EM: the likelihood is a lower bound on that of
    Student's t, and the weights pass from step to step in the moments. With a `halflife`, each
    period's terms in the sums and in the likelihood are discounted.
    """

    def __init__(
        self,
        structure: Structure,
        data: Observations,
        df: float | None,
        prior: Minnesota | None,
        halflife: float | None = None,
    ) -> None:
        self.structure, self._df, self._regressions = (
            structure,
            df,
            SeriesRegressions(structure, data),
        )
        self.observations = first_innovations(structure, data, df is not None)[0]
        self._is_weighted = bool(df or halflife or self._regressions.innovations.has_gaps)
        self._discount = period_weights(data.observed, halflife) if halflife else None
        self.smoother = Smoother(structure, self.observations, self._is_weighted, self._discount)
        self._prior = np.zeros(self._regressions.free.shape[1])
        if prior is not None:
            self._prior[: len(structure.own_lags)] = prior.on_lags()
        self._takes_weights = structure.by_series(lambda group: group.takes_weights)
        self._leverage = self._leverage_weights(data) if df and structure.own_lags else 1.0
        self._base = self._weights(self.observations.observed * self._leverage)

    def _leverage_weights(self, data: Observations) -> Floats:
        """Discount a cell with an outlier among its lags, which would decide their slope."""
        excess = (
            np.maximum((data.values / _largest_ordinary(data)) ** 2 - 1, 0) * self._takes_weights
        )
        any_lag = OwnLags(
            self.structure, self._regressions.free[:, : self._regressions.k_lags] * 1.0
        )
        # The weight must fall much faster than the lag's square grows, or the slope is halved.
        return (1 + any_lag.part(excess).clip(min=0, max=1e8)) ** -4

    def _weights(self, cells: Floats) -> Weights:
        logs = np.log(cells[reduced := (cells > 0) & (cells < 1)])
        if self._discount is not None:
            logs *= self._discount[reduced.nonzero()[0]]
        return Weights(cells, None, float(logs.sum()) / 2)

    def run(self, parameters: Parameters) -> float:
        """Return the log-likelihood, or its bound."""
        return self.settled(parameters).llf

    def settled(self, parameters: Parameters) -> Moments:
        """Return the moments at the weights that suit the parameters."""
        moments = self.expect(parameters)
        for _ in range(_MOST_REWEIGHTINGS if self._df else 0):
            before, moments = moments, self.expect(parameters, moments)
            if abs(moments.llf - before.llf) < _SETTLED * self.observations.n_cells:
                break
        return moments

    def expect(self, parameters: Parameters, previous: Moments | None = None) -> Moments:
        """Take an E-step, at the weights that the one before found."""
        smoother, regressions, base = self.smoother, self._regressions, self._base
        filled, left = regressions.residuals(stacked(parameters))
        if regressions.innovations.has_gaps:
            lags = OwnLags.of(self.structure, parameters)
            base = self._weights(
                regressions.innovations.precisions(lags, parameters) * self._leverage
            )
        weights = base
        if self._df and previous is not None and previous.weights is not None:
            weights = previous.weights
        elif self._df:  # outliers must not move the first factors
            spread = self.observations.variances
            squares = left**2 * self._takes_weights / np.where(spread > 0, spread, 1)
            weights = Weights(base.cells * (self._df + 1) / (self._df + np.maximum(squares, 1)))
        smoother.load(left)
        if self._is_weighted:
            smoother.weigh(weights.cells, weights.shocks)
        llf = smoother.run(parameters, STEADY_TOLERANCE) + weights.log_terms
        if not self._df and smoother.discount is None:
            return self._with_regressions(smoother.moments(parameters, llf), parameters, filled)

        by_period = transition_moments(smoother.states, parameters)
        discount = (
            np.ones(len(by_period[0]) + 1) if smoother.discount is None else smoother.discount
        )
        shocks: Floats = np.ones(len(discount) - 1)
        following = None
        if self._df:
            cells, terms = smoother.reweigh(parameters, base.cells, self._df)
            shocks, shock_terms = shock_weights(by_period, parameters, self._df)
            terms += base.log_terms + float(discount[1:] @ shock_terms)
            count = sum(group.counts.sum() for group in smoother.groups if group.takes_weights)
            terms += log_constant(self._df, 1) * float(count)
            following = Weights(cells, np.r_[shocks, 1.0], terms)
        moments = smoother.moments(parameters, llf)
        moments.weigh_transitions(by_period, discount[1:] * shocks, discount[0])
        moments.weights = following
        return self._with_regressions(moments, parameters, filled)

    def _with_regressions(
        self, moments: Moments, parameters: Parameters, filled: Floats
    ) -> Moments:
        """Partial the lags and regressors out of each series' sums, at their present values."""
        regressions, structure, present = self._regressions, self.structure, stacked(parameters)
        if not present.size:
            return moments
        parts = [
            normal_equations(
                group,
                structure.own_lags,
                filled,
                regressions.regressors,
                *(a[structure.run_up :] for a in placed.regression(parameters)),
            )
            for group, placed in zip(structure.groups, self.smoother.groups, strict=True)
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
        for group in self.smoother.groups:
            group.partialled = explained[group.columns, 1:, 1:]
        return replace(
            moments,
            gram=moments.gram - explained[:, 1:, 1:],
            cross=moments.cross - explained[:, 1:, 0],
            squares=moments.squares + (prior * present**2).sum(axis=1) - explained[:, 0, 0],
            errors=[sums],
        )

    def residual_squares(self, parameters: Parameters, moments: Moments) -> float:
        """Return the weighted sum of squared residuals from the smoothed factors' part."""
        left = replace(
            self.observations, values=self._regressions.residuals(stacked(parameters))[1]
        )
        squares = (
            self.structure.residuals(left, moments.factors, parameters.loadings, slice(None)) ** 2
        )
        if self._discount is not None:
            squares *= self._discount[:, None]
        return float(np.vdot(squares, (moments.weights or self._base).cells))
