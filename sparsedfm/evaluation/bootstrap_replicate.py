"""One replicate of the bootstrap: draw a panel, fit it, and match its factors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.estimation import fitting
from sparsedfm.estimation.identification import Identification
from sparsedfm.estimation.options import FitOptions
from sparsedfm.evaluation.bootstrap_blocks import RowBlocks
from sparsedfm.inference.draws import drawn_series, drawn_states
from sparsedfm.model.lags import regression_part
from sparsedfm.model.observations import Observations
from sparsedfm.model.outliers import centres
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.structure import Structure


def draw_panel(
    structure: Structure,
    like: Observations,
    parameters: Parameters,
    rng: np.random.Generator,
    df: float | None = None,
) -> tuple[Floats, Floats]:
    """Draw a panel with the regressors of `like`, and NaN in its gaps; and its factors.

    The shocks are Gaussian, or Student's t with `df`.
    """
    states = drawn_states(parameters, structure.k_states, structure.run_up + like.nobs, rng, df)
    values = drawn_series(structure, parameters, structure.factors_in(states), like.nobs, rng, df)
    if like.regressors is not None and parameters.coefficients is not None:
        values += regression_part(structure, parameters, like.regressors)
    return np.where(like.observed, values, np.nan), states[
        structure.run_up :, : parameters.k_factors
    ]


def match_factors(
    loadings: Floats, reference: Floats, identification: Identification, weights: Floats
) -> Floats:
    """Return `loadings` in the allowed order and signs nearest `reference`, by weighted squares."""
    overlap = (reference.T * weights) @ loadings
    return loadings @ identification.matching(overlap).T + 0.0


@dataclass(frozen=True, eq=False)
class Replicator:
    """All that a worker needs to turn a seed into loadings."""

    structure: Structure
    observations: Observations
    source: Parameters  # the model that panels are drawn from
    reference: Floats  # the loadings that name the factors
    restrictions: Restrictions
    identification: Identification  # of the fit, which also keeps its global factors apart
    options: FitOptions
    start: Parameters | Callable[[Observations], Parameters]
    deviations: Floats | None  # that the series of a drawn panel are given; None leaves them
    blocks: RowBlocks | None  # None draws from the source alone

    def __call__(self, seed: np.random.SeedSequence) -> Floats:
        """Return the estimated loadings, and the true ones on the drawn sample's scale."""
        like, rng, df = self.observations, np.random.default_rng(seed), self.options.df
        if self.blocks is None:
            values, factors = draw_panel(self.structure, like, self.source, rng, df)
            regressors = like.regressors
        else:
            values, factors, regressors = self.blocks.draw(rng)
        mean: Floats = np.zeros(like.k_series)
        scale = np.ones(like.k_series)
        if self.deviations is not None:
            mean = centres(values, self.options.scale)
            factors = factors - centres(factors, self.options.scale)
            if not df:
                scale = np.nanstd(values, axis=0, ddof=1) / self.deviations
        rms = np.sqrt(np.average(factors**2, 0, self.options.discount(~np.isnan(factors))))
        data = Observations.from_values(values, mean, scale, regressors)
        start = self.start(data) if callable(self.start) else self.start
        estimate = fitting.fit(self.structure, data, start, self.restrictions, self.options)
        if not estimate.converged:
            raise RuntimeError(
                f"EM did not converge with maxiter={self.options.maxiter}. Fit with a larger one."
            )
        rms = self.identification.removable_scale(rms)
        truth = self.source.loadings * rms / scale[:, None]
        pair = np.stack([self.matched(estimate.parameters.loadings), self.matched(truth)])
        if df:  # a few wild periods decide the factors' sizes, so the source's are taken as given
            wanted, drawn = np.linalg.norm([self.matched(self.source.loadings), pair[1]], axis=1)
            pair *= np.divide(wanted, drawn, out=np.ones(len(rms)), where=drawn > 0)
        return pair

    def matched(self, loadings: Floats) -> Floats:
        """Return `loadings` with the order and signs of the reference."""
        return match_factors(
            loadings, self.reference, self.identification, 1 / self.observations.variances
        )
