"""One replicate of the bootstrap: draw a panel, fit it, and match its factors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from sparsedfm._support.arrays import Floats
from sparsedfm.components.dynamics import companion, first_state
from sparsedfm.components.errors.aggregated import MONTHS, aggregate, factors_of, state_lags
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters, Restrictions
from sparsedfm.data.simulation import draw_errors
from sparsedfm.estimation import fitting
from sparsedfm.estimation.identification import Freedom
from sparsedfm.estimation.options import FitOptions


def draw_panel(
    like: Observations, parameters: Parameters, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw a Gaussian panel with the regressors of `like`, and NaN in its gaps; and its factors."""
    n, r, p = like.nobs, parameters.k_factors, like.k_monthly
    size = r * state_lags(parameters.factor_order, like.k_quarterly)
    step, states = companion(parameters.transition, size), np.zeros((n, size))
    states[0] = rng.multivariate_normal(*first_state(parameters, size), check_valid="ignore")
    states[1:, :r] = rng.multivariate_normal(np.zeros(r), parameters.factor_cov, n - 1)
    for t in range(1, n):
        states[t] += step @ states[t - 1]
    factors = factors_of(states, r, like.k_quarterly)
    persistence = parameters.persistence
    if persistence is None:
        persistence = np.zeros(like.k_series)
    values = draw_errors(len(factors), parameters.variances, persistence, rng)
    values += factors @ parameters.loadings.T
    if like.k_quarterly:
        values = np.hstack([values[MONTHS - 1 :, :p], aggregate(values[:, p:])])
    if like.regressors is not None and parameters.coefficients is not None:
        values += like.regressors @ parameters.coefficients.T
    return np.where(like.observed, values, np.nan), states[:, :r]


def match_factors(loadings: Floats, reference: Floats, freedom: Freedom, weights: Floats) -> Floats:
    """Return `loadings` in the allowed order and signs nearest `reference`, by weighted squares."""
    overlap = (reference.T * weights) @ loadings
    factors = np.arange(len(overlap))
    order = factors.copy()
    for group in freedom.interchangeable:
        _, chosen = linear_sum_assignment(abs(overlap[np.ix_(group, group)]), maximize=True)
        order[group] = group[chosen]
    signs = np.where(freedom.reversible & (overlap[factors, order] < 0), -1.0, 1.0)
    return loadings[:, order] * signs + 0.0


@dataclass(frozen=True, eq=False)
class Replicator:
    """All that a worker needs to turn a seed into loadings."""

    observations: Observations
    source: Parameters  # the model that panels are drawn from
    reference: Floats  # the loadings that name the factors
    restrictions: Restrictions
    options: FitOptions
    start: Parameters | Callable[[Observations], Parameters]
    deviations: Floats | None  # that the series of a drawn panel are given; None leaves them

    def __call__(self, seed: np.random.SeedSequence) -> Floats:
        """Return the estimated loadings, and the true ones on the drawn sample's scale."""
        like = self.observations
        values, factors = draw_panel(like, self.source, np.random.default_rng(seed))
        mean, scale = np.zeros(like.k_series), np.ones(like.k_series)
        spread = np.sqrt((factors**2).mean(axis=0))
        if self.deviations is not None:
            mean, spread = np.nanmean(values, axis=0), factors.std(axis=0)
            scale = np.nanstd(values, axis=0, ddof=1) / self.deviations
        data = Observations.from_values(values, mean, scale, like.k_quarterly, like.regressors)
        start = self.start(data) if callable(self.start) else self.start
        estimate = fitting.fit(data, start, self.restrictions, self.options)
        if not estimate.converged:
            raise RuntimeError(
                f"EM did not converge with maxiter={self.options.maxiter}. Fit with a larger one."
            )
        spread = Freedom(self.restrictions, *self.reference.shape).removable_scale(spread)
        truth = self.source.loadings * spread / scale[:, None]
        return np.stack([self.matched(estimate.parameters.loadings), self.matched(truth)])

    def matched(self, loadings: Floats) -> Floats:
        """Return `loadings` with the order and signs of the reference."""
        freedom = Freedom(self.restrictions, *loadings.shape)
        return match_factors(loadings, self.reference, freedom, 1 / self.observations.variances)
