"""One replicate of the bootstrap: draw a panel, fit it, and match its factors."""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_integer
from sparsedfm.estimation import fitting
from sparsedfm.estimation.global_factors import identify
from sparsedfm.estimation.identification import Identification
from sparsedfm.estimation.options import FitOptions
from sparsedfm.evaluation.bootstrap_blocks import RowBlocks
from sparsedfm.fit.fit import Fit
from sparsedfm.inference.draws import drawn_series, drawn_states
from sparsedfm.model.lags import regression_part
from sparsedfm.model.observations import Observations, changes
from sparsedfm.model.outliers import centres
from sparsedfm.model.parameters import Parameters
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
    factors = states[structure.run_up :, : parameters.k_factors]
    return np.where(like.observed, values, np.nan), factors


def match_factors(
    loadings: Floats, reference: Floats, identification: Identification, weights: Floats
) -> Floats:
    """Return `loadings` in the allowed order and signs nearest `reference`, by weighted squares."""
    overlap = (reference.T * weights) @ loadings
    return loadings @ identification.matching(overlap).T + 0.0


class Replicator:
    """All that a worker needs to turn a seed into loadings."""

    def __init__(self, fit: Fit, block_length: int | None = None) -> None:
        provenance = fit.provenance
        fitted = fit.parameters
        estimate = provenance.estimate
        options = provenance.options
        is_same = estimate and np.array_equal(estimate.parameters.loadings, fitted.loadings)
        if not (estimate and options and is_same):
            raise ValueError(
                "The bootstrap repeats a fit, but these parameters were given, rotated or "
                "estimated on other data. Call it on the results of fit(), or of append or apply "
                "with refit=True."
            )
        fit = fit.blanked()
        self.structure = structure = fit.setup.structure
        self.observations = data = fit.sample.observations
        self.restrictions = fit.setup.layout.restrictions(provenance.fixed)
        if block_length is not None:
            block_length = _checked_block_length(block_length, data.nobs, options)
        self.reference = fitted.loadings  # which name the factors
        self.identification = identify(self.restrictions, fitted, estimate.k_global)
        self.options = options = replace(options, disp=False)
        self.source = fitted  # the model that panels are drawn from
        if provenance.alpha or options.alpha_transition:
            # Drawing from the sparse fit would make its zeros true by construction.
            dense = replace(options, alpha=0.0, alpha_transition=0.0)
            held = self.identification.restrictions
            self.source = fitting.fit(structure, data, fitted, held, dense).parameters
        self.start = provenance.start or fit.setup.start_rule(options.scale.robustness)
        self._own_spreads = self._spreads(np.where(data.observed, data.values, np.nan))
        std = np.where(structure.unit_roots, self._own_spreads, _standard_deviations(data))
        self.std = std if fit.specification.standardize else None
        self.blocks = block_length and RowBlocks(structure, data, self.source, block_length)

    def __call__(self, seed: np.random.SeedSequence) -> Floats:
        """Return the estimated loadings, and the true ones on the drawn sample's scale."""
        like, rng, df = self.observations, np.random.default_rng(seed), self.options.df
        if not self.blocks:
            values, factors = draw_panel(self.structure, like, self.source, rng, df)
            regressors = like.regressors
        else:
            values, factors, regressors = self.blocks.draw(rng)
        mean: Floats = np.zeros(like.k_series)
        scale = np.ones(like.k_series)
        if self.std is not None:
            mean = centres(values, self.options.scale)
            factors = factors - centres(factors, self.options.scale)
            if not df:
                scale = self._spreads(values) / self.std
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

    def _spreads(self, values: Floats) -> Floats:
        return np.asarray(np.nanstd(changes(values, self.structure.unit_roots), axis=0, ddof=1))

    def matched(self, loadings: Floats) -> Floats:
        """Return `loadings` with the order and signs of the reference."""
        weights = self._own_spreads**-2
        return match_factors(loadings, self.reference, self.identification, weights)


def _checked_block_length(block_length: int, nobs: int, options: FitOptions) -> int:
    block_length = check_integer("block_length", block_length, 1)
    if block_length > nobs // 2:
        raise ValueError(
            f"block_length={block_length} is over half of the {nobs} rows, so every replicate "
            f"would be nearly the sample itself. Use at most {nobs // 2}, and better a tenth of "
            "the rows or less."
        )
    if options.halflife:
        raise ValueError(
            "A fit with a halflife describes the recent rows, and block_length would mix those "
            "with old ones. Leave out block_length, or fit the recent rows without a halflife."
        )
    return block_length


def _standard_deviations(data: Observations) -> Floats:
    """Return those of the series on the fit's scale: not 1 if a refit kept earlier scales."""
    # Without regressors there is no constant, so the model sees a shifted mean as variation.
    variances = data.squares / (data.counts - 1) if data.regressors is None else data.variances
    return np.where(np.isclose(variances, 1, rtol=1e-9), 1.0, np.sqrt(variances))
